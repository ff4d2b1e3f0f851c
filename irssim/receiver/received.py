"""Noise-free points and their decision regions, laid out for the receiver's kernels.

See docs/receiver.md#points-and-their-regions.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import SYMBOL, Constellation
from irssim.numerics.compiled import frozen, inlined, kernel
from irssim.numerics.dense import copy
from irssim.numerics.rows import combine_many, load_row, look_up
from irssim.numerics.workspaces import aligned_zeros


class Received(NamedTuple):
    """B blocks at P targets, with D designs (1 or P), on the unit grid.

    Under beams, the points are `mixing` times the users' symbols. That is worked out for one user
    at a time, which is quicker than to store and read them. Beams are sent for all rows or none.
    """

    points: np.ndarray  # (B, D, K, R), or empty
    mixing: np.ndarray  # (B, D, K, K), or empty
    symbols: np.ndarray  # (B, K, R): what the points are meant as
    deviations: np.ndarray  # (B, P, K): the noise is CN(0, deviation²)
    counts: np.ndarray  # (B, P, R): how often each row is sent
    row_of: np.ndarray  # (B, T): the row of each vector that was drawn
    alphabet: np.ndarray  # (Q,)
    regions: np.ndarray  # (2, 4, Q): each symbol's two strips, as normal's x and y, near and far


class UserRows(NamedTuple):
    """A workspace for one user of one block, with the R rows last. Complex numbers are in parts."""

    sent: np.ndarray  # (K, 2, R): all users' symbols
    weights: np.ndarray  # (K,): this user's mixing
    points: np.ndarray  # (2, R)
    strips: np.ndarray  # (2, 4, R)


def new_received(
    constellation: Constellation,
    *,
    points: np.ndarray | None = None,
    mixing: np.ndarray | None = None,
    symbols: np.ndarray,
    deviations: np.ndarray,
    counts: np.ndarray,
    row_of: np.ndarray,
) -> Received:
    """From `symbols` (B, R, K), and either `points` (B, D, R, K) or `mixing`."""
    absent = np.zeros((0, 0, 0, 0))
    return Received(
        points=frozen(absent if points is None else points.mT, complex),
        mixing=frozen(absent if mixing is None else mixing, complex),
        symbols=frozen(symbols.mT, SYMBOL),
        deviations=frozen(deviations, float),
        counts=frozen(counts, np.int64),
        row_of=frozen(row_of, np.uint32),
        alphabet=constellation.points,
        regions=_regions(constellation),
    )


def new_user_rows(received: Received, dtype: type) -> UserRows:
    """One that serves all users and blocks, with points of that precision."""
    _, users, rows = received.symbols.shape
    # In one array: allocated apart, they lie at a distance that stalls the processor's loads.
    together = aligned_zeros((users + 1, 2, rows), dtype)
    return UserRows(
        sent=together[:users],
        weights=np.zeros(users, np.result_type(dtype, np.complex64)),
        points=together[users],
        strips=aligned_zeros((2, 4, rows)),
    )


def points_of(received: Received, block: int, target: int) -> np.ndarray:
    """One block's points (K, R) at one target."""
    if not len(received.mixing):
        return np.asarray(received.points[block, target % received.points.shape[1]])
    mixing = received.mixing[block, target % received.mixing.shape[1]]
    return np.asarray(mixing @ received.alphabet[received.symbols[block]])


@cache
def _regions(constellation: Constellation) -> np.ndarray:
    normals = constellation.normals
    parts = np.array([normals.real, normals.imag, constellation.near, constellation.far])
    return np.ascontiguousarray(parts.transpose(2, 0, 1))


@kernel
def design_of(received: Received, target: int) -> int:
    """The design that serves a target."""
    return target % max(received.points.shape[1], received.mixing.shape[1])


@kernel
def load_symbols(rows: UserRows, received: Received, b: int) -> None:
    """Take up block b."""
    for k in range(received.mixing.shape[2]):
        look_up(rows.sent[k], received.alphabet, received.symbols[b, k])


@kernel
def load_points(rows: UserRows, received: Received, b: int, design: int, k: int) -> None:
    """Take up user k's points in that block."""
    if len(received.mixing):
        copy(rows.weights, received.mixing[b, design, k])
        combine_many(rows.points, rows.sent, rows.weights)
    else:
        load_row(rows.points, received.points[b, design, k])


@kernel
def load_strips(rows: UserRows, received: Received, b: int, k: int) -> None:
    """Take up that user's regions."""
    symbols, strips, regions = received.symbols[b, k], rows.strips, received.regions
    for r in range(len(symbols)):
        symbol = symbols[r]
        for i in range(2):
            for part in range(4):
                strips[i, part, r] = regions[i, part, symbol]


@inlined
def distances(strips: np.ndarray, points: np.ndarray, i: int, r: int) -> tuple[float, float]:
    """How far point r is inside the near and the far side of its strip i."""
    along = strips[i, 0, r] * points[0, r] + strips[i, 1, r] * points[1, r]
    return along - strips[i, 2, r], strips[i, 3, r] - along
