"""Making a least-squares estimate's error independent of the designs built on it.

Optimised phases line up with the estimate, and so with its error: the received point falls short.
With many elements that bias outgrows the error's spread. Shrinking the estimate by the bias, as
Stein's lemma gives it, removes most of it without a model of the channel. The margin's fitted
factor covers the rest.
"""

import numpy as np

from irssim.channel.model import Channel, user_norms

_MIXES = 12  # of the users, standing for the sums that designs form


def shrink(estimate: Channel, variance: float) -> tuple[Channel, np.ndarray]:
    """The shrunk estimate, and each user's deviation per entry of the cascaded channel's error."""
    cascaded, direct = estimate.cascaded, estimate.direct
    blocks, users, elements, antennas = cascaded.shape
    variances = np.full((blocks, users), variance * bool(elements))
    if direct is not None:
        kept = np.maximum(1 - variance * antennas / user_norms(direct) ** 2, 0.1)
        direct = direct * kept[..., None]
    if elements:
        # The direct link's error is in every row alike, which is one more mode to be judged apart.
        common = cascaded.mean(axis=2, keepdims=True) * (direct is not None)
        centred = cascaded - common
        grams = centred.conj().mT @ centred / elements
        # With fewer rows than antennas, some modes have no energy. The common row then picks them.
        energies, modes = np.linalg.eigh(grams + 1e-6 * common.conj().mT @ common)
        pooled = (grams / (energies[..., -1:, None] + 1e-300)).sum(axis=1)
        strongest = np.linalg.eigh(pooled).eigenvectors[..., -1]
        energies = np.maximum(energies, 1e-300)[:, :, None]
        kept = 1 - _excess(centred, strongest)[:, None, None, None] * variance / energies
        shrunk = centred @ modes * np.maximum(kept, 0.1)
        if direct is not None:
            signal, noise = np.maximum(energies - variance, 0.0), variance * (elements + 1)
            seen = elements * np.abs(common @ modes) ** 2
            signal = np.maximum(signal, seen / 8 - noise)  # a specular path is in that mode too
            shrunk += common @ modes * (signal / (signal + noise))
            variances += (signal * noise / (signal + noise)).max(axis=(2, 3)) / elements
        cascaded = shrunk @ modes.conj().mT
    return Channel(np.ascontiguousarray(cascaded), direct), np.sqrt(variances)


def _excess(cascaded: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The bias (B,) of aligned phases, over what it would be if the entries v were Gaussian.

    Aligning v gains Σ|v|, of which the error's share is σ²·Σ 1/(2|v|).
    """
    blocks, users = cascaded.shape[:2]
    paths = (cascaded @ direction[:, None, :, None])[..., 0]
    paths /= np.maximum(np.linalg.norm(paths, axis=2, keepdims=True), 1e-300)
    turns = np.outer(np.arange(1, _MIXES + 1), np.sqrt(np.arange(users) + 0.5))
    sums = np.abs(np.exp(2j * np.pi * turns) @ paths).reshape(blocks, -1)
    sums[~sums.any(axis=1)] = 1.0  # any factor will do for an estimate of zero
    square = np.mean(sums**2, axis=1)
    reciprocal = np.mean(0.5 / np.sqrt(sums**2 + 1e-4 * square[:, None]), axis=1)
    return np.asarray(square * reciprocal / sums.mean(axis=1))
