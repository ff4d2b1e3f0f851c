"""Choosing each block's grid scale ρ for QAM: the least mean power that leaves no vector out.

An inner point's region can hold a margin only on a grown grid. Power mostly rises with ρ, so
the answer is usually the smallest feasible ρ, which a few vectors decide. All blocks search in
step; a mask (B,) names those that are still at it.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import choose, put
from irssim.precoding.problem import Designs

_COARSE = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 9.0)
_RESOLUTION = 0.004  # relative, in ρ: about 0.03 dB of power
_STEP = 4 * _RESOLUTION
_WATCHED = 6
_SAMPLE = 24  # vectors that show whether power falls with ρ

Solve = Callable[[np.ndarray, np.ndarray], Designs]
"""Designs the chosen vectors (V,) of a problem, at their blocks' grid scales (B,)."""


class Cost(NamedTuple):
    """Of each block (B,). Outage counts before any power."""

    outage: np.ndarray
    power: np.ndarray

    def below(self, other: "Cost") -> np.ndarray:
        """Where this is the better."""
        tie = self.outage == other.outage
        return np.asarray(np.where(tie, self.power < other.power, self.outage < other.outage))


class WholeBlocks:
    """A solver that keeps each block's last designs for all of its rows."""

    def __init__(self, solve: Solve, counts: np.ndarray) -> None:
        self.solve, self.counts, self.drawn = solve, counts, counts > 0
        self._designs: Designs | None = None
        self._scales = np.zeros(len(counts))

    def designs_at(self, scales: np.ndarray, blocks: np.ndarray | bool = True) -> Designs:
        """Of all B·R rows. Those outside the mask `blocks` are left as they were."""
        stale = blocks & (scales != self._scales)
        self._scales[stale] = scales[stale]
        if len(chosen := np.flatnonzero(self.drawn & stale[:, None])):
            designs = self.solve(chosen, scales)
            if len(chosen) == self.drawn.size:
                self._designs = designs
            else:
                sizes = self.drawn.size, designs.reflection.shape[1], designs.x.shape[1]
                self._designs = self._designs or Designs.empty(*sizes)
                put(self._designs, chosen, designs)
        assert self._designs is not None
        return self._designs

    def powers(self, scales: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """(B, R), with zeros outside the mask and for spare rows."""
        if not blocks.any():
            return np.zeros(self.drawn.shape)
        powers = self.designs_at(scales, blocks).power.reshape(self.drawn.shape)
        return np.where(self.drawn & blocks[:, None], powers, 0.0)

    def powers_of(self, scales: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The same for a mask (B, R) of rows, whose designs are not kept."""
        powers = np.zeros(rows.shape)
        if rows.any():
            powers[rows] = self.solve(np.flatnonzero(rows), scales).power
        return powers

    def cost(self, powers: np.ndarray) -> Cost:
        """Of some rows' `powers` (B, R)."""
        lost = np.isinf(powers)
        used = self.counts * np.where(lost, 0.0, powers)
        return Cost((self.counts * lost).sum(axis=1), used.sum(axis=1))


def choose_grids(exact: WholeBlocks, guide: Solve | None = None) -> np.ndarray:
    """ρ (B,). If no ρ up to 9 serves all of a block's vectors, most is enough.

    A `guide` finds the vectors that decide, and the slope of the power, in place of `exact`.
    """
    outline = exact if guide is None else WholeBlocks(guide, exact.counts)
    scales = _least_feasible(exact, *_bracket(outline))
    spacing = np.maximum(exact.drawn.sum(axis=1, keepdims=True) // _SAMPLE, 1)
    sample = exact.drawn & (np.arange(exact.drawn.shape[1]) % spacing == 0)
    here, beyond = (exact.cost(outline.powers_of(scales * f, sample)) for f in (1, 1 + _STEP))
    falling = beyond.power < here.power * 1.01
    if not falling.any():
        return scales
    before = exact.cost(exact.powers(scales, falling))
    lowest = _walk_downhill(outline, scales, falling)
    moved = lowest != scales
    return np.where(moved & exact.cost(exact.powers(lowest, moved)).below(before), lowest, scales)


def _bracket(outline: WholeBlocks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The powers at the first coarse ρ of least outage; the ρ before it; and what fails there."""
    low = np.ones(len(outline.counts))
    last = best = outline.powers(low, np.ones(len(low), bool))
    failing, least = np.isinf(last), outline.cost(last).outage
    for previous, scale in pairwise(_COARSE):
        rising = least > 0
        if not rising.any():
            break
        powers = outline.powers(np.full(len(low), scale), rising)
        better = rising & ((outage := outline.cost(powers).outage) < least)
        failing[better] = np.isinf(last[better])
        low[better], least[better] = previous, outage[better]
        best, last = np.where(better[:, None], powers, best), powers
    return best, low, failing


def _least_feasible(
    exact: WholeBlocks, power: np.ndarray, low: np.ndarray, failing: np.ndarray
) -> np.ndarray:
    """Bisect on the strongest `failing` vectors, then confirm on all whose `power` is finite."""
    wanted, searching = np.isfinite(power), np.ones(len(low), bool)
    while searching.any():
        suspects = wanted & failing & searching[:, None]
        strongest = np.argsort(-np.where(suspects, power, 0.0), axis=1, kind="stable")
        watched = suspects & (np.argsort(strongest, axis=1) < _WATCHED)
        high, unserved = _first_that_serves(exact, watched, low)
        hopeless = unserved.any(axis=1)  # with finite resolution, a vector may have no design
        wanted &= ~unserved
        high[hopeless] = low[hopeless]
        while (wide := high > low * (1 + _RESOLUTION)).any():
            middle = (low + high) / 2
            fails = np.isinf(exact.powers_of(middle, watched & wide[:, None])).any(axis=1)
            low, high = np.where(fails, middle, low), np.where(wide & ~fails, middle, high)
        low, confirming = high, searching & ~hopeless
        failing[confirming] = np.isinf(exact.powers(low, confirming))[confirming]
        searching = hopeless | (confirming & (wanted & failing).any(axis=1))
    return low


def _first_that_serves(
    exact: WholeBlocks, watched: np.ndarray, low: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first coarse ρ above `low` that serves the `watched` rows, and any that 9 does not."""
    high, unserved = low.copy(), watched.copy()
    for scale in _COARSE:
        trying = unserved.any(axis=1) & (scale > low)
        high[trying] = scale
        unserved[trying] = np.isinf(exact.powers_of(high, watched & trying[:, None]))[trying]
    return high, unserved


def _walk_downhill(outline: WholeBlocks, scale: np.ndarray, walking: np.ndarray) -> np.ndarray:
    """Where wider regions save more than the grown grid costs, follow the saving to its end."""
    start, low, step = scale, scale, np.full(len(scale), _STEP)
    best = outline.cost(outline.powers(scale, walking))
    while (walking := walking & (scale * (1 + step) < _COARSE[-1])).any():
        trial = scale * (1 + step)
        walking &= (cost := outline.cost(outline.powers(trial, walking))).below(best)
        low, scale = np.where(walking, scale, low), np.where(walking, trial, scale)
        best, step = choose(walking, cost, best), np.where(walking, 2 * step, step)
    high = np.where(scale > start, np.minimum(scale * (1 + step), _COARSE[-1]), low)
    while (wide := high > low * (1 + _STEP)).any():  # golden section
        trial = scale + 0.382 * (np.where(high - scale > scale - low, high, low) - scale)
        better = wide & (cost := outline.cost(outline.powers(trial, wide))).below(best)
        scale, loser = np.where(better, trial, scale), np.where(better, scale, trial)
        low = np.where(wide & (loser < scale), loser, low)
        high = np.where(wide & (loser > scale), loser, high)
        best = choose(better, cost, best)
    return scale
