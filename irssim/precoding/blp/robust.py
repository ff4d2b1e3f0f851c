"""The powers at which given beams meet their SINR targets for every error within the bound.

They come from the linear power equations under each user's exact worst error, so a design is safe
wherever its directions came from. Channels and radii are divided by σ.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, kernel
from irssim.numerics.dense import norm, row_products, scale_rows
from irssim.precoding.blp.loading import solve_loading
from irssim.precoding.blp.worst_case import Adversary, new_adversary, worst_gains, worst_margins


class Exposure(NamedTuple):
    """Beams, and what the error can do to them."""

    beams: np.ndarray  # (K, M)
    metric: np.ndarray  # (M, M): R², or empty for a ball
    shaped: np.ndarray  # (K, M): conj(R²·beam)
    adversary: Adversary
    gains: np.ndarray  # (K, K): by user and beam, under the worst errors
    factors: np.ndarray  # (K,): by which the beams' powers change
    elimination: np.ndarray  # (K, K)


def new_exposure(users: int, antennas: int, elliptical: bool) -> Exposure:
    """A workspace. The caller fills the beams, the metric, the targets and the radii."""
    return Exposure(
        beams=np.zeros((users, antennas), complex),
        metric=np.zeros((antennas * elliptical,) * 2, complex),
        shaped=np.zeros((users, antennas), complex),
        adversary=new_adversary(users),
        gains=np.zeros((users, users)),
        factors=np.zeros(users),
        elimination=np.zeros((users, users)),
    )


@entry_point
def robust_power_loading(exposure: Exposure, effective: np.ndarray) -> float:
    """Scale each beam, and return the total power; infinite if no powers meet the targets.

    The worst errors and the powers that withstand them alternate. `gains` is left up to date.
    """
    adversary, beams, factors = exposure.adversary, exposure.beams, exposure.factors
    adversary.multipliers[:] = 0.0
    for attempt in range(30):
        least = _least_margin(exposure, effective)
        worst_gains(adversary, exposure.gains)
        if not solve_loading(factors, exposure.gains, adversary.snr, exposure.elimination):
            break
        change = 0.0
        for k in range(len(beams)):
            change = max(change, abs(factors[k] - 1.0))
        if (change < 1e-4 or attempt == 29) and least > 0.0:
            factors[:] = 1.0 / least  # the margins are quadratic in the beams, so this is safe
            scale_rows(beams, factors)
            return total_power(beams)
        before = total_power(beams)
        scale_rows(beams, factors)
        for k in range(len(beams)):
            adversary.multipliers[k] *= before / total_power(beams)
    return np.inf


@entry_point
def worst_case_check(exposure: Exposure, effective: np.ndarray) -> float:
    """The least of the users' worst margins. The targets are met if it is at least 1."""
    exposure.adversary.multipliers[:] = 0.0
    return _least_margin(exposure, effective)


@kernel
def _least_margin(exposure: Exposure, effective: np.ndarray) -> float:
    adversary = exposure.adversary
    expose(exposure, effective)
    leakage = 0.0  # of the size of the interference that an error can cause
    for k in range(len(effective)):
        leakage += adversary.radii[k] ** 2 * adversary.overlaps[k, k].real
    return worst_margins(adversary, 1e-7 * leakage, 1e-7)


@kernel
def expose(exposure: Exposure, effective: np.ndarray) -> None:
    """Give the adversary the beams' responses and overlaps."""
    beams, shaped = exposure.beams, exposure.shaped
    if len(exposure.metric):
        row_products(shaped, beams, exposure.metric)
    for k in range(len(beams)):
        for m in range(beams.shape[1]):
            shaped[k, m] = (shaped[k, m] if len(exposure.metric) else beams[k, m]).conjugate()
    row_products(exposure.adversary.responses, effective, beams)
    row_products(exposure.adversary.overlaps, shaped, beams)


@kernel
def total_power(beams: np.ndarray) -> float:
    """Σ‖w_k‖²."""
    total = 0.0
    for k in range(len(beams)):
        total += norm(beams[k]) ** 2
    return total
