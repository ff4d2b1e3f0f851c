"""The way from common blocks to rare ones, which every island of a lane follows.

A block has J *scores*, each a sign of errors. At each of L *levels* every score has a threshold,
and a block *passes* as many times as it has scores that reach theirs. The particles of a level are
distributed like drawn blocks, in proportion to their passes. Its *mass* is the mean passes of a
drawn block: J at level 0, and about a fifth as much at each further one.

A route is fixed before anything is counted. A poor one makes estimates noisy, but never biased.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import take

KEPT = 0.2  # the share of a level's mass that the next one aims at


class Effort(NamedTuple):
    """How thorough a climb is."""

    particles: int
    moves: int  # of each particle at each level

    def for_scores(self, count: int) -> "Effort":
        """With more particles, so that each score has at least a quarter of these."""
        return self._replace(particles=max(self.particles, self.particles * count // 4))

    def blocks(self, last_level: int) -> int:
        """The blocks that an island simulates to get there."""
        return self.particles * (2 + last_level * (self.moves + 1))


ISLAND = Effort(100, 12)


class Level(NamedTuple):
    """For J scores and G types of move: of all groups of numbers, of each, and of the symbols."""

    thresholds: np.ndarray  # (J,): they never fall; infinite for a score that can rise no further
    kept: np.ndarray  # (J,): the share that each keeps of the level before
    mass: float  # as the scout measured it
    steps: np.ndarray  # (J, G): the size of each type of move
    shares: np.ndarray  # (J, G): how often it is tried
    walking: np.ndarray  # (J,): whether a score is still on the way to a critical place

    def passed(self, scores: np.ndarray) -> np.ndarray:
        """Which of the `scores` (..., J) reach their thresholds."""
        return np.asarray(scores >= self.thresholds)


class Goals(NamedTuple):
    """What the scout found for each of P points."""

    last_level: np.ndarray  # (P,): the deepest that the point needs
    ser: np.ndarray  # (P,): a rough estimate, per symbol drawn
    beyond: np.ndarray  # (P,): the highest SER of a block there, if the scout gave up; else 0


class Route(NamedTuple):
    """Nothing in it that a point uses depends on the other points."""

    levels: list[Level]
    goals: Goals
    effort: Effort

    def to(self, points: list[int]) -> "Route":
        """For some of its points."""
        return self._replace(goals=take(self.goals, np.array(points)))


def densities(levels: list[Level], scores: np.ndarray) -> np.ndarray:
    """(L, n): the summed densities of the levels up to each, over that of drawn blocks.

    Divided by this, a block with `scores` (n, J) counts once over all levels that could have
    produced it (Veach and Guibas's balance heuristic).
    """
    return np.cumsum([level.passed(scores).sum(axis=1) / level.mass for level in levels], axis=0)
