"""Noise-free points and their decision regions, laid out for the receiver's kernels."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import frozen, inlined, kernel


class Received(NamedTuple):
    """B blocks at P targets, on the unit grid. The R rows come last, as the loops run over them."""

    points: np.ndarray  # (B, 1 or P, K, R)
    symbols: np.ndarray  # (B, K, R): what they are meant as
    deviations: np.ndarray  # (B, P, K): the noise is CN(0, deviation²)
    counts: np.ndarray  # (B, P, R): how often each row is sent
    regions: np.ndarray  # (Q, 2, 4): each symbol's two strips, as normal's x and y, near and far


def new_received(
    constellation: Constellation,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    counts: np.ndarray,
) -> Received:
    """From `points` (B, 1 or P, R, K) and `symbols` (B, R, K)."""
    return Received(
        frozen(points.swapaxes(2, 3), complex),
        frozen(symbols.swapaxes(1, 2), np.int64),
        frozen(deviations, float),
        frozen(counts, np.int64),
        _regions(constellation),
    )


@cache
def _regions(constellation: Constellation) -> np.ndarray:
    normals = constellation.normals
    return np.stack([normals.real, normals.imag, constellation.near, constellation.far], axis=-1)


@kernel
def load_strips(strips: np.ndarray, regions: np.ndarray, symbols: np.ndarray) -> None:
    """Fill `strips` (2, 4, R) with the regions of one user's `symbols` (R,)."""
    for r in range(len(symbols)):
        symbol = np.uint64(symbols[r])
        for i in range(2):
            for part in range(4):
                strips[i, part, r] = regions[symbol, i, part]


@inlined
def distances(strips: np.ndarray, i: int, r: int, point: complex) -> tuple[float, float]:
    """How far `point` is inside the near and the far side of row r's strip i."""
    along = strips[i, 0, r] * point.real + strips[i, 1, r] * point.imag
    return along - strips[i, 2, r], strips[i, 3, r] - along
