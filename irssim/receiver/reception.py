"""What reaches the users before noise."""

import numpy as np

from irssim.constellation import Constellation


def receive(
    cascaded: np.ndarray, direct: np.ndarray | None, reflection: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """g_k·x (D, R, K) for signals x (D, R, M) and a `reflection` (D, R or 1, N)."""
    effective = reflection[:, None] @ cascaded  # (D, K, R or 1, M)
    points = np.vecdot(x.conj()[:, :, None], effective.swapaxes(1, 2))
    return points if direct is None else points + x @ direct.T


def effective_channels(
    cascaded: np.ndarray, direct: np.ndarray | None, reflection: np.ndarray
) -> np.ndarray:
    """g (D, K, M) under a `reflection` (D, 1, N) that is held."""
    effective = (reflection[:, None] @ cascaded)[:, :, 0]
    return effective if direct is None else effective + direct


def push_to_boundary(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """Move `points` (..., K) by `distances` toward, or further past, its nearest boundary."""
    normals = constellation.normals[symbols]
    along = (normals.conj() * points[..., None]).real
    room = np.concatenate(
        [along - constellation.near[symbols], constellation.far[symbols] - along], -1
    )
    outward = np.broadcast_to(np.concatenate([-normals, normals], axis=-1), room.shape)
    return points + distances * np.take_along_axis(outward, room.argmin(-1)[..., None], -1)[..., 0]
