"""The largest SINR targets that power budgets can buy, for J jobs at once."""

from typing import NamedTuple, Protocol

import numpy as np

from irssim.numerics.batches import put, take
from irssim.precoding.blp.beamformer import Beamformer, Beams

_TOLERANCE = 2e-4  # in the log of the power; the beams are then scaled onto the budget
_SETTLED = 1.02  # directions made for targets this near the last cost a second-order amount
_LOWEST = 1e-12


class Spent(NamedTuple):
    """Designs at exactly their budgets."""

    design: Beams
    level: np.ndarray  # (J,): the factor on the designer's profile that each reaches; 0 for none

    def keep_higher(self, jobs: np.ndarray, other: "Spent") -> None:
        """For these jobs, take the `other` designs wherever they reach more."""
        higher = other.level > self.level[jobs]
        put(self.design, jobs[higher], take(other.design, higher))
        self.level[jobs[higher]] = other.level[higher]


class Designer(Protocol):
    """A block-level method."""

    steps: Beamformer
    profile: np.ndarray

    def design(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        """The designs of least power; the power is infinite where there is none."""

    def spend(self, blocks: np.ndarray, budgets: np.ndarray) -> Spent:
        """The best that it reaches with these budgets."""


def raise_levels(
    designer: Designer, blocks: np.ndarray, budgets: np.ndarray, levels: np.ndarray
) -> Spent:
    """Design for the targets reached so far, and spend the budget on those directions, in turn."""
    design = designer.design(blocks, levels)
    while (lacking := ~design.feasible & (levels > _LOWEST)).any():
        levels[lacking] /= 10
        put(design, lacking, designer.design(blocks[lacking], levels[lacking]))
    best = spend_on(designer, design, budgets, levels * design.feasible)
    ceilings = _ceilings(design, levels, budgets)
    jobs = np.flatnonzero(best.level > 0)
    for _ in range(12):
        jobs = jobs[np.abs(np.log(best.level[jobs] / levels[jobs])) > np.log(_SETTLED)]
        if not len(jobs):
            break
        levels[jobs] = best.level[jobs]
        design = designer.design(blocks[jobs], levels[jobs])
        ceilings[jobs] = _ceilings(design, levels[jobs], budgets[jobs])
        saves = design.power < budgets[jobs]
        jobs = jobs[saves]
        found = spend_on(designer, take(design, saves), budgets[jobs], levels[jobs])
        best.keep_higher(jobs, found)
    stalled = _leaves_a_dimension(designer, best)
    stalled[jobs] = True  # these were still creeping upward
    stalled &= (best.level > 0) & (ceilings > _SETTLED**2 * best.level)
    if stalled.any():
        stalled = np.flatnonzero(stalled)
        found = _bisect(designer, take(best, stalled), budgets[stalled], ceilings[stalled])
        best.keep_higher(stalled, found)
    return best


def _leaves_a_dimension(designer: Designer, spent: Spent) -> np.ndarray:
    """Whether the beams may have made no attempt to part users that are nearly in line.

    More power hardly helps such beams, although others would reach far more. They show by their
    targets, since r dimensions allow Σ γ/(1 + γ) < r.
    """
    snr = np.outer(spent.level, designer.profile)
    return np.asarray((snr / (1 + snr)).sum(axis=1) < min(spent.design.beams.shape[1:]) - 0.5)


def _bisect(designer: Designer, best: Spent, budgets: np.ndarray, ceilings: np.ndarray) -> Spent:
    """Raise `best` toward its `ceilings`. One try just above it tells a true limit from a stall."""
    jobs = np.arange(len(budgets))
    # Zero forcing parts users that are too close for the duality's arithmetic.
    forcing = designer.steps.zero_forcing(best.design, designer.profile)
    best.keep_higher(jobs, spend_on(designer, forcing, budgets, budgets / forcing.power))
    levels = _SETTLED * best.level
    for _ in range(30):
        design = designer.design(best.design.block[jobs], levels)
        ceilings[jobs] = np.minimum(ceilings[jobs], _ceilings(design, levels, budgets[jobs]))
        guess = levels * (design.power < budgets[jobs])
        best.keep_higher(jobs, spend_on(designer, design, budgets[jobs], guess))
        jobs = jobs[ceilings[jobs] > 1.001 * _SETTLED * best.level[jobs]]
        if not len(jobs):
            break
        levels = np.sqrt(best.level[jobs] * ceilings[jobs])
    return best


def _ceilings(design: Beams, levels: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """The most that the budgets can buy, as the least power grows at least as fast as the level."""
    return np.asarray(levels * np.maximum(budgets / design.power, 1.0))


def spend_on(designer: Designer, start: Beams, budgets: np.ndarray, guess: np.ndarray) -> Spent:
    """The levels at which the directions of `start` use the budgets. A `guess` of 0 is passed over.

    The reciprocal of the power is nearly linear in the reciprocal of the level, so secant steps
    there need few solves; a step that leaves the bracket gives way to bisection.
    """
    best = Spent(take(start.infeasible(), np.arange(len(guess))), np.zeros(len(guess)))
    search, jobs = _Secant(guess), np.flatnonzero(guess > 0)
    for _ in range(100):
        if not len(jobs):
            break
        levels, directions = search.level[jobs], take(best.design, jobs)
        design = designer.steps.allocate(directions, np.outer(levels, designer.profile))
        shares = budgets[jobs] / design.power
        nearer = search.step(jobs, shares)
        kept = jobs[nearer]
        best.design.beams[kept] = design.beams[nearer] * np.sqrt(shares[nearer])[:, None, None]
        best.design.power[kept], best.level[kept] = budgets[kept], levels[nearer]
        jobs = jobs[search.is_open(jobs)]
    return best


class _Secant:
    """For each job, the search for the level at which its power equals its budget."""

    def __init__(self, guess: np.ndarray) -> None:
        self.level, self._floor = guess.copy(), _LOWEST * np.minimum(guess, 1)
        self._low, self._last_inverse, self._last_share = np.zeros((3, len(guess)))
        self._high, self._miss = np.full((2, len(guess)), np.inf)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def step(self, jobs: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Move on from `shares` = budget/power. Returns which came nearer to 1 than before."""
        level, miss = self.level[jobs], np.abs(np.log(shares))
        nearer = miss < self._miss[jobs]
        self._miss[jobs[nearer]] = miss[nearer]
        slope = (1 / level - self._last_inverse[jobs]) / (shares - self._last_share[jobs])
        proposal = 1 / (1 / level + (1 - shares) * slope)
        served = shares > 0
        self._last_inverse[jobs[served]] = 1 / level[served]
        self._last_share[jobs[served]] = shares[served]
        low = self._low[jobs] = np.where(shares > 1, level, self._low[jobs])
        high = self._high[jobs] = np.where(shares > 1, self._high[jobs], level)
        halved = np.where(high == np.inf, 4 * low, np.where(low > 0, np.sqrt(low * high), high / 4))
        trusted = served & (low < proposal) & (proposal < np.minimum(high, 1e3 * level))
        self.level[jobs] = np.where(trusted, proposal, halved)
        return np.asarray(nearer)

    def is_open(self, jobs: np.ndarray) -> np.ndarray:
        """Which jobs need another step."""
        low, high = self._low[jobs], self._high[jobs]
        wide = (high >= low * (1 + 1e-5)) & (high >= self._floor[jobs])
        return np.asarray(wide & (self._miss[jobs] >= _TOLERANCE))
