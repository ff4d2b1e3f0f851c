"""The block-level schemes: one set of phases and one beam per user for the whole block."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from irssim.compiled import work_clock
from irssim.precoding.blp.budget import spend_budget
from irssim.precoding.blp.duality import sinr_beams, sinr_phases
from irssim.precoding.blp.robust import robust_beams
from irssim.precoding.blp.zero_forcing import zero_forcing_beams, zero_forcing_phases
from irssim.precoding.problem import Precoded, Precoder, Problem, Target, random_phases
from irssim.precoding.surface import Surface, new_surface, random_starts

_STARTS = 3

Beamformer = Callable[[Problem, np.ndarray, np.ndarray], np.ndarray | None]
"""From the effective channels over σ (K, M) and the targets to beams (K, M), or None."""


def blp(problem: Problem) -> Precoder:
    """Least power under SINR targets, with optimised phases."""
    return with_sinr_phases(problem, least_power_beams)


def zf(problem: Problem) -> Precoder:
    """Zero forcing, with the phases that suit it."""
    surface = new_surface(problem, np.sqrt(problem.noise_power))
    starts = random_starts(problem, _STARTS)

    def phases(target: Target) -> np.ndarray:
        return zero_forcing_phases(surface, target.snr / target.snr.max(), starts)

    return partial(_precode, problem, phases, nulling_beams)


def blp_random(problem: Problem) -> Precoder:
    """`blp` at random phases."""
    reflection = random_phases(problem)
    return partial(_precode, problem, lambda _: reflection, least_power_beams)


def blp_no_irs(problem: Problem) -> Precoder:
    """`blp` over the direct link alone, whose error is then the only one."""
    absent = np.zeros(problem.cascaded.shape[1], complex)
    problem = replace(problem, radius=np.zeros_like(problem.radius))
    return partial(_precode, problem, lambda _: absent, least_power_beams)


def with_sinr_phases(problem: Problem, beamformer: Beamformer) -> Precoder:
    """A precoder that applies `beamformer` at the phases of `blp`."""
    surface = new_surface(problem, np.sqrt(problem.noise_power))
    phases = partial(_phases, problem, surface, random_starts(problem, _STARTS))
    return partial(_precode, problem, phases, beamformer)


def least_power_beams(
    problem: Problem, effective: np.ndarray, snr: np.ndarray
) -> np.ndarray | None:
    """The optimal beams without error; nearly optimal, and safe, with it."""
    return make_robust(problem, effective, sinr_beams(effective, snr), snr, steer=True)


def nulling_beams(problem: Problem, effective: np.ndarray, snr: np.ndarray) -> np.ndarray | None:
    """Zero-forcing directions, with the powers that the worst errors demand."""
    return make_robust(problem, effective, zero_forcing_beams(effective, snr), snr, steer=False)


def make_robust(
    problem: Problem, effective: np.ndarray, beams: np.ndarray | None, snr: np.ndarray, steer: bool
) -> np.ndarray | None:
    """`beams`, adjusted to the problem's margins if it has any."""
    margins = problem.margins / np.sqrt(problem.noise_power)
    if beams is None or not margins.any():
        return beams
    return robust_beams(effective, beams, snr, margins, problem.error_shape, steer)


def _normalised(problem: Problem, reflection: np.ndarray) -> np.ndarray:
    return problem.effective(reflection) / np.sqrt(problem.noise_power)[:, None]


def _phases(problem: Problem, surface: Surface, starts: np.ndarray, target: Target) -> np.ndarray:
    """The phases of least nominal power.

    A margin acts like noise that grows with the total power, so these also suit a robust design.
    Under a budget, the target is the one that the phases so far can reach.
    """
    if target.budget is None:
        return sinr_phases(surface, target.snr, starts)
    starts, reflection, factor = starts.copy(), np.exp(1j * starts[0]), 1.0
    for count in (1, _STARTS):
        starts[0] = np.angle(reflection)
        nominal = partial(_at_factor, partial(sinr_beams, _normalised(problem, reflection)), target)
        _, factor = spend_budget(nominal, target.budget, factor)
        reflection = sinr_phases(surface, factor * target.snr, starts[:count])
    return reflection


def _at_factor(
    beams_for: Callable[[np.ndarray], np.ndarray | None], target: Target, factor: float
) -> np.ndarray | None:
    return beams_for(factor * target.snr)


def _precode(
    problem: Problem, phases: Callable[[Target], np.ndarray], beamformer: Beamformer, target: Target
) -> Precoded:
    started = work_clock()
    reflection = phases(target)
    effective = _normalised(problem, reflection)
    if target.budget is None:
        beams = beamformer(problem, effective, target.snr)
    else:
        beams_for = partial(_at_factor, partial(beamformer, problem, effective), target)
        beams, _ = spend_budget(beams_for, target.budget, 1.0)
    seconds, count = work_clock() - started, len(problem.symbols)
    if beams is None:
        silence = np.zeros((count, effective.shape[1]), complex)
        return Precoded(
            silence, reflection, np.full(count, np.inf), np.ones(len(effective)), seconds
        )
    own = (effective * beams).sum(axis=1)
    beams = beams * (own.conj() / np.abs(own))[:, None]
    x = problem.constellation.points[problem.symbols] @ beams
    power = np.full(count, np.vdot(beams, beams).real)  # the mean of ‖x‖² over all symbols
    return Precoded(x, reflection, power, np.abs(own) * np.sqrt(problem.noise_power), seconds)
