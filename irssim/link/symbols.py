"""A block's symbol vectors, with those that behave alike counted once."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation, distinct_rows, symmetry_classes

_TABULATED = 2**14  # an alphabet of up to this many vectors is classified once


class Symbols(NamedTuple):
    """T vectors of K symbols, and the R rows that stand for them."""

    drawn: np.ndarray  # (T, K), in the order of time
    rows: np.ndarray  # (R, K)
    counts: np.ndarray  # (R,)
    row_of: np.ndarray  # (T,): each vector is its row, or a rotation of it

    def turns(self, constellation: Constellation) -> np.ndarray:
        """The rotation (T,) from each vector's row to itself."""
        points = constellation.points
        return np.asarray(points[self.drawn[:, 0]] / points[self.rows[self.row_of, 0]])


def draw_symbols(
    constellation: Constellation, shape: tuple[int, int], symmetric: bool, rng: np.random.Generator
) -> Symbols:
    """Uniform symbols (T, K). If the scheme is `symmetric`, a row is a whole symmetry class."""
    size = len(constellation.points)
    drawn = rng.integers(0, size, shape)
    if size ** shape[1] > _TABULATED:
        rows, row_of = _classify(constellation, drawn, symmetric)
        return Symbols(drawn, rows, np.bincount(row_of), row_of)
    digits, rows, row_by_number = _table(constellation, shape[1], symmetric)
    row_of = row_by_number[drawn @ digits]
    counts = np.bincount(row_of, minlength=len(rows))
    if counts.all():
        return Symbols(drawn, rows, counts, row_of)
    present = counts > 0
    return Symbols(drawn, rows[present], counts[present], (present.cumsum() - 1)[row_of])


def in_order(symbols: Symbols) -> Symbols:
    """The same vectors, each a row of its own, for a scheme to which their order matters."""
    count = len(symbols.drawn)
    return Symbols(symbols.drawn, symbols.drawn, np.ones(count, np.int64), np.arange(count))


def _classify(
    constellation: Constellation, vectors: np.ndarray, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    return symmetry_classes(constellation, vectors)[:2] if symmetric else distinct_rows(vectors)


@cache
def _table(
    constellation: Constellation, users: int, symmetric: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The digits that number a vector, all rows, and the row of each number."""
    size = len(constellation.points)
    digits = size ** np.arange(users)
    vectors = np.arange(size**users)[:, None] // digits % size
    return digits, *_classify(constellation, vectors, symmetric)
