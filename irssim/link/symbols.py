"""The blocks' symbol vectors, with those that behave alike counted once.

See docs/receiver.md#vectors-that-are-counted-once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import SYMBOL, Constellation
from irssim.numerics.compiled import entry_point, frozen
from irssim.precoding.support import Shortcut, row_count


class Symbols(NamedTuple):
    """T vectors of K symbols in each block, and the R rows that stand for them.

    R is the most rows that a block can need, so it is the same in every batch. A block's own rows
    come first, sorted by their symbols. The rest repeat its first, with a count of zero.
    """

    drawn: np.ndarray  # (B, T, K), in the order of time
    rows: np.ndarray  # (B, R, K)
    counts: np.ndarray  # (B, R)
    row_of: np.ndarray  # (B, T): each vector is its row, or a rotation of it

    def by_vector(self, by_row: np.ndarray) -> np.ndarray:
        """An array (B, R, ...) as (B, T, ...). One entry for a whole block stands for all rows."""
        return by_row[np.arange(len(by_row))[:, None], self.row_of % by_row.shape[1]]

    def turns(self, constellation: Constellation) -> np.ndarray:
        """The rotation (B, T) from each vector's row to itself."""
        points = constellation.points
        return np.asarray(points[self.drawn[..., 0]] / points[self.by_vector(self.rows[..., 0])])


def as_rows(constellation: Constellation, drawn: np.ndarray, shortcuts: Shortcut) -> Symbols:
    """Equal vectors as one row, and so rotations of one another, as far as the shortcuts allow."""
    blocks, vectors, users = drawn.shape
    if Shortcut.ANY_ORDER not in shortcuts:
        row_of = np.tile(np.arange(vectors, dtype=np.uint32), (blocks, 1))
        return Symbols(drawn, drawn, np.ones(row_of.shape, np.int64), row_of)
    symmetric = Shortcut.ROTATION in shortcuts
    drawn, canonical = frozen(drawn, SYMBOL), _canonical(constellation, symmetric)
    words = -(-users // (63 // constellation.bits))
    keys = np.zeros((words, blocks, vectors), np.int64)
    _sorting_keys(drawn, canonical, constellation.bits, keys)
    order = np.lexsort(keys[::-1]) if words > 1 else np.argsort(keys[0])
    rows = row_count(constellation, vectors, users, shortcuts)
    symbols = Symbols(
        drawn=drawn,
        rows=np.empty((blocks, users, rows), SYMBOL),  # as the receiver reads them
        counts=np.zeros((blocks, rows), np.int64),
        row_of=np.empty((blocks, vectors), np.uint32),
    )
    _collect_rows(symbols, canonical, keys, frozen(order, np.int64), np.empty(rows, np.uint32))
    return symbols._replace(rows=symbols.rows.mT)


@cache
def _canonical(constellation: Constellation, symmetric: bool) -> np.ndarray:
    """What each symbol becomes in its vector's row (Q, Q): by first symbol, then by symbol."""
    rotated = constellation.rotated.astype(SYMBOL)
    turns = rotated.argmin(axis=0) if symmetric else np.zeros(len(constellation.points), int)
    return frozen(rotated[turns], SYMBOL)


@entry_point
def _sorting_keys(drawn: np.ndarray, canonical: np.ndarray, bits: int, keys: np.ndarray) -> None:
    """Each vector's row as the digits of a number, in as many words as that takes."""
    blocks, vectors, users = drawn.shape
    digits = 63 // bits
    for word in range(len(keys)):
        for b in range(blocks):
            for t in range(vectors):
                key, first = 0, drawn[b, t, 0]
                for k in range(word * digits, min(word * digits + digits, users)):
                    key = key << bits | canonical[first, drawn[b, t, k]]
                keys[word, b, t] = key


@entry_point
def _collect_rows(
    symbols: Symbols,
    canonical: np.ndarray,
    keys: np.ndarray,
    order: np.ndarray,
    members: np.ndarray,
) -> None:
    """Number each block's different keys in `order`. `members` receives a vector of each."""
    drawn, rows = symbols.drawn, symbols.rows
    blocks, vectors, users = drawn.shape
    for b in range(blocks):
        row, previous = np.uint64(0), np.uint64(order[b, 0])
        for position in range(vectors):
            t, differs = np.uint64(order[b, position]), False
            for word in range(len(keys)):
                differs |= keys[word, b, t] != keys[word, b, previous]
            row, previous = row + np.uint64(differs), t
            symbols.row_of[b, t] = row
            symbols.counts[b, row] += 1
            members[row] = t
        for r in range(len(members)):
            vector = drawn[b, members[r if r <= row else 0]]
            turned = canonical[vector[0]]
            for k in range(users):
                rows[b, k, r] = turned[vector[k]]
