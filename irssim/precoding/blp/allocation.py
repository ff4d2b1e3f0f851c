"""The powers at which given beams meet their SINR targets for every error within the bound.

They come from the linear power equations under each user's exact worst error, so a design is safe
wherever its directions came from. Channels and radii are divided by σ.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, kernel
from irssim.numerics.dense import norm, row_products, scale_rows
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


def new_robust_beams(users: int, antennas: int, elliptical: bool) -> RobustBeams:
    """A workspace. The caller fills the beams, the metric, the targets and the radii."""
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
def robust_allocation(robust: RobustBeams, effective: np.ndarray) -> float:
    """Scale each beam, and return the total power; infinite if no powers meet the targets.

    The worst errors and the powers that withstand them alternate. `gains` is left up to date.
    """
    worst, beams, factors = robust.worst, robust.beams, robust.factors
    worst.multipliers[:] = 0.0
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


@entry_point
def worst_case_check(robust: RobustBeams, effective: np.ndarray) -> float:
    """The least of the users' worst slacks. The targets are met if it is at least 1."""
    robust.worst.multipliers[:] = 0.0
    return _least_slack(robust, effective)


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
    """Give the worst the beams' responses and overlaps."""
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
