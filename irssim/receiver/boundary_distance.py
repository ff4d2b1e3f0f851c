"""How near each user's noise-free points come to an error.

See docs/receiver.md#points-and-their-regions.
"""

import numpy as np

from irssim.numerics.compiled import entry_point
from irssim.receiver.received import (
    Received,
    UserRows,
    distances,
    load_points,
    load_strips,
    load_symbols,
    new_user_rows,
)


def least_distances(received: Received) -> np.ndarray:
    """(B, K) at the first target: the least distance, on the unit grid, to a region's edge.

    It is negative where a point is outside its region, and infinite where nothing was sent.
    """
    least = np.full(received.deviations[:, 0].shape, np.inf)
    _least_distances(received, new_user_rows(received, float), least)
    return least


@entry_point
def _least_distances(received: Received, rows: UserRows, out: np.ndarray) -> None:
    blocks, users = out.shape
    for b in range(blocks):
        counts = received.counts[b, 0]
        load_symbols(rows, received, b)
        for k in range(users):
            load_strips(rows, received, b, k)
            load_points(rows, received, b, 0, k)
            least = np.inf
            for r in range(len(counts)):
                one = distances(rows.strips, rows.points, 0, r)
                two = distances(rows.strips, rows.points, 1, r)
                distance = min(one[0], one[1], two[0], two[1])
                least = min(least, distance if counts[r] else np.inf)
            out[b, k] = least
