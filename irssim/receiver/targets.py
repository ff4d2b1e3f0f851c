"""Whether the users got what they were promised, through the true channel."""

from functools import lru_cache

import numpy as np

from irssim.constellation import Constellation

_TOLERANCE = 1e-5  # wider than the solvers' own
ENOUGH_SINR = 1 - 1e-3  # of a target, since a budget is spent to within that


def left_region(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, grid_scale: float
) -> np.ndarray:
    """Which noise-free `points` (..., R, K), on the unit grid, are outside their regions."""
    turn, lower, upper = _regions(constellation, grid_scale)
    along = (turn[symbols] * points[..., None]).real
    return np.asarray(((along < lower[symbols]) | (along > upper[symbols])).any(axis=-1))


def sinr(effective: np.ndarray, beams: np.ndarray, noise_power: np.ndarray) -> np.ndarray:
    """(D, K), for effective channels and beams (D, K, M)."""
    gains = np.abs(effective @ beams.swapaxes(1, 2)) ** 2
    own = gains.diagonal(axis1=1, axis2=2)
    return np.asarray(own / ((gains * (1 - np.eye(own.shape[1]))).sum(axis=2) + noise_power))


def below_target(reached: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Which SINRs miss their targets."""
    return np.asarray(reached < targets * ENOUGH_SINR)


@lru_cache(maxsize=4)
def _regions(constellation: Constellation, grid_scale: float) -> tuple[np.ndarray, ...]:
    lower, upper = constellation.constructive_bounds(grid_scale)
    return (
        constellation.normals.conj(),
        lower / grid_scale - _TOLERANCE,
        upper / grid_scale + _TOLERANCE,
    )
