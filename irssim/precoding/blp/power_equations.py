"""The linear equations that give each beam its power.

With gains[k, l] the gain of unit beam l at user k, and unit noise, all SINR targets hold with
equality when F·p = 1, where F has gains[k, k]/γ_k on its diagonal and −gains[k, l] elsewhere. See
docs/solver.md#beams-without-error.
"""

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel


def nominal_allocation(
    effective: np.ndarray, beams: np.ndarray, snr: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Beams (J, K, M) scaled to meet their targets without error; and their powers, or infinity."""
    responses = effective @ beams.mT
    gains, factors = responses.real**2 + responses.imag**2, np.zeros(snr.shape)
    _power_allocation(frozen(gains, float), frozen(snr, float), factors, np.zeros(gains.shape[1:]))
    power = np.vecdot(factors, np.vecdot(beams, beams).real)
    return beams * np.sqrt(factors)[..., None], np.where(power > 0, power, np.inf)


@entry_point
def _power_allocation(
    gains: np.ndarray, snr: np.ndarray, factors: np.ndarray, work: np.ndarray
) -> None:
    for job in range(len(snr)):
        if not solve_powers(factors[job], gains[job], snr[job], work):
            factors[job] = 0.0


@kernel
def solve_powers(powers: np.ndarray, gains: np.ndarray, snr: np.ndarray, work: np.ndarray) -> bool:
    """Solve F·p = 1. False if no positive powers meet the targets.

    F has no positive entry off its diagonal, so a solution is positive exactly when elimination
    without pivoting meets positive pivots only. Pass `gains.T` for the dual uplink.
    """
    size = len(powers)
    for k in range(size):
        powers[k] = 1.0
        for other in range(size):
            work[k, other] = gains[k, k] / snr[k] if other == k else -gains[k, other]
    for k in range(size):
        if not work[k, k] > 1e-12 * gains[k, k] / snr[k]:
            return False
        for row in range(k + 1, size):
            ratio = work[row, k] / work[k, k]
            powers[row] -= ratio * powers[k]
            for column in range(k + 1, size):
                work[row, column] -= ratio * work[k, column]
    for k in range(size - 1, -1, -1):
        for other in range(k + 1, size):
            powers[k] -= work[k, other] * powers[other]
        powers[k] /= work[k, k]
    return True
