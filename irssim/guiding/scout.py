"""Laying a route, on blocks that are not counted.

The scout does not stop where errors seem to end. As long as a score can rise, it climbs until the
blocks beyond could not matter, even if they erred as often as a block can. So it finds the floor
behind a steep curve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irssim.guiding import climbing
from irssim.guiding.climbing import JITTER, Population
from irssim.guiding.guided_link import GuidedLink
from irssim.guiding.route import KEPT, Goals, Level, Route, densities
from irssim.numerics.batches import join, take
from irssim.precoding.problem import Targets

DEEPEST = 1e-24  # the scout gives up where no rarer block could add this much to an SER
_NEGLIGIBLE = 0.01  # of the SER
MOST_LEVELS = 100
_ATTEMPTS = 4  # at a level that very few blocks reach
_ACCEPTED = 0.4  # the share of moves that the steps are tuned for
_LEAST_SHARE = 0.03  # of a type of move that changes no score


class Visit(NamedTuple):
    """The scout's particles at one level."""

    level: Level
    scores: np.ndarray  # (n, J)
    shares: np.ndarray  # (n,): of its mass
    errors: np.ndarray  # (n, P): exact, per symbol drawn


def scout(
    link: GuidedLink, rng: np.random.Generator, targets: Targets, ceilings: np.ndarray
) -> Iterator[Route]:
    """The route so far, after each level. No block's SER can be above `ceilings` (P,)."""
    count, visits = len(ceilings), []
    goals = Goals(np.zeros(count, int), np.zeros(count), np.zeros(count))
    unfinished = set(range(count))
    for visit in visit_levels(link, rng, targets):
        visits.append(visit)
        for point in sorted(unfinished):
            goals.last_level[point], goals.ser[point] = _goal(visits, point)
            beyond = visit.level.mass * ceilings[point]
            if beyond <= _NEGLIGIBLE * goals.ser[point]:
                unfinished.remove(point)
            elif beyond <= DEEPEST or len(visits) == MOST_LEVELS:
                goals.last_level[point], goals.beyond[point] = len(visits) - 1, ceilings[point]
                unfinished.remove(point)
        yield Route([each.level for each in visits], goals, link.effort)
        if not unfinished:
            return


def visit_levels(
    link: GuidedLink, rng: np.random.Generator, targets: Targets, hasty: bool = False
) -> Iterator[Visit]:
    """One level after another, until no score can rise. A level is tuned after its visit.

    A `hasty` climb goes on from the very states that set the next thresholds. That halves the work
    and loses no score's particles, but biases the masses.
    """
    population: Population | None = climbing.first_population(link, rng)
    assert population is not None
    count = population.scores.shape[1]
    thresholds, kept = np.full(count, -np.inf), np.ones(count)
    steps = np.full((count, len(link.space.groups) + 2), JITTER)
    while population is not None:
        mass, shares = float(population.masses.sum()), np.ones(steps.shape)
        level = Level(thresholds, kept, mass, steps.copy(), shares, link.walking(thresholds))
        errors = link.expect(population.particles, targets)
        yield Visit(level, population.scores, population.masses / mass, errors)
        population, seen = _tune(link, rng, population, level, keep_particles=hasty)
        (thresholds, kept), steps = _next_thresholds(level, seen), level.steps
        if (thresholds == np.inf).all():
            return
        upper = level._replace(thresholds=thresholds, walking=link.walking(thresholds))
        if hasty:
            population = climbing.resampled(rng, seen, upper, link.effort.particles)
        else:
            climbs = (climbing.climb(link, rng, population, level, upper) for _ in range(_ATTEMPTS))
            population = next(filter(None, (each.population for each in climbs)), None)


def _tune(
    link: GuidedLink,
    rng: np.random.Generator,
    population: Population,
    level: Level,
    keep_particles: bool,
) -> tuple[Population, Population]:
    """Set the level's steps and shares.

    The move of all numbers gets about half of the tries. The others share the rest as far as they
    matter, which shows in how often they are turned down. Returns the moved particles, and all
    states on their way with their chances for masses. Those keep their blocks only if asked.
    """
    level.shares[:, 0] = level.shares.shape[1] - 1
    (all_tried, all_accepted), seen = np.zeros((2, *level.steps.shape)), []
    for number in range(link.effort.moves):
        moved = climbing.move(link, rng, population, level, number)
        tried, accepted = np.zeros((2, *level.steps.shape))
        plain = moved.move_types >= 0
        np.add.at(tried, (population.guides, moved.move_types), plain)
        np.add.at(accepted, (population.guides, moved.move_types), plain & moved.accepted)
        surplus = (accepted - _ACCEPTED * tried) / (tried + 2)
        level.steps[:] = np.minimum(level.steps * np.exp(surplus), JITTER)
        population = moved.after
        all_tried += tried
        all_accepted += accepted
        particles = take(population.particles, np.s_[: None if keep_particles else 0])
        masses = climbing.chances(population, level) / link.effort.moves
        seen.append(population._replace(particles=particles, masses=masses))
    matters = np.minimum((all_tried - all_accepted) / (all_tried + 1) / (1 - _ACCEPTED), 1.0)
    level.shares[:] = np.maximum(matters / (matters.shape[1] - 1), _LEAST_SHARE)
    level.shares[:, 0] = np.maximum(matters[:, 0], 0.5)
    return population, join(seen)


def _next_thresholds(level: Level, seen: Population) -> tuple[np.ndarray, np.ndarray]:
    """Each score that can still rise gets an equal part of the next level's mass.

    Also returns the share that each keeps of its own blocks.
    """
    scores, parts = seen.scores, seen.masses / level.mass
    passed = level.passed(scores)
    rising = [j for j, own in enumerate(passed.T) if len(np.unique(scores[own, j])) > 1]
    thresholds, kept = np.full(scores.shape[1], np.inf), np.zeros(scores.shape[1])
    for j in rising:
        values, positions = np.unique(scores[passed[:, j], j], return_inverse=True)
        at_or_above = np.bincount(positions, parts[passed[:, j]])[::-1].cumsum()[::-1]
        # Many blocks may share one value. The lowest is always left behind, so the climb goes on.
        misses = np.abs(np.log(at_or_above[1:] * len(rising) / KEPT))
        best = 1 + misses.argmin()
        thresholds[j], kept[j] = values[best], at_or_above[best] / at_or_above[0]
    return thresholds, kept


def parts_of_ser(visits: list[Visit], point: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each visited block's SER (n,), its part of the point's, and the levels' `densities`."""
    scores = np.concatenate([visit.scores for visit in visits])
    errors = np.concatenate([visit.errors[:, point] for visit in visits])
    summed = densities([visit.level for visit in visits], scores)
    parts = errors * (1 / summed[-1]) * np.concatenate([visit.shares for visit in visits])
    return errors, parts, summed


def _goal(visits: list[Visit], point: int) -> tuple[int, float]:
    """The last level that the point needs, and its SER.

    An island that stops early meets the deeper blocks only by luck, and gives them a large weight.
    It may stop where that adds no more variance than one of its particles has.
    """
    errors, parts, summed = parts_of_ser(visits, point)
    if not (ser := float(parts.sum())):
        return len(visits) - 1, ser
    squares = (parts / ser * errors / summed).sum(axis=1)  # over the SER
    return int(np.argmax(squares <= squares[-1] + ser)), ser
