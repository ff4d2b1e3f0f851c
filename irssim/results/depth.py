"""An error rate as a *depth*: the SNR at which a constellation has it in Gaussian noise.

It is 20·log₁₀(u), where u is the distance from a point to its nearest boundary, in deviations of
the noise along one axis. That is the SNR in dB, less a constant.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from irssim.constellation import Constellation

_RANGE_DB = (-100.0, 40.0)  # from a guess to a rate that double precision cannot hold
_HALVINGS = 50


def ser_depth(constellation: Constellation, ser: np.ndarray | float) -> np.ndarray:
    """Not finite where the SER is zero, or no better than a guess."""
    size = len(constellation.points)
    if constellation.is_qam or size == 4:
        tail = -np.expm1(np.log1p(-ser) / 2) / (2 - 2 / size**0.5)
    else:
        tail = np.divide(ser, min(size - 1, 2))
    return np.asarray(20 * np.log10(-ndtri(tail)))


def ber_depth(constellation: Constellation, ber: np.ndarray | float) -> np.ndarray:
    """Likewise, by bisection."""
    weights, multiples = _gray_terms(constellation)
    low, high = (np.full(np.shape(ber), end) for end in _RANGE_DB)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        deeper = ndtr(-(10 ** (middle[..., None] / 20)) * multiples) @ weights > ber
        low, high = np.where(deeper, middle, low), np.where(deeper, high, middle)
    return np.where((np.asarray(ber) > 0) & (np.asarray(ber) < 0.5), low, np.nan)


@cache
def _gray_terms(constellation: Constellation) -> tuple[np.ndarray, np.ndarray]:
    """The BER is Σ weights·Q(multiples·u): exactly for QAM, QPSK and BPSK, and else nearly."""
    size, bits = len(constellation.points), constellation.bits
    if bits <= 2:
        return np.ones(1), np.ones(1)
    if not constellation.is_qam:  # each boundary in the point's own half of the plane costs a bit
        angles = np.pi * np.arange(1, size // 2, 2) / size
        return np.full(len(angles), 2 / bits), np.sin(angles) / np.sin(angles[0])
    side = 2 ** (bits // 2)
    labels = constellation.labels[:side]  # along one axis
    flips = np.bitwise_count(labels[:, None] ^ labels).astype(int)
    # What crossing its j-th boundary adds to a level's wrong bits; the same holds downward.
    added = [np.diagonal(np.diff(flips), j).sum() for j in range(side - 1)]
    return 4 * np.array(added) / (side * bits), np.arange(1, 2 * side - 2, 2)
