"""The power of each symbol vector's signal under beams, without forming the signal.

See docs/receiver.md#the-power-of-a-vector-under-beams.
"""

import numpy as np

from irssim.constellation import SYMBOL, Constellation
from irssim.numerics.compiled import entry_point, frozen
from irssim.numerics.dense import correlation, scaled
from irssim.numerics.rows import combine_many, look_up
from irssim.numerics.workspaces import aligned_zeros


def signal_powers(
    constellation: Constellation, symbols: np.ndarray, beams: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """scale·‖symbols @ beams‖² (B, P, R), for `symbols` (B, R, K) and `beams` (B, 1 or P, K, M)."""
    _, rows, users = symbols.shape
    powers, space = np.empty((*scale.shape, rows)), aligned_zeros((users + 2, 2, rows))
    given = frozen(symbols.mT, SYMBOL), frozen(beams, complex), frozen(scale, float)
    _quadratic_forms(constellation.points, *given, np.zeros(users, complex), space, powers)
    return powers


@entry_point
def _quadratic_forms(
    points: np.ndarray,
    symbols: np.ndarray,
    beams: np.ndarray,
    scale: np.ndarray,
    overlaps: np.ndarray,
    space: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each overlap of two beams stands for its mirror image too."""
    blocks, users, rows = symbols.shape
    mixed, total = space[users], space[users + 1, 0]
    for b in range(blocks):
        for k in range(users):
            look_up(space[k], points, symbols[b, k])
        for p in range(out.shape[1]):
            if p < beams.shape[1]:
                total[:] = 0.0
                for k in range(users):
                    for other in range(k + 1):
                        overlap = correlation(beams[b, p], other, k)
                        overlaps[other] = scaled(overlap, 1.0 if other == k else 2.0)
                    combine_many(mixed, space, overlaps[: k + 1])
                    for r in range(rows):
                        total[r] += space[k, 0, r] * mixed[0, r] + space[k, 1, r] * mixed[1, r]
            for r in range(rows):
                out[b, p, r] = scale[b, p] * total[r]
