"""From what is known of the error to the margin that a scheme designs for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainccinv, ndtri

from irssim.channel.irs_user_error import Ellipsoid, enclosing_ellipsoid
from irssim.channel.knowledge import Knowledge
from irssim.constellation import constellation
from irssim.precoding.problem import MarginRule
from irssim.precoding.scheme import Scheme
from irssim.scenario.point import Point
from irssim.surface.hardware import Surface

_FACTORS = {"exact": 1.0, "paper": math.sqrt(2), "none": 0.0}


@dataclass(frozen=True)
class Margins:
    """The scenario's `margin`."""

    point: Point
    shape: np.ndarray | None  # R, for an error_weight
    surface: Surface  # as the precoder believes it to be
    factors: np.ndarray  # (K,): on the chance margin
    widening: float = 1.0  # on the margin for a bounded error

    def fields(
        self, knowledge: Knowledge, scheme: Scheme
    ) -> tuple[dict[str, Any], Ellipsoid | None]:
        """The fields of a `Problem` that describe its margins, and any ellipsoid of theirs."""
        margin = "none" if scheme.trusts_estimate else self.point.margin
        factor: np.ndarray | float
        if margin != "chance":
            factor, rule = _FACTORS[margin] * self.widening, MarginRule()
            radii = knowledge.radius, knowledge.direct_radius
        else:
            assert knowledge.deviation is not None and knowledge.direct_deviation is not None
            radii = knowledge.deviation, knowledge.direct_deviation
            factor = self.factors / math.sqrt(2)
            deviations = chance_deviations(self.point, per_block=scheme.sends_beams)
            if scheme.sends_beams:
                factor, rule = factor * deviations, MarginRule(independent=True)
            else:
                rule = MarginRule(independent=True, by_symbol=deviations)
        shape = None if self.shape is None else np.tile(self.shape, (len(radii[0]), 1, 1))
        fields = {"radius": factor * radii[0], "direct_radius": factor * radii[1]}
        bs_irs = knowledge.weighted_bs_irs
        if bs_irs is not None and margin != "none" and not scheme.needs_direct_link:
            return _on_irs_user(fields, bs_irs, self.surface, rule)
        return fields | {"error_shape": shape, "margin_rule": rule}, None


def _on_irs_user(
    radii: Mapping[str, np.ndarray], bs_irs: np.ndarray, surface: Surface, rule: MarginRule
) -> tuple[dict[str, Any], Ellipsoid]:
    """Those fields, where `radius` bounds an error on the links from the surface.

    A problem multiplies its radius by the elements' largest amplitude, which the direct link lacks.
    """
    amplitude, moduli = surface.strongest, surface.response.moduli
    rows = bs_irs * amplitude
    radius, ellipsoid = enclosing_ellipsoid(
        rows, radii["radius"], radii["direct_radius"], rule.independent
    )
    fields = {
        "radius": radius / amplitude,
        "direct_radius": np.zeros_like(radius),
        "error_shape": ellipsoid.shape,
        "needed_margin": ellipsoid.needed * (moduli.least / moduli.largest),
        "margin_rule": MarginRule(by_largest_element=True, by_symbol=rule.by_symbol),
    }
    return fields, ellipsoid


def chance_deviations(point: Point, per_block: bool) -> np.ndarray:
    """The chance margin at a factor of 1, in deviations of the error along one real direction.

    Beams allow for a ball that holds the effective channel's error, which has M complex entries. A
    symbol with J half-planes feels one direction for each, and gets Q⁻¹(p/J).
    """
    if per_block:
        return np.sqrt(2 * gammainccinv(point.antennas, point.miss_probability))
    alphabet = constellation(point.modulation)
    sides = np.isfinite([alphabet.near, alphabet.far]).sum(axis=(0, 2))
    return np.asarray(-ndtri(point.miss_probability / sides))
