"""Whether the users got what they were promised, through the true channel."""

import numpy as np

from irssim.constellation import Constellation

_TOLERANCE = 1e-5  # wider than the solvers' own
ENOUGH_SINR = 1 - 1e-3  # of a target, since a budget is spent to within that


def slack_in_region(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, grid_scale: np.ndarray
) -> list[np.ndarray]:
    """How far `points`, on the unit grid, are inside each side of their constructive regions.

    The three arrays broadcast. Only QAM has far sides.
    """
    inset, slacks = constellation.distance / grid_scale, []
    for strip in range(2):
        normals = constellation.normals[:, strip].take(symbols)
        along = normals.real * points.real + normals.imag * points.imag
        slacks.append(along - constellation.near[:, strip].take(symbols) - inset)
        if constellation.is_qam:
            slacks.append(constellation.far[:, strip].take(symbols) - inset - along)
    return slacks


def left_region(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, grid_scale: np.ndarray
) -> np.ndarray:
    """Which noise-free `points` are outside their regions."""
    slacks = slack_in_region(constellation, points, symbols, grid_scale)
    return np.asarray(np.any([slack < -_TOLERANCE for slack in slacks], axis=0))


def sinr(responses: np.ndarray, noise_power: np.ndarray) -> np.ndarray:
    """(..., K), for the users' `responses` (..., K, K) to the beams."""
    own, others = np.linalg.diagonal(responses), responses.copy()
    np.einsum("...kk->...k", others)[...] = 0
    return np.asarray((own.real**2 + own.imag**2) / (np.vecdot(others, others).real + noise_power))


def below_target(reached: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Which SINRs miss their targets."""
    return np.asarray(reached < targets * ENOUGH_SINR)
