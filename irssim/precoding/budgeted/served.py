"""Designs that serve some of a block's users, each with the weighted sum rate that it reaches."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import choose
from irssim.precoding.blp.beamformer import RANDOM_STARTS, Beamformer, Beams
from irssim.precoding.budgeted.selection import by_size, water_filling
from irssim.precoding.budgeted.uplink import downlink, new_uplink, share_power
from irssim.precoding.problem import Problem, random_angles
from irssim.receiver.targets import sinr


class Rated(NamedTuple):
    """A design for each of B blocks. Some of the K users may have a beam of zero."""

    rate: np.ndarray  # (B,) in nats, computed from the beams
    reflection: np.ndarray  # (B, N)
    beams: np.ndarray  # (B, K, M)

    @property
    def served(self) -> np.ndarray:
        """(B, K): the users with a beam."""
        return np.asarray(self.beams.any(axis=2))


def higher(one: Rated, other: Rated) -> Rated:
    """For each block the design of the higher rate, or the first."""
    return choose(one.rate >= other.rate, one, other)


Search = Callable[["Served", np.ndarray], Rated]
"""A method of `Served`, from a reflection (B, N)."""


def serve(
    search: Search, problem: Problem, budget: float, among: np.ndarray, reflection: np.ndarray
) -> Rated:
    """A search for each block's users `among` (B, K). A block without any gets a rate of −1."""
    beams = np.zeros((*among.shape, problem.antennas), complex)
    rated = Rated(np.full(len(among), -1.0), reflection.copy(), beams)
    for blocks, users in by_size(among):
        served = Served(_of_users(problem, blocks, users), problem.weights[users], budget)
        found = search(served, reflection[blocks])
        rated.rate[blocks], rated.reflection[blocks] = found.rate, found.reflection
        beams[blocks[:, None], users] = found.beams
    return rated


class Served:
    """Ways to spend the budget on all users of a problem, whose `weights` (B, K) go by block."""

    def __init__(self, problem: Problem, weights: np.ndarray, budget: float) -> None:
        self.steps, self.weights, self.budget = Beamformer(problem), weights, budget
        self.blocks = problem.blocks

    def from_random_phases(self, _: np.ndarray) -> Rated:
        """The best of three starts.

        Two hold equal powers at first: at random phases, a user worth serving may look too weak.
        """
        steps, starts = self.steps, random_angles(self.steps.problem, RANDOM_STARTS)
        best = self._ascend(starts[:, :1])
        for number in range(1, RANDOM_STARTS if steps.problem.elements else 0):
            equal = new_uplink(self.weights, self.budget)._replace(steps=0)
            phases = steps.best_phases(equal, self.blocks, starts[:, number, None])
            best = higher(best, self.from_phases(phases.reflection))
        return best

    def estimate(self, reflection: np.ndarray) -> Rated:
        """A rate and its phases, but no beams, after one ascent with powers by the weights."""
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        model = new_uplink(self.weights, self.budget, shares)
        angles = self.steps.response.angles(reflection)[:, None]
        design = self.steps.best_phases(model._replace(steps=0), self.blocks, angles)
        return Rated(share_power(model, design.effective)[0], design.reflection, design.beams)

    def from_phases(self, reflection: np.ndarray) -> Rated:
        """An ascent on the phases and powers together."""
        return self._ascend(self.steps.response.angles(reflection)[:, None])

    def at_phases(self, reflection: np.ndarray) -> Rated:
        """Zero forcing with water-filling, or the maximum that the powers ascend to from there."""
        design = self.steps.at(self.blocks, reflection)
        forced = self._zero_forcing(design.effective, self.weights)
        shares = np.linalg.norm(forced, axis=2) ** 2 / self.budget
        ascended = downlink(new_uplink(self.weights, self.budget, shares), design.effective)
        return higher(self._rated(design, forced), self._rated(design, ascended))

    def _ascend(self, starts: np.ndarray) -> Rated:
        """Duality fails to rounding at extreme budgets, where zero forcing is about as good."""
        model = new_uplink(self.weights, self.budget)
        design = self.steps.best_phases(model, self.blocks, starts)
        beams = downlink(model, design.effective)
        if (failed := ~beams.any(axis=(1, 2))).any():
            beams[failed] = self._zero_forcing(design.effective[failed], self.weights[failed])
        return self._rated(design, beams)

    def _zero_forcing(self, effective: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The beams; zeros where a user has no channel or no weight."""
        beams, lengths = np.zeros_like(effective), np.linalg.norm(effective, axis=2, keepdims=True)
        sound = lengths.all(axis=(1, 2)) & weights.all(axis=1)
        nulling = np.linalg.pinv(effective[sound] / lengths[sound]).mT / lengths[sound]
        gains = 1 / np.linalg.norm(nulling, axis=2) ** 2
        powers = water_filling(gains, weights[sound], self.budget)[:, 0]
        beams[sound] = nulling * np.sqrt(gains * powers)[..., None]
        return beams

    def _rated(self, design: Beams, beams: np.ndarray) -> Rated:
        reached = sinr(design.effective @ beams.mT, np.ones(beams.shape[1]))
        rate = np.vecdot(self.weights, np.log1p(reached))
        return Rated(np.where(rate > 0, rate, 0.0), design.reflection, beams)


def _of_users(problem: Problem, blocks: np.ndarray, users: np.ndarray) -> Problem:
    """The channels over σ of some blocks' `users` (J, S), for searches that read no symbols."""
    chosen, scales = (blocks[:, None], users), problem.noise_power[users][..., None] ** -0.5
    return replace(
        problem,
        cascaded=problem.cascaded[chosen] * scales[..., None],
        direct=None if problem.direct is None else problem.direct[chosen] * scales,
        radius=np.zeros(users.shape),
        direct_radius=np.zeros(users.shape),
        noise_power=np.ones(users.shape[1]),
        error_shape=None,
        margin_shares=None,
        random=problem.random.fork(blocks),
    )
