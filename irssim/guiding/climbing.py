"""From one level's particles to the next one's, by multilevel splitting.

Each particle makes a chain of moves that stay within its level. Every state of every chain then
competes for the next level (Dau and Chopin's waste-free sampler). The share that passes is an
unbiased estimate of the ratio of the two masses, and so is the product of such shares.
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
    """Particles, with their scores (n, J)."""

    particles: Particles
    scores: np.ndarray


class Move(NamedTuple):
    """One move of each of n particles."""

    after: Population
    guides: np.ndarray  # (n,): the score that it had to keep above its threshold
    kinds: np.ndarray  # (n,)
    accepted: np.ndarray  # (n,)
    outage: float  # among the blocks that were tried


class Climb(NamedTuple):
    """The way up one level."""

    population: Population | None  # None if no particle got there
    ratio: float  # of the two masses
    mobility: float  # 1 if the chains forgot their starts, and 0 if they stood still
    outage: float  # among the blocks that were tried


def first_population(link: GuidedLink, rng: np.random.Generator) -> Population:
    """Level 0: blocks as they come."""
    particles = link.space.draw(rng, PARTICLES)
    return Population(particles, link.score(particles).scores)


def move(link: GuidedLink, rng: np.random.Generator, before: Population, level: Level) -> Move:
    """A particle picks one of the scores that it passes, and keeps a move that still passes it."""
    guides = _pick(rng, level.passed(before.scores))
    kinds = _pick(rng, level.shares[guides])
    steps = np.minimum(level.steps[guides, kinds] * JITTER ** rng.uniform(-1, 1, len(kinds)), 1.0)
    tried = link.space.move(rng, before.particles, kinds, steps)
    scores, outage = link.score(tried)
    accepted = level.passed(scores)[np.arange(len(guides)), guides]
    after = Population(
        choose(accepted, tried, before.particles),
        np.where(accepted[:, None], scores, before.scores),
    )
    return Move(after, guides, kinds, accepted, float(outage.mean()))


def climb(
    link: GuidedLink, rng: np.random.Generator, start: Population, level: Level, upper: Level
) -> Climb:
    """From `level` to the one above it."""
    population, candidates, weights, outage = start, [], np.zeros(0), 0.0
    for _ in range(MOVES):
        moved = move(link, rng, population, level)
        population, outage = moved.after, outage + moved.outage / MOVES
        passes = [each.passed(population.scores).sum(axis=1) for each in (level, upper)]
        candidates.append(take(population, passes[1] > 0))
        weights = np.append(weights, (passes[1] / passes[0])[passes[1] > 0])
        if len(weights) > _MOST_CANDIDATES:
            candidates = [_resampled(rng, candidates, weights, _MOST_CANDIDATES // 2)]
            weights = np.full(_MOST_CANDIDATES // 2, 2 * weights.sum() / _MOST_CANDIDATES)
    return Climb(
        _resampled(rng, candidates, weights, PARTICLES) if len(weights) else None,
        float(weights.sum()) / (MOVES * PARTICLES),
        _mobility(start, population, level, upper),
        outage,
    )


def _pick(rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
    """A column (n,) of each row, in proportion to its entry."""
    totals = chances.cumsum(axis=1)
    return np.asarray((totals <= rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1))


def _resampled(
    rng: np.random.Generator, parts: list[Population], weights: np.ndarray, count: int
) -> Population:
    """Systematic resampling: each is taken in proportion to its weight, give or take one."""
    totals = weights.cumsum()
    marks = (np.arange(count) + rng.random()) * (totals[-1] / count)
    pool = Population(
        join([part.particles for part in parts]), np.concatenate([part.scores for part in parts])
    )
    return take(pool, np.searchsorted(totals[:-1], marks, side="right"))


def _mobility(start: Population, end: Population, level: Level, upper: Level) -> float:
    """The chains that end on the other side of `upper`, over those that would by chance."""
    before, after = (upper.passed(each.scores).any(axis=1) for each in (start, end))
    share = min(upper.mass / level.mass, 1.0)
    return float(((before != after).sum() + 1) / (2 * share * (1 - share) * PARTICLES + 1))
