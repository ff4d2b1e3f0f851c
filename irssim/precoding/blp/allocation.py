"""The powers at which given beams meet their SINR targets for every error within the bound.

They come from the linear power equations under each user's exact worst error, so a design is safe
wherever its directions came from. Channels and radii are divided by σ. See
docs/solver.md#robust-beams.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, kernel
from irssim.numerics.dense import copy, copy_matrix, norm, row_products, scale_rows
from irssim.numerics.workspaces import kept
from irssim.precoding.blp.power_equations import solve_powers
from irssim.precoding.blp.worst_case import WorstCase, new_worst_case, worst_gains, worst_slacks


class RobustBeams(NamedTuple):
    """Beams, and what the error can do to them."""

    beams: np.ndarray  # (K, M)
    metric: np.ndarray  # (M, M): R², or empty for a ball
    shaped: np.ndarray  # (K, M): conj(R²·beam)
    worst: WorstCase
    gains: np.ndarray  # (K, K): by user and beam, under the worst errors
    factors: np.ndarray  # (K,): by which the beams' powers change
    elimination: np.ndarray  # (K, K)


class BeamJobs(NamedTuple):
    """J designs to work on."""

    block: np.ndarray  # (J,)
    effective: np.ndarray  # (J, K, M)
    beams: np.ndarray  # (J, K, M): changed in place. Zeros are passed over.
    snr: np.ndarray  # (J, K)
    radii: np.ndarray  # (J, K)
    metrics: np.ndarray  # (B, M, M): each block's R², or empty for a ball


def robust_allocation(jobs: BeamJobs) -> tuple[np.ndarray, np.ndarray]:
    """Scale each beam. The total powers (J,) are infinite where no powers meet the targets.

    Also returns the last gains (J, K, K) by user and beam, under the worst errors.
    """
    count, users = jobs.snr.shape
    power, gains = np.full(count, np.inf), np.zeros((count, users, users))
    _robust_power_allocation(workspace_for(jobs), jobs, power, gains)
    return power, gains


def least_slacks(jobs: BeamJobs) -> np.ndarray:
    """The least (J,) of the users' worst slacks. The targets are met if it is at least 1."""
    slacks = np.zeros(len(jobs.block))
    _worst_case_check(workspace_for(jobs), jobs, slacks)
    return slacks


def workspace_for(jobs: BeamJobs) -> RobustBeams:
    """One that serves any of the jobs."""
    _, users, antennas = jobs.beams.shape
    return _new_robust_beams(users, antennas, bool(jobs.metrics.size))


@kept
def _new_robust_beams(users: int, antennas: int, elliptical: bool) -> RobustBeams:
    return RobustBeams(
        beams=np.zeros((users, antennas), complex),
        metric=np.zeros((antennas * elliptical,) * 2, complex),
        shaped=np.zeros((users, antennas), complex),
        worst=new_worst_case(users),
        gains=np.zeros((users, users)),
        factors=np.zeros(users),
        elimination=np.zeros((users, users)),
    )


@entry_point
def _robust_power_allocation(
    robust: RobustBeams, jobs: BeamJobs, power: np.ndarray, gains: np.ndarray
) -> None:
    for job in range(len(power)):
        if load_beams(robust, jobs, job):
            power[job] = _allocate(robust, jobs.effective[job])
            copy_matrix(jobs.beams[job], robust.beams)
            copy_matrix(gains[job], robust.gains)


@entry_point
def _worst_case_check(robust: RobustBeams, jobs: BeamJobs, slacks: np.ndarray) -> None:
    for job in range(len(slacks)):
        if load_beams(robust, jobs, job):
            slacks[job] = _least_slack(robust, jobs.effective[job])


@kernel
def load_beams(robust: RobustBeams, jobs: BeamJobs, job: int) -> bool:
    """Take up a job, and forget the one before. False if it has no beams."""
    copy_matrix(robust.beams, jobs.beams[job])
    copy(robust.worst.snr, jobs.snr[job])
    copy(robust.worst.radii, jobs.radii[job])
    robust.worst.multipliers[:] = 0.0
    if len(robust.metric):
        copy_matrix(robust.metric, jobs.metrics[jobs.block[job]])
    return total_power(robust.beams) > 0.0


@kernel
def _allocate(robust: RobustBeams, effective: np.ndarray) -> float:
    """The worst errors and the powers that withstand them alternate."""
    worst, beams, factors = robust.worst, robust.beams, robust.factors
    for attempt in range(30):
        least = _least_slack(robust, effective)
        worst_gains(worst, robust.gains)
        if not solve_powers(factors, robust.gains, worst.snr, robust.elimination):
            break
        change = 0.0
        for k in range(len(beams)):
            change = max(change, abs(factors[k] - 1.0))
        if (change < 1e-4 or attempt == 29) and least > 0.0:
            factors[:] = 1.0 / least  # the slacks are quadratic in the beams, so this is safe
            scale_rows(beams, factors)
            return total_power(beams)
        before = total_power(beams)
        scale_rows(beams, factors)
        for k in range(len(beams)):
            worst.multipliers[k] *= before / total_power(beams)
    return np.inf


@kernel
def _least_slack(robust: RobustBeams, effective: np.ndarray) -> float:
    worst = robust.worst
    set_responses(robust, effective)
    leakage = 0.0  # of the size of the interference that an error can cause
    for k in range(len(effective)):
        leakage += worst.radii[k] ** 2 * worst.overlaps[k, k].real
    return worst_slacks(worst, 1e-7 * leakage, 1e-7)


@kernel
def set_responses(robust: RobustBeams, effective: np.ndarray) -> None:
    """Give `robust.worst` the beams' responses and overlaps."""
    beams, shaped = robust.beams, robust.shaped
    if len(robust.metric):
        row_products(shaped, beams, robust.metric)
    for k in range(len(beams)):
        for m in range(beams.shape[1]):
            shaped[k, m] = (shaped[k, m] if len(robust.metric) else beams[k, m]).conjugate()
    row_products(robust.worst.responses, effective, beams)
    row_products(robust.worst.overlaps, shaped, beams)


@kernel
def total_power(beams: np.ndarray) -> float:
    """Σ‖w_k‖²."""
    total = 0.0
    for k in range(len(beams)):
        total += norm(beams[k]) ** 2
    return total
