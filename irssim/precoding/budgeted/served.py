"""Designs that serve some of a block's users, each with the weighted sum rate that it reaches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irssim.precoding.blp.beamformer import Beamformer, Beams
from irssim.precoding.budgeted.selection import Users, water_filling
from irssim.precoding.budgeted.uplink import Uplink, downlink, new_uplink, share_power
from irssim.precoding.phases.search import random_starts
from irssim.precoding.problem import Problem


class Rated(NamedTuple):
    """A design for all K users, of whom some may have a beam of zero."""

    rate: float  # in nats, computed from the beams
    design: Beams

    @property
    def served(self) -> Users:
        """The users with a beam."""
        if self.design.beams is None:
            return ()
        return tuple(np.flatnonzero(self.design.beams.any(axis=1)).tolist())


def highest(*designs: Rated) -> Rated:
    """The first design of the highest rate."""
    return max(designs, key=lambda each: each.rate)


class Served:
    """Ways to spend the budget on `users` alone. As with `Beamformer`, use only the last."""

    def __init__(self, problem: Problem, budget: float, users: Users) -> None:
        self.problem, self.budget, self.users = problem, budget, list(users)
        self.weights = problem.weights[self.users]
        self.everyone = len(users) == len(problem.cascaded)
        self.steps = Beamformer(problem if self.everyone else _of_users(problem, self.users))

    def from_random_phases(self) -> Rated:
        """The best of three starts.

        Two hold equal powers at first: at random phases, a user worth serving may look too weak.
        """
        found = []
        for number, start in enumerate(random_starts(self.problem, 3)):
            model = new_uplink(self.weights, self.budget)
            if number:
                equal = self.steps.best_phases(model._replace(steps=0), start[None])
                start = self.steps.response.angles(equal.reflection)
            design = self.steps.best_phases(model, start[None])
            found.append((share_power(model, design), design, model))
        _, design, model = max(found, key=lambda each: each[0])
        return self._with_beams(design, model)

    def estimate(self, reflection: np.ndarray) -> tuple[float, np.ndarray]:
        """A rate and its phases, after one ascent from `reflection` with powers by the weights."""
        model = new_uplink(self.weights, self.budget, self.weights / self.weights.sum())
        angles = self.steps.response.angles(reflection)
        design = self.steps.best_phases(model._replace(steps=0), angles[None])
        return share_power(model, design), design.reflection

    def from_phases(self, reflection: np.ndarray) -> Rated:
        """An ascent on the phases and powers together."""
        model = new_uplink(self.weights, self.budget)
        design = self.steps.best_phases(model, self.steps.response.angles(reflection)[None])
        share_power(model, design)
        return self._with_beams(design, model)

    def at_phases(self, start: Beams) -> Rated:
        """Zero forcing with water-filling, or the maximum that the powers ascend to from there."""
        design = Beams(start.reflection, start.effective[self.users])
        forced = self._zero_forcing(design)
        if forced.beams is None:
            return self._rated(design)
        shares = np.linalg.norm(forced.beams, axis=1) ** 2 / self.budget
        model = new_uplink(self.weights, self.budget, shares)
        share_power(model, design)
        return highest(self._rated(forced), self._rated(downlink(design, model)))

    def _with_beams(self, design: Beams, model: Uplink) -> Rated:
        """Duality fails to rounding at extreme budgets, where zero forcing is about as good."""
        design = downlink(design, model)
        return self._rated(self._zero_forcing(design) if design.beams is None else design)

    def _zero_forcing(self, design: Beams) -> Beams:
        lengths = np.linalg.norm(design.effective, axis=1, keepdims=True)
        if not (lengths.min() > 0 and self.weights.all()):
            return design
        nulling = np.linalg.pinv(design.effective / lengths).T / lengths
        gains = 1 / np.linalg.norm(nulling, axis=1) ** 2
        powers = water_filling(gains, self.weights, self.budget)
        return design._replace(beams=nulling * np.sqrt(gains * powers)[:, None], power=self.budget)

    def _rated(self, design: Beams) -> Rated:
        effective, deviations = design.effective, np.sqrt(self.problem.noise_power)
        if not self.everyone:
            effective = self.problem.effective(design.reflection) / deviations[:, None]
        whole = Beams(design.reflection, effective)
        if design.beams is None:
            return Rated(0.0, whole)
        received = np.abs(design.effective @ design.beams.T) ** 2
        signal = received.diagonal().copy()
        np.fill_diagonal(received, 0.0)
        rate = float(self.weights @ np.log1p(signal / (1 + received.sum(axis=1))))
        beams = np.zeros_like(whole.effective)
        beams[self.users] = design.beams
        return Rated(rate if rate > 0 else 0.0, whole._replace(beams=beams, power=design.power))


def _of_users(problem: Problem, users: list[int]) -> Problem:
    """The channels of some users, for a search of phases. It does not read the symbols."""
    return replace(
        problem,
        cascaded=problem.cascaded[users],
        direct=None if problem.direct is None else problem.direct[users],
        radius=problem.radius[users],
        direct_radius=problem.direct_radius[users],
        noise_power=problem.noise_power[users],
    )
