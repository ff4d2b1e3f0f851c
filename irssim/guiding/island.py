"""An island: particles that follow a route, and give one unbiased estimate of each point's SER."""

from dataclasses import dataclass

import numpy as np

from irssim.guiding.climbing import Population, climb, first_population
from irssim.guiding.guided_link import GuidedLink
from irssim.guiding.route import Route, densities
from irssim.precoding.problem import Targets
from irssim.results.tally import Island, new_island
from irssim.scenario.keys.run import MAX_TRANSMISSIONS

_ERRORS = 500  # of equal weight that an island aims at, so that noise adds little to its variance
_PLAIN_TRANSMISSIONS = 10**4  # in a block, when repeats are chosen for the plain sampler


@dataclass(frozen=True)
class Islands:
    """Those of some points of one lane."""

    link: GuidedLink
    route: Route
    targets: Targets
    repeats: int | None  # if the scenario fixes them

    def simulate(self, rng: np.random.Generator) -> Island:
        """Count errors at each level, and climb as long as any point needs it."""
        levels, goals, effort = self.route
        island = new_island(len(goals.ser), self.link.setup.users)
        island["islands"][:], island["mobility"][:] = 1, 1.0
        population = first_population(self.link, rng)
        for number, level in enumerate(levels):
            self._count(rng, population, number, island)
            mass = population.masses.sum()
            island["weighted_bound"] += (goals.last_level == number) * mass * goals.beyond
            going = goals.last_level > number
            island["guided_blocks"][goals.last_level >= number] = effort.blocks(number)
            if not going.any():
                break
            climbed = climb(self.link, rng, population, level, levels[number + 1])
            outage = climbed.outage / np.sum(level.thresholds < np.inf)
            np.maximum(island["outage_met"], outage, out=island["outage_met"], where=going)
            np.minimum(island["mobility"], climbed.mobility, out=island["mobility"], where=going)
            if climbed.population is None:
                island["guided_blocks"][going] = effort.blocks(number + 1) - effort.particles
                break
            population = climbed.population
        island["weighted_bound"] += island["weighted_expected"]
        return island

    def _count(
        self, rng: np.random.Generator, population: Population, number: int, island: Island
    ) -> None:
        """Add the errors of level `number`."""
        (levels, goals, effort), setup = self.route, self.link.setup
        points = np.flatnonzero(goals.last_level >= number)
        # The chance that each particle stands for, by point.
        chances = 1 / densities(levels, population.scores)[goals.last_level[points]]
        chances *= population.masses / levels[number].mass
        repeats = self._repeats(chances, goals.ser[points])
        counted = self.link.count(rng, population.particles, self.targets.some(points), repeats.T)
        first_symbols = effort.particles * self.link.space.symbols
        for column, point in enumerate(points):
            symbols, expected, by_user, bits = (each[:, column] for each in counted)
            per_symbol = chances[column] / self.link.space.symbols
            per_error, errors = per_symbol / repeats[column], by_user.sum(axis=1)
            terms = {
                "guided_errors": errors,
                "guided_symbols": symbols * repeats[column],
                "weighted_sent": symbols * (number == 0) / first_symbols,
                "weighted_errors": per_error * errors,
                "weighted_user_errors": per_error[:, None] * by_user,
                "weighted_bit_errors": per_error * bits / setup.constellation.bits,
                "weighted_expected": per_symbol * expected,
                "noise_variance": per_error * per_symbol * expected,
            }
            for name, values in terms.items():
                island[name][point] += values.sum(axis=0)

    def _repeats(self, chances: np.ndarray, ser: np.ndarray) -> np.ndarray:
        """(P, n), in proportion to the chances, so that all errors have about the same weight.

        They follow from a block's scores, and not from its errors, so they cause no bias.
        """
        if self.repeats is not None:
            return np.full(chances.shape, self.repeats)
        symbols, tail = self.link.space.symbols, self.link.setup.point.sampler == "tail"
        most = MAX_TRANSMISSIONS if tail else _PLAIN_TRANSMISSIONS
        wanted = _ERRORS * chances / (np.maximum(ser, 1e-100)[:, None] * symbols)
        return np.clip(np.ceil(wanted), 1, max(most // symbols, 1)).astype(np.int64)
