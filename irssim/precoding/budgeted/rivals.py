"""Sets of users with phases of their own.

Phases that suit some users hide the worth of the others, so a selection at given phases is not
enough. A set is passed over if a bound on its rate at any phases shows that it cannot win.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from irssim.precoding.budgeted.selection import count_subsets, water_filling
from irssim.precoding.budgeted.served import Rated, Served, higher, serve
from irssim.precoding.problem import Problem

_EVERY_SET = 64  # with more users than antennas, up to this many sets each get the whole search
_ESTIMATES = 256  # beyond that, the sets that may get one quick ascent
_FINALISTS = 8  # and the best of those, which get the whole search
_FEW_ESTIMATES = 6  # in each step, if there are antennas for all users


Users = tuple[int, ...]
"""Indices, in rising order."""

Ranking = list[tuple[Users, float]]
"""One block's sets of users, each with a rate; the highest first."""

Estimates = dict[Users, tuple[float, np.ndarray]]
"""One block's sets that had a quick ascent, with the rate and the reflection that it gave."""


class Rivals:
    """The search among the users that have both a weight and a channel.

    Each block lists its own sets, and then all blocks search their next one together.
    """

    def __init__(self, problem: Problem, budget: float, peaks: np.ndarray) -> None:
        self.problem, self.budget, self.peaks = problem, budget, peaks
        self.eligible = [tuple(np.flatnonzero(row).tolist()) for row in peaks * problem.weights > 0]
        self.overloaded = problem.users > problem.antennas

    def improve(self, best: Rated) -> Rated:
        """The best designs found, which are `best` unless others have a higher rate."""
        problem, budget = self.problem, self.budget
        sets = count_subsets(int(np.count_nonzero(problem.weights)), problem.antennas)
        if self.overloaded and sets <= _EVERY_SET:
            for among, ceilings in self._in_turn([self._every_set(b) for b in problem.blocks]):
                among &= (ceilings > best.rate)[:, None]
                found = serve(Served.from_random_phases, problem, budget, among, best.reflection)
                best = higher(best, found)
            return best
        estimates = self._walk(best)
        finalists = [
            _highest({users: rate for users, (rate, _) in each.items()})[:_FINALISTS]
            for each in estimates
        ]
        for rank, (among, rates) in enumerate(self._in_turn(finalists)):
            among &= (self.overloaded | (rates > best.rate))[:, None]
            starts = best.reflection.copy()
            for b in np.flatnonzero(among.any(axis=1)):
                starts[b] = estimates[b][finalists[b][rank][0]][1]
            for search in (Served.from_phases, Served.from_random_phases):
                best = higher(best, serve(search, problem, budget, among, starts))
        return best

    def _walk(self, leader: Rated) -> list[Estimates]:
        """Move to the best neighbouring set while there is a better one. All estimates made."""
        blocks, served = self.problem.blocks.tolist(), leader.served
        estimates: list[Estimates] = [{} for _ in blocks]
        centres = {b: tuple(user for user in self.eligible[b] if served[b, user]) for b in blocks}
        while centres:
            rankings = [
                self._neighbours(b, centres[b], estimates[b]) if b in centres else []
                for b in blocks
            ]
            phases, centres = leader.reflection, {}
            for rank, (among, ceilings) in enumerate(self._in_turn(rankings)):
                among &= (ceilings > leader.rate)[:, None]
                found = serve(Served.estimate, self.problem, self.budget, among, phases)
                for b in np.flatnonzero(among.any(axis=1)).tolist():
                    users = rankings[b][rank][0]
                    estimates[b][users] = found.rate[b], found.reflection[b].copy()
                    if found.rate[b] > leader.rate[b]:
                        centres[b] = users
                leader = higher(leader, found)
        return estimates

    def _in_turn(self, rankings: list[Ranking]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each block's first set (B, K) and its rate (B,), then its second, and so on."""
        for rank in range(max(map(len, rankings))):
            among, rates = np.zeros(self.peaks.shape, bool), np.zeros(len(rankings))
            for b, ranking in enumerate(rankings):
                if rank < len(ranking):
                    among[b, list(ranking[rank][0])], rates[b] = True, ranking[rank][1]
            yield among, rates

    def _every_set(self, block: int) -> Ranking:
        sizes, eligible = range(1, self.problem.antennas + 1), self.eligible[block]
        sets = [users for size in sizes for users in combinations(eligible, size)]
        return self._by_ceiling(block, sets)

    def _neighbours(self, block: int, centre: Users, tried: Estimates) -> Ranking:
        """With one user dropped, added or replaced; and each user alone. Only the best few."""
        eligible = self.eligible[block]
        kept = [centre, *(centre[:i] + centre[i + 1 :] for i in range(len(centre)))]
        outside = [user for user in eligible if user not in centre]
        joined = [tuple(sorted((*others, user))) for others in kept for user in outside]
        sets = {*kept, *joined, *combinations(eligible, 1)} - tried.keys()
        most = min(self.problem.users - 1, self.problem.antennas)  # all users have had their search
        count = _ESTIMATES - len(tried) if self.overloaded else _FEW_ESTIMATES
        allowed = sorted(users for users in sets if 0 < len(users) <= most)
        return self._by_ceiling(block, allowed)[:count]

    def _by_ceiling(self, block: int, sets: list[Users]) -> Ranking:
        """With the rate if all had their peak gains at once and no interference."""
        if not sets:
            return []
        among = np.zeros((len(sets), self.problem.users), bool)
        eligible = list(self.eligible[block])
        for row, users in zip(among, sets, strict=True):
            row[list(users)] = True
        gains, weights = self.peaks[block, eligible], self.problem.weights[eligible]
        powers = water_filling(gains, weights, self.budget, among[:, eligible])
        ceilings = (np.log1p(gains * powers) @ weights).tolist()
        return _highest(dict(zip(sets, ceilings, strict=True)))


def _highest(rates: dict[Users, float]) -> Ranking:
    return sorted(rates.items(), key=lambda each: -each[1])


def peak_gains(problem: Problem) -> np.ndarray:
    """A bound (B, K) on ‖g_k‖²/σ_k² at any phases: `slp`'s certificate, y the rows' lengths."""
    rows = problem.cascaded
    if problem.direct is not None:
        rows = np.concatenate([rows, problem.direct[:, :, None]], axis=2)
    lengths = np.linalg.norm(rows, axis=3)
    balanced = rows / np.sqrt(np.maximum(lengths, 1e-300))[..., None]
    largest = np.linalg.svd(balanced, compute_uv=False)[..., 0]
    return np.asarray(lengths.sum(axis=2) * largest**2 / problem.noise_power)
