"""Many cheap moves of the users alone, on the way to a critical place.

There the score follows from the layout, and needs no channel and no design. A walk of reversible
steps that stay within the level is itself a reversible move, and nearly forgets where it began.
"""

import numpy as np

from irssim.guiding.geometry import CriticalPlaces
from irssim.numerics.streams import GivenStream

_STEPS = 16
_MOVING = 0.5  # the share of the users that a step moves
_LEAST, _MOST = 0.15, 3.0  # a step, over the one that was tuned


def walk(
    rng: np.random.Generator,
    places: CriticalPlaces,
    normals: np.ndarray,
    goals: np.ndarray,
    limits: np.ndarray,
    tuned: np.ndarray,
) -> np.ndarray:
    """The `normals` (n, 2, K) behind the users' places, after a walk with the `tuned` steps (n, 2).

    Each particle stays within its distance `limits` (n,) of the place with its number in `goals`.
    """
    count, _, users = normals.shape
    factors = _LEAST * (_MOST / _LEAST) ** rng.random((_STEPS, count, 1, 1))
    moving = rng.random((_STEPS, count, 1, users)) < _MOVING
    unused = np.zeros((count, 4))
    for step in np.minimum(tuned[..., None] * factors, 1.0) * moving:
        tried = np.sqrt(1 - step**2) * normals + step * rng.standard_normal(normals.shape)
        remaining = places.remaining(GivenStream(unused, tried.reshape(count, -1)))
        kept = remaining[np.arange(count), goals] <= limits
        normals = np.where(kept[:, None, None], tried, normals)
    return normals
