"""The linear equations that give each beam its power.

With gains[k, l] the gain of unit beam l at user k, and unit noise, all SINR targets hold with
equality when F·p = 1, where F has gains[k, k]/γ_k on its diagonal and −gains[k, l] elsewhere.
"""

import numpy as np

from irssim.numerics.compiled import kernel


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
