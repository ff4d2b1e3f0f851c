"""Block-level designs for one block and one ratio between the users' targets.

Under channel error, whether a target can be met is decided by a *ladder*: a sequence of designs
that reach ever higher targets, and that does not depend on the target asked for. A design that
meets a target meets every lower one, so outage cannot fall as the target rises.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import chain, tee
from typing import Protocol

import numpy as np

from irssim.precoding.blp.beamformer import Beamformer, Beams, cheapest
from irssim.precoding.phases.search import random_starts
from irssim.precoding.problem import random_phases

_STARTS = 3
_RUNGS = 16
_HIGH_TARGET = 4.0  # above this, the best phases are near those of zero forcing
_ANCHOR_SPACING = 16.0  # below it, phases are sought anew for each power of this
_LOW_TARGET = 3.0  # below this, those of zero forcing are not worth refining


class Designer(Protocol):
    """A block-level method. Targets are `factor` times its `profile`."""

    steps: Beamformer
    profile: np.ndarray

    def design(self, factor: float) -> Beams:
        """The design of least power; its power is infinite if there is none."""

    def rivals(self, factor: float, power: float) -> list["Designer"]:
        """The simpler methods that might meet these targets with less than `power`."""


class ZeroForcing:
    """Zero-forcing directions at the phases that suit them."""

    def __init__(self, steps: Beamformer, profile: np.ndarray) -> None:
        self.steps, self.profile = steps, profile
        phases = steps.nulling_phases(profile, random_starts(steps.problem, _STARTS))
        self.start = steps.nulling(phases, profile)

    def design(self, factor: float) -> Beams:
        """Only the powers depend on the targets."""
        return self.steps.allocate(self.start, factor * self.profile)

    def rivals(self, factor: float, power: float) -> list[Designer]:
        """None."""
        return []


class GivenPhases:
    """The best beams for a reflection: optimal without error, and nearly so with it."""

    def __init__(self, steps: Beamformer, profile: np.ndarray, reflection: np.ndarray) -> None:
        self.steps, self.profile, self.phases = steps, profile, steps.at(reflection)
        self.ladder = tee(self._rungs(), 1)[0]

    def design(self, factor: float) -> Beams:
        """Steer the nominal beams, or a rung if that is the better start."""
        snr = factor * self.profile
        nominal = self.steps.nominal(self.phases, snr)
        if not self.steps.robust or nominal.beams is None:
            return nominal
        rung = _first_feasible(self.steps, self.ladder, snr)
        return self.phases if rung is None else _improved(self.steps, rung, nominal, snr, False)

    def rivals(self, factor: float, power: float) -> list[Designer]:
        """None."""
        return []

    def _rungs(self) -> Iterator[Beams]:
        steps, phases = self.steps, self.phases
        nulling = steps.nulling(phases, self.profile)
        yield from _ladder(steps, nulling, partial(steps.nominal, phases), self.profile, False)


class BestPhases:
    """Beams and phases of least power. They never need more than zero forcing or random phases."""

    def __init__(self, steps: Beamformer, profile: np.ndarray) -> None:
        self.steps, self.profile = steps, profile
        self.nulling = ZeroForcing(steps, profile)
        self.random = GivenPhases(steps, profile, random_phases(steps.problem))
        rungs = _ladder(steps, self.nulling.start, self._from_random_starts, profile, True)
        self.ladder = tee(chain(rungs, copy(self.random.ladder)), 1)[0]
        self._anchors: dict[int, Beams] = {}
        self._nulling_angles = steps.response.angles(self.nulling.start.reflection[None])
        gains = (np.abs(self.random.phases.effective) ** 2).sum(axis=1)
        self._random_floor = (profile / np.maximum(gains, 1e-300)).sum()  # without interference

    def design(self, factor: float) -> Beams:
        """Refine the phases of zero forcing without the error, then with it."""
        steps, snr, nulling = self.steps, factor * self.profile, self.nulling.start
        rung = _first_feasible(steps, self.ladder, snr) if steps.robust else nulling
        if rung is None:
            return Beams(nulling.reflection, nulling.effective)
        best = self._nominal(factor)
        if steps.robust:
            best = _improved(steps, rung, best, snr, True)
        else:  # rounding may have undone the refinement, and the duality has a tolerance
            best = cheapest(best, steps.nominal(nulling, snr), self.nulling.design(factor))
        if self._random_may_win(factor, best.power):
            best = cheapest(best, self.random.design(factor))
        return best

    def rivals(self, factor: float, power: float) -> list[Designer]:
        """Zero forcing, and random phases unless even their nominal beams need more."""
        return [self.nulling, *[self.random] * self._random_may_win(factor, power)]

    def _random_may_win(self, factor: float, power: float) -> bool:
        if factor * self._random_floor >= power:
            return False
        return bool(self.steps.nominal(self.random.phases, factor * self.profile).power < power)

    def _nominal(self, factor: float) -> Beams:
        """The best design without error, refined from phases that many targets share."""
        steps, snr, start = self.steps, factor * self.profile, self._nulling_angles
        if self.nulling.start.beams is None:
            return self._from_random_starts(snr)
        if snr.min() < _HIGH_TARGET:
            level = round(math.log(factor, _ANCHOR_SPACING))
            if level not in self._anchors:
                anchor = _ANCHOR_SPACING**level * self.profile
                self._anchors[level] = self._from_random_starts(anchor)
            anchored = steps.response.angles(self._anchors[level].reflection[None])
            start = anchored if snr.max() < _LOW_TARGET else np.vstack([start, anchored])
        return steps.nominal(steps.nominal_phases(snr, start), snr)

    def _from_random_starts(self, snr: np.ndarray) -> Beams:
        starts = random_starts(self.steps.problem, _STARTS)
        return self.steps.nominal(self.steps.nominal_phases(snr, starts), snr)


def _ladder(
    steps: Beamformer,
    nulling: Beams,
    nominal: Callable[[np.ndarray], Beams],
    profile: np.ndarray,
    turn_phases: bool,
) -> Iterator[Beams]:
    """Climb from a design that suits the highest targets, then from one that suits low ones.

    Without error, r independent channels allow any targets with Σ γ/(1 + γ) < r.
    """
    users, antennas = nulling.effective.shape
    yield from _climb(steps, nulling, profile, turn_phases)
    for rank in range(min(users - 1, antennas), 0, -1) if nulling.beams is None else ():
        snr = _targets_that_fill(rank - 0.1, profile)
        if (start := nominal(snr)).beams is not None:
            yield from _climb(steps, start, snr, turn_phases)
            break
    snr = _targets_that_fill(0.3, profile)
    yield from _climb(steps, nominal(snr), snr, turn_phases)


def _targets_that_fill(dimensions: float, profile: np.ndarray) -> np.ndarray:
    """The multiple of `profile` with Σ γ/(1 + γ) = `dimensions`, by Newton's method from below."""
    snr = profile * dimensions / profile.sum()
    while (missing := dimensions - (snr / (1 + snr)).sum()) > 1e-3:
        snr = snr * (1 + missing / (snr / (1 + snr) ** 2).sum())
    return np.asarray(snr)


def _climb(steps: Beamformer, rung: Beams, snr: np.ndarray, turn_phases: bool) -> Iterator[Beams]:
    """`rung`, and then designs that are each steered for the targets that the last could reach."""
    if rung.beams is None:
        return
    yield rung
    for step in range(_RUNGS):
        sinr_limit = steps.sinr_limit(rung, snr)
        if not sinr_limit > 0 or (step > 1 and sinr_limit < 1.002):
            return
        snr = snr * min(sinr_limit, 10.0)
        rung = steps.refine(rung, snr, turn_phases)
        yield rung


def _first_feasible(steps: Beamformer, ladder: Iterator[Beams], snr: np.ndarray) -> Beams | None:
    """The lowest rung that meets the targets. The ladder is a `tee`, so rungs are made once."""
    loaded = (steps.allocate(rung, snr) for rung in copy(ladder))
    return next((design for design in loaded if design.power < math.inf), None)


def _improved(
    steps: Beamformer, rung: Beams, nominal: Beams, snr: np.ndarray, turn_phases: bool
) -> Beams:
    """Steer from the better of a feasible `rung` and the `nominal` design."""
    start = cheapest(rung, steps.allocate(nominal, snr))
    return cheapest(start, steps.allocate(steps.refine(start, snr, turn_phases), snr))
