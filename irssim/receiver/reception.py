"""What reaches the users before noise."""

import numpy as np

from irssim.constellation import Constellation


def receive(
    cascaded: np.ndarray, direct: np.ndarray | None, reflection: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """g_k·x (T, K) for signals x (T, M) and a `reflection` (T, N) or (N,)."""
    effective = reflection @ cascaded  # (K, T, M) or (K, M)
    points = x @ effective.T if reflection.ndim == 1 else np.einsum("ktm,tm->tk", effective, x)
    return points if direct is None else points + x @ direct.T


def push_to_boundary(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """Move each of `points` (T, K) by `distances` toward, or further past, its nearest boundary."""
    normals = constellation.normals[symbols]
    along = (normals.conj() * points[..., None]).real
    room = np.concatenate(
        [along - constellation.near[symbols], constellation.far[symbols] - along], -1
    )
    outward = np.concatenate([-normals, normals], axis=-1)
    return points + distances * np.take_along_axis(outward, room.argmin(-1)[..., None], -1)[..., 0]
