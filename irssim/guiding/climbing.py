"""From one level's particles to the next one's, by multilevel splitting.

Each particle makes a chain of moves that stay within its level. Every state of every chain then
competes for the next level (Dau and Chopin's waste-free sampler). The mass that passes is an
unbiased estimate of that level's mass.
"""

from typing import NamedTuple

import numpy as np

from irssim.guiding.guided_link import GuidedLink
from irssim.guiding.particles import Particles
from irssim.guiding.route import Level
from irssim.guiding.walking import walk
from irssim.numerics.batches import choose, join, take

JITTER = 1.6  # a step is up to this factor off its level's, either way
_WALKERS_WEIGHT = 100.0
_MOST_CANDIDATES = 4  # for each particle, kept in memory


class Population(NamedTuple):
    """n particles at one level."""

    particles: Particles
    scores: np.ndarray  # (n, J)
    guides: np.ndarray  # (n,): the score that each keeps above its threshold
    masses: np.ndarray  # (n,): they add up to the level's


class Move(NamedTuple):
    """One move of each of n particles."""

    after: Population
    move_types: np.ndarray  # (n,): −1 for a walk
    accepted: np.ndarray  # (n,)
    outage: float  # the mass that was tried in an outage


class Climb(NamedTuple):
    """The way up one level."""

    population: Population | None  # None if no particle got there
    mobility: float  # 1 if the chains forgot their starts, and 0 if they stood still
    outage: float  # the mean of the moves'


def first_population(link: GuidedLink, rng: np.random.Generator) -> Population:
    """Level 0: blocks as they come."""
    size = link.effort.particles
    particles = link.space.draw(rng, size)
    scores = link.score(particles).scores
    count = scores.shape[1]
    guides, masses = np.arange(size) % count, np.full(size, count / size)
    return Population(particles, scores, guides, masses)


def move(
    link: GuidedLink, rng: np.random.Generator, before: Population, level: Level, number: int
) -> Move:
    """A particle keeps a move after which its guide still passes. It is the level's `number`."""
    totals = level.shares[before.guides].cumsum(axis=1)
    move_types = (totals <= rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)
    steps = _steps(rng, level.steps[before.guides], move_types, link.space.sizes)
    tried = link.space.move(rng, before.particles, steps)
    if level.walking.any() and number % 2 == 0:
        move_types[_walk(link, rng, before, level, tried)] = -1
    scores, outage = link.score(tried)
    accepted = level.passed(scores)[np.arange(len(move_types)), before.guides]
    after = before._replace(
        particles=choose(accepted, tried, before.particles),
        scores=np.where(accepted[:, None], scores, before.scores),
    )
    return Move(after, move_types, accepted, float((outage * before.masses).sum()))


def chances(population: Population, level: Level) -> np.ndarray:
    """The probability (n,) of drawn blocks that each particle stands for.

    A block that passes several scores is shared among them. Particles that walk mix far better than
    the others, so they get most of it.
    """
    weights = np.where(level.walking, _WALKERS_WEIGHT, 1.0)
    passes = level.passed(population.scores) @ weights
    return np.asarray(population.masses * weights[population.guides] / passes)


def climb(
    link: GuidedLink, rng: np.random.Generator, start: Population, level: Level, upper: Level
) -> Climb:
    """From `level` to the one above it."""
    population, candidates, outage = start, [], 0.0
    size, moves = link.effort
    for number in range(moves):
        moved = move(link, rng, population, level, number)
        population, outage = moved.after, outage + moved.outage / moves
        weighted = population._replace(masses=chances(population, level) / moves)
        candidates.append(take(weighted, upper.passed(population.scores).sum(axis=1) > 0))
        if sum(len(part.masses) for part in candidates) > _MOST_CANDIDATES * size:
            fewer = resampled(rng, join(candidates), upper, _MOST_CANDIDATES * size // 2)
            candidates = [fewer._replace(masses=chances(fewer, upper))]
    pool = join(candidates)
    arrived = resampled(rng, pool, upper, size) if len(pool.masses) else None
    return Climb(arrived, _mobility(start, population, upper), outage)


def _walk(
    link: GuidedLink, rng: np.random.Generator, before: Population, level: Level, tried: Particles
) -> np.ndarray:
    """Give `tried` the users' places after a walk. Returns the particles that are on such a way.

    The places' scores come last, and are negative on the way. Their numbers are the first groups.
    """
    assert link.places is not None
    goals = before.guides - (len(level.thresholds) - len(link.places))
    limits, size = -level.thresholds[before.guides], 2 * link.setup.users
    if len(walking := np.flatnonzero(level.walking[before.guides])):
        normals = before.particles.normals[walking, :size].reshape(len(walking), 2, -1)
        tuned = level.steps[before.guides[walking], 1:3]
        walked = walk(rng, link.places, normals, goals[walking], limits[walking], tuned)
        tried.normals[walking, :size] = walked.reshape(-1, size)
    return walking


def _steps(
    rng: np.random.Generator, tuned: np.ndarray, move_types: np.ndarray, sizes: list[int]
) -> np.ndarray:
    """For `Space.move`, from the particles' `tuned` steps (n, G) and their types of move (n,).

    Type 0 moves all groups at once, and its step is a factor on theirs. So a group to which the
    score is sensitive does not hold back the rest. Small groups need few moves, and leave most of
    this one to the large ones. Each other type moves one group, or the symbols.
    """
    constrained = np.where(tuned[:, 1:-1] < 1, sizes, 1).max(axis=1, initial=1, keepdims=True)
    together = tuned[:, :1] * np.sqrt(np.minimum(sizes / constrained, 1.0))
    factors = (move_types[:, None] == np.arange(1, tuned.shape[1])).astype(float)
    factors[move_types == 0, :-1] = together[move_types == 0]
    jitter = JITTER ** rng.uniform(-1, 1, (len(move_types), 1))
    return np.asarray(np.minimum(tuned[:, 1:] * factors * jitter, 1.0))


def resampled(rng: np.random.Generator, pool: Population, level: Level, count: int) -> Population:
    """As many particles for each score, so that none dies out. The pool's masses are chances.

    A candidate serves any score that it passes, in proportion to its chance, give or take one.
    """
    passed, parts = level.passed(pool.scores), []
    guides = np.flatnonzero(passed.any(axis=0))
    for guide, places in zip(guides, np.array_split(np.arange(count), len(guides)), strict=True):
        members, size = np.flatnonzero(passed[:, guide]), len(places)
        totals = pool.masses[members].cumsum()
        marks = (np.arange(size) + rng.random()) * (totals[-1] / size)
        chosen = take(pool, members[np.searchsorted(totals[:-1], marks, side="right")])
        masses = np.full(size, totals[-1] / size)
        parts.append(chosen._replace(guides=np.full(size, guide), masses=masses))
    return join(parts)


def _mobility(start: Population, end: Population, upper: Level) -> float:
    """The chains that end across their next threshold, over those that would by chance."""
    own = np.arange(len(start.guides)), start.guides
    crossed = upper.passed(start.scores)[own] != upper.passed(end.scores)[own]
    by_chance = (2 * upper.kept * (1 - upper.kept))[start.guides]
    return float((crossed.sum() + 1) / (by_chance.sum() + 1))
