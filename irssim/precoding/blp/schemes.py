"""The block-level schemes: one set of phases and one beam per user for the whole block."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.precoding.blp.beamformer import Beamformer, Beams
from irssim.precoding.blp.budget import spend_budget
from irssim.precoding.blp.least_power import BestPhases, Designer, GivenPhases, ZeroForcing
from irssim.precoding.problem import Precoded, Precoder, Problem, Target, random_phases


def blp(problem: Problem) -> Precoder:
    """Least power under SINR targets, with optimised phases."""
    return block_level(BestPhases, problem)


def zf(problem: Problem) -> Precoder:
    """Zero forcing, with the phases that suit it."""
    return block_level(ZeroForcing, problem)


def blp_random(problem: Problem) -> Precoder:
    """`blp` at random phases."""
    return block_level(partial(GivenPhases, reflection=random_phases(problem)), problem)


def blp_no_irs(problem: Problem) -> Precoder:
    """`blp` over the direct link alone, whose error is then the only one."""
    absent = np.zeros(problem.cascaded.shape[1], complex)
    problem = replace(problem, radius=np.zeros_like(problem.radius))
    return block_level(partial(GivenPhases, reflection=absent), problem)


def block_level(method: Callable[[Beamformer, np.ndarray], Designer], problem: Problem) -> Precoder:
    """Turn a method into a precoder. Targets in the same ratio share what does not depend on γ."""
    steps = Beamformer(problem)
    designers: dict[bytes, tuple[Designer, float]] = {}

    def precode(target: Target) -> Precoded:
        profile, started = target.profile, work_clock()
        if profile.tobytes() not in designers:
            designers[profile.tobytes()] = method(steps, profile), work_clock() - started
        (designer, shared_seconds), started = designers[profile.tobytes()], work_clock()
        if target.budget is None:
            design = designer.design(target.snr.max())
        else:
            design, _ = spend_budget(designer, target.budget)
        return _as_precoded(problem, design, shared_seconds + work_clock() - started)

    return precode


def _as_precoded(problem: Problem, design: Beams, seconds: float) -> Precoded:
    count, (users, antennas) = len(problem.symbols), design.effective.shape
    if design.beams is None or design.power == np.inf:
        silence = np.zeros((count, antennas), complex)
        return Precoded(silence, design.reflection, np.full(count, np.inf), np.ones(users), seconds)
    own = (design.effective * design.beams).sum(axis=1)
    beams = design.beams * (own.conj() / np.abs(own))[:, None]
    x = problem.constellation.points[problem.symbols] @ beams
    power = np.full(count, design.power)  # the mean of ‖x‖² over all symbols
    gain = np.abs(own) * np.sqrt(problem.noise_power)
    return Precoded(x, design.reflection, power, gain, seconds)
