"""From what is known of the error to the margin that a scheme designs for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammainccinv, ndtri

from irssim.channel.knowledge import Knowledge
from irssim.constellation import Constellation
from irssim.precoding.problem import MarginRule
from irssim.precoding.registry import Scheme

_FACTORS = {"exact": 1.0, "paper": math.sqrt(2), "none": 0.0}


@dataclass(frozen=True)
class Margins:
    """The scenario's `margin`."""

    kind: str
    miss_probability: float
    constellation: Constellation
    shape: np.ndarray | None  # R, for an error_weight
    antennas: int
    amplitude: float  # the largest that the precoder believes an element to have
    factors: np.ndarray  # (K,): on the chance margin

    def fields(self, knowledge: Knowledge, scheme: Scheme) -> dict[str, Any]:
        """The fields of a `Problem` that describe its margins."""
        kind = "none" if scheme.trusts_estimate else self.kind
        factor: np.ndarray | float
        if kind != "chance":
            factor, rule = _FACTORS[kind], MarginRule()
            radii = knowledge.radius, knowledge.direct_radius
        else:
            assert knowledge.deviation is not None and knowledge.direct_deviation is not None
            radii = knowledge.deviation, knowledge.direct_deviation
            factor = self.factors / math.sqrt(2)
            if scheme.per_block:
                factor, rule = factor * self._for_beams, MarginRule(independent=True)
            else:
                rule = MarginRule(independent=True, by_symbol=self._for_symbols)
        radius, direct_radius = factor * radii[0], factor * radii[1]
        shape = None if self.shape is None else np.tile(self.shape, (len(radius), 1, 1))
        if knowledge.hop is not None and kind != "none" and not scheme.needs_direct_link:
            # The problem multiplies the radius by the amplitude, which the direct link lacks.
            hop = knowledge.hop * self.amplitude
            radius, shape = _through_hop(hop, radius, direct_radius, rule.independent)
            radius, direct_radius = radius / self.amplitude, np.zeros_like(radius)
            rule = MarginRule(by_largest_element=True, by_symbol=rule.by_symbol)
        return {
            "radius": radius,
            "direct_radius": direct_radius,
            "error_shape": shape,
            "margin_rule": rule,
        }

    @cached_property
    def _for_beams(self) -> np.ndarray:
        return chance_deviations(self.miss_probability, self.constellation, self.antennas, True)

    @cached_property
    def _for_symbols(self) -> np.ndarray:
        return chance_deviations(self.miss_probability, self.constellation, self.antennas, False)


def chance_deviations(
    probability: float, constellation: Constellation, antennas: int, per_block: bool
) -> np.ndarray:
    """The chance margin at a factor of 1, in deviations of the error along one real direction.

    Beams allow for a ball that holds the effective channel's error, which has M complex entries. A
    symbol with J half-planes feels one direction for each, and gets Q⁻¹(p/J).
    """
    if per_block:
        return np.sqrt(2 * gammainccinv(antennas, probability))
    sides = np.isfinite([constellation.near, constellation.far]).sum(axis=(0, 2))
    return np.asarray(-ndtri(probability / sides))


def _through_hop(
    hop: np.ndarray, radius: np.ndarray, direct_radius: np.ndarray, independent: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The radii and each block's R for which r√N‖Rx‖ covers radius·‖Gx‖ and the direct error.

    The users share R, so with a direct link's error it is a bound, and no longer exact.
    """
    (_, elements, antennas), gram = hop.shape, hop.conj().mT @ hop
    # Each user has an equal say, however strong its channel is.
    mean_gain = np.linalg.trace(gram).real[:, None] / antennas
    radius = radius * (mean_gain > 0)  # a surface that nothing reaches passes on no error
    sizes = np.maximum(radius**2 * mean_gain + direct_radius**2, 1e-300)
    direct, reflected = ((each**2 / sizes).sum(axis=1) for each in (direct_radius, radius))
    both = (direct > 0) & (reflected > 0)
    balance = (direct[both] / reflected[both])[:, None]
    gram[both] += balance[..., None] * np.eye(antennas)
    larger = np.maximum(radius[both], direct_radius[both] / balance**0.5)
    radius[both] = larger if independent else 2**0.5 * larger
    only_direct = (direct > 0) & ~both
    gram[only_direct], radius[only_direct] = np.eye(antennas), direct_radius[only_direct]
    squares, modes = np.linalg.eigh(gram)
    size = np.maximum(squares.mean(axis=1, keepdims=True), 1e-300)
    shape = modes * np.sqrt(np.maximum(squares / size, 1e-8))[:, None] @ modes.conj().mT
    return radius * (size / elements) ** 0.5, shape
