"""From what is known of the error to the margin that a scheme designs for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri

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

    def fields(self, knowledge: Knowledge, scheme: Scheme) -> dict[str, Any]:
        """The fields of a `Problem` that describe its margins."""
        kind, shape = "none" if scheme.trusts_estimate else self.kind, self.shape
        if kind != "chance":
            factor, rule = _FACTORS[kind], MarginRule()
            radii = knowledge.radius, knowledge.direct_radius
        else:
            assert knowledge.deviations is not None
            radii, antennas = knowledge.deviations, knowledge.estimate.cascaded.shape[2]
            if scheme.per_block:  # the effective channel's error has M entries
                factor = gammaincinv(antennas, 1 - self.miss_probability) ** 0.5
            else:  # a half-plane feels one real dimension of it
                factor = 0.5**0.5
            rule = MarginRule(independent=True, by_symbol=None if scheme.per_block else self._sides)
        radius, direct_radius = factor * radii[0], factor * radii[1]
        if knowledge.hop is not None and radius.any() and not scheme.needs_direct_link:
            radius, shape = _through_hop(knowledge.hop, radius, direct_radius, rule.independent)
            direct_radius, rule = 0 * radius, MarginRule(False, True, rule.by_symbol)
        return {
            "radius": radius,
            "direct_radius": direct_radius,
            "error_shape": shape,
            "margin_rule": rule,
        }

    @cached_property
    def _sides(self) -> np.ndarray:
        """Q⁻¹(p/J) for each symbol with J half-planes."""
        bounds = np.isfinite([self.constellation.near, self.constellation.far])
        return np.asarray(-ndtri(self.miss_probability / bounds.sum(axis=(0, 2))))


def _through_hop(
    hop: np.ndarray, radius: np.ndarray, direct_radius: np.ndarray, independent: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The radius and R for which r√N‖Rx‖ covers radius·‖Gx‖ and the direct link's error.

    The users share R, so with a direct link's error it is a bound, and no longer exact.
    """
    (elements, antennas), gram = hop.shape, hop.conj().T @ hop
    if direct_radius.any():
        balance = (direct_radius**2).sum() / (radius**2).sum()
        gram = gram + balance * np.eye(antennas)
        radius = np.maximum(radius, direct_radius / balance**0.5) * (1 if independent else 2**0.5)
    squares, modes = np.linalg.eigh(gram)
    size = max(squares.mean(), 1e-300)
    shape = modes * np.sqrt(np.maximum(squares / size, 1e-8)) @ modes.conj().T
    return radius * (size / elements) ** 0.5, shape
