"""Decisions for points that are sent too often to draw: from their multinomial distribution.

The probabilities are SciPy's, so these counts too share no code with `ser_exact`.
"""

import numpy as np
from scipy.special import erfc, owens_t

from irssim.constellation import Constellation
from irssim.numerics.batches import batch_size, pieces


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


def multinomial_errors(
    constellation: Constellation,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
    rng: np.random.Generator,
    any_rotation: bool,
) -> tuple[np.ndarray, int]:
    """Each point's symbol errors, and the bit errors of all: with `any_rotation`, their mean."""
    labels = constellation.labels[constellation.rotated[: None if any_rotation else 1]]
    wrong, flipped = np.zeros(len(points), np.int64), 0.0
    for part in pieces(len(points), batch_size(labels.size)):  # each point has Q probabilities
        every = np.tile(np.arange(len(constellation.points)), (len(points[part]), 1))
        missed = error_probability(constellation, points[part, None], every, deviations[part, None])
        chances = (1 - missed) / (1 - missed).sum(axis=1, keepdims=True)
        decided = np.argsort(chances, axis=1)  # the likeliest last, where it takes the remainder
        times = rng.multinomial(transmissions[part], np.take_along_axis(chances, decided, 1))
        flips = np.bitwise_count(labels[:, symbols[part], None] ^ labels[:, decided]).mean(axis=0)
        wrong[part] = (times * (flips > 0)).sum(axis=1)
        flipped += (times * flips).sum()
    return wrong, round(flipped)
