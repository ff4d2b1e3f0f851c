"""The exact error probability of noise-free points, from tails, so that it holds at 1e-300."""

import numpy as np
from scipy.special import erfc, owens_t

from irssim.constellation import Constellation


def error_probability(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """The chance that `points` + CN(0, deviations²) is not detected as `symbols`. All broadcast."""
    normals, scale = constellation.normals[symbols], 1 / deviations[..., None]
    turned = normals.conj() * points[..., None]
    if constellation.is_qam or len(constellation.points) <= 4:  # two independent axes
        tails = erfc((turned.real - constellation.near[symbols]) * scale) / 2
        if constellation.is_qam:
            tails += erfc((constellation.far[symbols] - turned.real) * scale) / 2
        return np.minimum(tails[..., 0] + tails[..., 1] * (1 - tails[..., 0]), 1.0)
    # A wedge. Each edge hides a region from the point, whose probability Owen's T gives.
    apex = 1e-100 * normals.conj() * normals.sum(-1)[..., None]
    turned = np.where(points[..., None] == 0, apex, turned * scale)
    distance, along = turned.real, turned.imag * [-1, 1]
    with np.errstate(divide="ignore", over="ignore"):
        hidden = erfc(abs(distance)) / 4 + owens_t(2**0.5 * abs(distance), along / abs(distance))
    outside = (distance < 0).any(axis=-1)
    return np.clip(outside + np.where(distance < 0, -hidden, hidden).sum(axis=-1), 0.0, 1.0)


def decision_probabilities(
    constellation: Constellation, points: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """The chance (P, Q) of each decision for each of P points, to 1e-16 absolute."""
    symbols = np.tile(np.arange(len(constellation.points)), (len(points), 1))
    chances = 1 - error_probability(constellation, points[:, None], symbols, deviations[:, None])
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
