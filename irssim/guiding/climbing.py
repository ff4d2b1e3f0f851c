"""From one level's particles to the next one's, by multilevel splitting.

Each particle makes a chain of moves that stay within its level. Every state of every chain then
competes for the next level (Dau and Chopin's waste-free sampler). The mass that passes is an
unbiased estimate of that level's mass.
"""

from typing import NamedTuple

import numpy as np

from irssim.guiding.guided_link import GuidedLink
from irssim.guiding.particles import Particles
from irssim.guiding.route import MOVES, PARTICLES, Level
from irssim.numerics.batches import choose, join, take

JITTER = 1.6  # a step is up to this factor off its level's, either way
_MOST_CANDIDATES = 4 * PARTICLES  # kept in memory


class Population(NamedTuple):
    """n particles at one level."""

    particles: Particles
    scores: np.ndarray  # (n, J)
    guides: np.ndarray  # (n,): the score that each keeps above its threshold
    masses: np.ndarray  # (n,): they add up to the level's


class Move(NamedTuple):
    """One move of each of n particles."""

    after: Population
    kinds: np.ndarray  # (n,)
    accepted: np.ndarray  # (n,)
    outage: float  # the mass that was tried in an outage


class Climb(NamedTuple):
    """The way up one level."""

    population: Population | None  # None if no particle got there
    mobility: float  # 1 if the chains forgot their starts, and 0 if they stood still
    outage: float  # the mean of the moves'


def first_population(link: GuidedLink, rng: np.random.Generator) -> Population:
    """Level 0: blocks as they come."""
    particles = link.space.draw(rng, PARTICLES)
    scores = link.score(particles).scores
    count = scores.shape[1]
    guides, masses = np.arange(PARTICLES) % count, np.full(PARTICLES, count / PARTICLES)
    return Population(particles, scores, guides, masses)


def move(link: GuidedLink, rng: np.random.Generator, before: Population, level: Level) -> Move:
    """A particle keeps a move after which its guide still passes."""
    totals = level.shares[before.guides].cumsum(axis=1)
    kinds = (totals <= rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)
    steps = _steps(rng, level.steps[before.guides], kinds, link.space.sizes)
    tried = link.space.move(rng, before.particles, steps)
    scores, outage = link.score(tried)
    accepted = level.passed(scores)[np.arange(len(kinds)), before.guides]
    after = before._replace(
        particles=choose(accepted, tried, before.particles),
        scores=np.where(accepted[:, None], scores, before.scores),
    )
    return Move(after, kinds, accepted, float((outage * before.masses).sum()))


def chances(population: Population, level: Level) -> np.ndarray:
    """The probability (n,) of drawn blocks that each particle stands for."""
    return np.asarray(population.masses / level.passed(population.scores).sum(axis=1))


def climb(
    link: GuidedLink, rng: np.random.Generator, start: Population, level: Level, upper: Level
) -> Climb:
    """From `level` to the one above it."""
    population, candidates, outage = start, [], 0.0
    for _ in range(MOVES):
        moved = move(link, rng, population, level)
        population, outage = moved.after, outage + moved.outage / MOVES
        weighted = population._replace(masses=chances(population, level) / MOVES)
        candidates.append(take(weighted, upper.passed(population.scores).sum(axis=1) > 0))
        if sum(len(part.masses) for part in candidates) > _MOST_CANDIDATES:
            fewer = _resampled(rng, join(candidates), upper, _MOST_CANDIDATES // 2)
            candidates = [fewer._replace(masses=chances(fewer, upper))]
    pool = join(candidates)
    arrived = _resampled(rng, pool, upper, PARTICLES) if len(pool.masses) else None
    return Climb(arrived, _mobility(start, population, upper), outage)


def _steps(
    rng: np.random.Generator, tuned: np.ndarray, kinds: np.ndarray, sizes: list[int]
) -> np.ndarray:
    """For `Space.move`, from the particles' `tuned` steps (n, G) and their kinds of move (n,).

    Kind 0 moves all groups at once, and its step is a factor on theirs. So a group to which the
    score is sensitive does not hold back the rest. Small groups need few moves, and leave most of
    this one to the large ones. Each other kind moves one group, or the symbols.
    """
    constrained = np.where(tuned[:, 1:-1] < 1, sizes, 1).max(axis=1, initial=1, keepdims=True)
    together = tuned[:, :1] * np.sqrt(np.minimum(sizes / constrained, 1.0))
    factors = (kinds[:, None] == np.arange(1, tuned.shape[1])).astype(float)
    factors[kinds == 0, :-1] = together[kinds == 0]
    jitter = JITTER ** rng.uniform(-1, 1, (len(kinds), 1))
    return np.asarray(np.minimum(tuned[:, 1:] * factors * jitter, 1.0))


def _resampled(rng: np.random.Generator, pool: Population, level: Level, count: int) -> Population:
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
