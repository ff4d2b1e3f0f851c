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
        kind, shape = "none" if scheme.trusts_estimate else self.kind, self.shape
        factor: np.ndarray | float
        if kind != "chance":
            factor, rule = _FACTORS[kind], MarginRule()
            radii = knowledge.radius, knowledge.direct_radius
        else:
            assert knowledge.deviations is not None
            radii, factor = knowledge.deviations, self.factors / math.sqrt(2)
            if scheme.per_block:
                factor, rule = factor * self._for_beams, MarginRule(independent=True)
            else:
                rule = MarginRule(independent=True, by_symbol=self._for_symbols)
        radius, direct_radius = factor * radii[0], factor * radii[1]
        if knowledge.hop is not None and radius.any() and not scheme.needs_direct_link:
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
    """The radius and R for which r√N‖Rx‖ covers radius·‖Gx‖ and the direct link's error.

    The users share R, so with a direct link's error it is a bound, and no longer exact.
    """
    (elements, antennas), gram = hop.shape, hop.conj().T @ hop
    if direct_radius.any():
        # Each user has an equal say, however strong its channel is.
        sizes = np.maximum(radius**2 * np.trace(gram).real / antennas + direct_radius**2, 1e-300)
        balance = (direct_radius**2 / sizes).sum() / (radius**2 / sizes).sum()
        gram = gram + balance * np.eye(antennas)
        radius = np.maximum(radius, direct_radius / balance**0.5) * (1 if independent else 2**0.5)
    squares, modes = np.linalg.eigh(gram)
    size = max(squares.mean(), 1e-300)
    shape = modes * np.sqrt(np.maximum(squares / size, 1e-8)) @ modes.conj().T
    return radius * (size / elements) ** 0.5, shape
