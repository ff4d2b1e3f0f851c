"""Sets of users with phases of their own.

Phases that suit some users hide the worth of the others, so a selection at given phases is not
enough. A set is passed over if a bound on its rate at any phases shows that it cannot win.
"""

from itertools import combinations

import numpy as np

from irssim.precoding.budgeted.selection import Users, count_subsets, water_filling
from irssim.precoding.budgeted.served import Rated, Served, highest
from irssim.precoding.problem import Problem

_EVERY_SET = 64  # with more users than antennas, up to this many sets each get the whole search
_ESTIMATES = 256  # beyond that, the sets that may get one quick ascent
_FINALISTS = 8  # and the best of those, which get the whole search
_FEW_ESTIMATES = 6  # in each step, if there are antennas for all users


class Rivals:
    """The search among the users that have both a weight and a channel."""

    def __init__(self, problem: Problem, budget: float) -> None:
        self.problem, self.budget = problem, budget
        self.users, _, self.antennas = problem.cascaded.shape
        self.peaks = peak_gains(problem)
        self.eligible = tuple(np.flatnonzero(self.peaks * problem.weights > 0).tolist())
        self.overloaded = self.users > self.antennas

    def improve(self, best: Rated) -> Rated:
        """The best design found, which is `best` unless another has a higher rate."""
        if self.overloaded and count_subsets(len(self.eligible), self.antennas) <= _EVERY_SET:
            sizes = range(1, self.antennas + 1)
            sets = [users for size in sizes for users in combinations(self.eligible, size)]
            for users, ceiling in self._by_ceiling(sets):
                if ceiling > best.rate:
                    best = highest(best, self._served(users).from_random_phases())
            return best
        estimates = self._walk(best)
        for users in sorted(estimates, key=lambda users: -estimates[users][0])[:_FINALISTS]:
            rate, reflection = estimates[users]
            if self.overloaded or rate > best.rate:
                served = self._served(users)
                best = highest(best, served.from_phases(reflection), served.from_random_phases())
        return best

    def _walk(self, start: Rated) -> dict[Users, tuple[float, np.ndarray]]:
        """Move to the best neighbouring set while there is a better one. All estimates made."""
        leader = tuple(user for user in start.served if user in self.eligible)
        lead, reflection = start.rate, start.design.reflection
        estimates: dict[Users, tuple[float, np.ndarray]] = {}
        centre = None
        while leader != centre:
            centre, phases = leader, reflection
            ranked = self._by_ceiling(sorted(self._neighbours(centre) - estimates.keys()))
            room = _ESTIMATES - len(estimates) if self.overloaded else _FEW_ESTIMATES
            for users, ceiling in ranked[:room]:
                if ceiling > lead:
                    estimates[users] = self._served(users).estimate(phases)
                    if estimates[users][0] > lead:
                        leader, (lead, reflection) = users, estimates[users]
        return estimates

    def _neighbours(self, centre: Users) -> set[Users]:
        """With one user dropped, added or replaced; and each user alone."""
        kept = [centre, *(centre[:i] + centre[i + 1 :] for i in range(len(centre)))]
        outside = [user for user in self.eligible if user not in centre]
        joined = [tuple(sorted((*others, user))) for others in kept for user in outside]
        sets = {*kept, *joined, *combinations(self.eligible, 1)}
        most = min(self.users - 1, self.antennas)  # all users together have had their search
        return {users for users in sets if 0 < len(users) <= most}

    def _by_ceiling(self, sets: list[Users]) -> list[tuple[Users, float]]:
        """With the rate if all had their peak gains at once and no interference; highest first."""
        if not sets:
            return []
        among, eligible = np.zeros((len(sets), self.users), bool), list(self.eligible)
        for row, users in zip(among, sets, strict=True):
            row[list(users)] = True
        gains, weights = self.peaks[eligible], self.problem.weights[eligible]
        powers = water_filling(gains, weights, self.budget, among[:, eligible])
        ceilings = (np.log1p(gains * powers) @ weights).tolist()
        return sorted(zip(sets, ceilings, strict=True), key=lambda each: -each[1])

    def _served(self, users: Users) -> Served:
        return Served(self.problem, self.budget, users)


def peak_gains(problem: Problem) -> np.ndarray:
    """A bound (K,) on ‖g_k‖²/σ_k² at any phases: `slp`'s certificate, with y the rows' lengths."""
    rows = problem.cascaded
    if problem.direct is not None:
        rows = np.concatenate([rows, problem.direct[:, None]], axis=1)
    lengths = np.linalg.norm(rows, axis=2)
    balanced = rows / np.sqrt(np.maximum(lengths, 1e-300))[..., None]
    largest = np.linalg.svd(balanced, compute_uv=False)[:, 0]
    return np.asarray(lengths.sum(axis=1) * largest**2 / problem.noise_power)
