"""The power of each symbol vector's signal under beams, without forming the signal."""

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen
from irssim.numerics.dense import correlation, scaled
from irssim.numerics.rows import combine_many, look_up
from irssim.numerics.workspaces import aligned_zeros


def signal_powers(
    constellation: Constellation, symbols: np.ndarray, beams: np.ndarray
) -> np.ndarray:
    """‖symbols @ beams‖² (B, D, R), for `symbols` (B, R, K) and `beams` (B, D, K, M)."""
    blocks, rows, users = symbols.shape
    powers, space = (
        aligned_zeros((blocks, beams.shape[1], rows)),
        aligned_zeros((users + 1, 2, rows)),
    )
    given = constellation.points, frozen(symbols.mT, np.uint8), frozen(beams, complex)
    _quadratic_forms(*given, np.zeros(users, complex), space, powers)
    return powers


@entry_point
def _quadratic_forms(
    points: np.ndarray,
    symbols: np.ndarray,
    beams: np.ndarray,
    overlaps: np.ndarray,
    space: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each overlap of two beams stands for its mirror image too."""
    blocks, users, rows = symbols.shape
    mixed = space[users]
    for b in range(blocks):
        for k in range(users):
            look_up(space[k], points, symbols[b, k])
        for d in range(out.shape[1]):
            for k in range(users):
                for other in range(k + 1):
                    overlaps[other] = scaled(correlation(beams[b, d], other, k), 2.0 - (other == k))
                combine_many(mixed, space, overlaps[: k + 1])
                for r in range(rows):
                    out[b, d, r] += space[k, 0, r] * mixed[0, r] + space[k, 1, r] * mixed[1, r]
