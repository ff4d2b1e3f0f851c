"""Block-level designs of least power, for one ratio between the users' targets.

A designer takes J jobs: their `blocks` (J,), and the `levels` (J,) that multiply its profile.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from irssim.numerics.batches import put, take
from irssim.precoding.blp.beamformer import RANDOM_STARTS, Beamformer, Beams, cheaper
from irssim.precoding.blp.budget import Spent, raise_levels, spend_on
from irssim.precoding.blp.feasibility import Start, first_feasible, starts_from
from irssim.precoding.problem import random_angles, random_phases

_HIGH_TARGET = 4.0  # above this, the best phases are near those of zero forcing
_ANCHOR_SPACING = 16.0  # below it, phases are sought anew for each power of this
_LOW_TARGET = 3.0  # below this, those of zero forcing are not worth refining


class ZeroForcing:
    """Zero-forcing directions at the phases that suit them."""

    def __init__(self, steps: Beamformer, profile: np.ndarray) -> None:
        self.steps, self.profile = steps, profile
        self.start = steps.zero_forcing(steps.zero_forcing_phases(profile), profile)

    def design(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        """Only the powers depend on the targets."""
        return self.steps.allocate(take(self.start, blocks), np.outer(levels, self.profile))

    def spend(self, blocks: np.ndarray, budgets: np.ndarray) -> Spent:
        """Likewise."""
        start = take(self.start, blocks)
        return spend_on(self, start, budgets, budgets / start.power)


class GivenPhases:
    """The best beams for a reflection (B, N): optimal without error, and nearly so with it."""

    def __init__(self, steps: Beamformer, profile: np.ndarray, reflection: np.ndarray) -> None:
        self.steps, self.profile = steps, profile
        self.phases = steps.at(steps.problem.blocks, reflection)

    def design(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        """Refine the nominal beams, or the first feasible ones if those are the better start."""
        snr = np.outer(levels, self.profile)
        design = self.nominal(blocks, snr)
        if self.steps.robust and (possible := design.feasible).any():
            nominal, snr = take(design, possible), snr[possible]
            found = first_feasible(self.steps, self.starts, nominal, snr)
            served = found.feasible
            given = take(found, served), take(nominal, served), snr[served]
            put(found, served, _improved(self.steps, *given, turn_phases=False))
            put(design, possible, found)
        return design

    def spend(self, blocks: np.ndarray, budgets: np.ndarray) -> Spent:
        """From the profile itself."""
        return raise_levels(self, blocks, budgets, np.ones(len(blocks)))

    def nominal(self, blocks: np.ndarray, snr: np.ndarray) -> Beams:
        """Without error."""
        return self.steps.nominal(take(self.phases, blocks), snr)

    def may_need_less(
        self, blocks: np.ndarray, levels: np.ndarray, power: np.ndarray
    ) -> np.ndarray:
        """False where even the nominal beams need `power`. Most do without any interference."""
        gains = np.maximum(np.linalg.norm(self.phases.effective, axis=2) ** 2, 1e-300)
        may = levels * (self.profile / gains).sum(axis=1)[blocks] < power
        may[may] = self.nominal(blocks[may], np.outer(levels[may], self.profile)).power < power[may]
        return np.asarray(may)

    @cached_property
    def starts(self) -> list[Start]:
        """Of the search for a feasible design."""
        forcing = self.steps.zero_forcing(self.phases, self.profile)
        return starts_from(forcing, self.nominal, self.profile, turn_phases=False)


class BestPhases:
    """Beams and phases of least power. They never need more than zero forcing or random phases."""

    def __init__(self, steps: Beamformer, profile: np.ndarray) -> None:
        self.steps, self.profile = steps, profile
        self.forcing = ZeroForcing(steps, profile)
        self.random = GivenPhases(steps, profile, random_phases(steps.problem))
        self._random_angles = random_angles(steps.problem, RANDOM_STARTS)
        self._forcing_angles = steps.response.angles(self.forcing.start.reflection)
        self._anchors: dict[int, np.ndarray] = {}  # angles (B, N); NaN until they are needed

    def design(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        """Refine the phases of zero forcing without the error, then with it."""
        steps = self.steps
        snr = np.outer(levels, self.profile)
        forcing = take(self.forcing.start, blocks)
        if steps.robust:
            best = first_feasible(steps, self._starts(), forcing, snr)
            served = best.feasible
            nominal = self._nominal(blocks[served], levels[served])
            put(best, served, _improved(steps, take(best, served), nominal, snr[served], True))
        else:  # rounding may have undone the refinement, and the duality has a tolerance
            best = cheaper(self._nominal(blocks, levels), steps.nominal(forcing, snr))
            best = cheaper(best, steps.allocate(forcing, snr))
        tried = self.random.may_need_less(blocks, levels, best.power)
        if steps.robust:
            tried &= best.feasible  # the search has been through the random phases' designs
        if tried.any():
            random = self.random.design(blocks[tried], levels[tried])
            put(best, tried, cheaper(take(best, tried), random))
        return best

    def spend(self, blocks: np.ndarray, budgets: np.ndarray) -> Spent:
        """From the level that zero forcing reaches."""
        forced = self.forcing.spend(blocks, budgets)
        best = raise_levels(self, blocks, budgets, np.where(forced.level > 0, forced.level, 1.0))
        best.keep_higher(np.arange(len(blocks)), forced)
        jobs = np.flatnonzero(best.level > 0)
        jobs = jobs[self.random.may_need_less(blocks[jobs], best.level[jobs], budgets[jobs])]
        if len(jobs):
            best.keep_higher(jobs, self.random.spend(blocks[jobs], budgets[jobs]))
        return best

    def _starts(self) -> Iterator[Start]:
        yield from starts_from(self.forcing.start, self._from_random, self.profile, True)
        yield from self.random.starts

    def _nominal(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        """The best designs without error, refined from phases that many targets share."""
        snr, forced = np.outer(levels, self.profile), self.forcing.start.feasible[blocks]
        starts = np.full((len(blocks), *self._random_angles.shape[1:]), np.nan)
        starts[~forced] = self._random_angles[blocks[~forced]]
        high = forced & (snr.max(axis=1) >= _LOW_TARGET)
        low = forced & (snr.min(axis=1) < _HIGH_TARGET)
        starts[high, 0] = self._forcing_angles[blocks[high]]
        starts[low, 1] = self._anchored(blocks[low], levels[low])
        return self.steps.nominal(self.steps.nominal_phases(blocks, snr, starts), snr)

    def _anchored(self, blocks: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The angles (J, N) that are best at the nearest power of `_ANCHOR_SPACING`."""
        exponents = np.rint(np.log(levels) / np.log(_ANCHOR_SPACING))
        angles = self._forcing_angles[blocks]
        for exponent in np.unique(exponents).astype(int).tolist():
            known = self._anchors.setdefault(exponent, np.full_like(self._forcing_angles, np.nan))
            wanted = blocks[exponents == exponent]
            if len(new := np.unique(wanted[np.isnan(known[wanted, 0])])):
                snr = np.tile(_ANCHOR_SPACING**exponent * self.profile, (len(new), 1))
                known[new] = self.steps.response.angles(self._from_random(new, snr).reflection)
            angles[exponents == exponent] = known[wanted]
        return angles

    def _from_random(self, blocks: np.ndarray, snr: np.ndarray) -> Beams:
        phases = self.steps.nominal_phases(blocks, snr, self._random_angles[blocks])
        return self.steps.nominal(phases, snr)


def _improved(
    steps: Beamformer, feasible: Beams, nominal: Beams, snr: np.ndarray, turn_phases: bool
) -> Beams:
    """Refine the better of a `feasible` design and the `nominal` one."""
    start = cheaper(feasible, steps.allocate(nominal, snr))
    return cheaper(start, steps.allocate(steps.refine(start, snr, turn_phases), snr))
