"""What reaches the users before noise, in B blocks with D designs and R rows."""

import numpy as np

from irssim.channel.model import Channel
from irssim.constellation import Constellation


def receive(channel: Channel, reflection: np.ndarray, x: np.ndarray) -> np.ndarray:
    """g_k·x (B, D, R, K) for signals x (B, D, R, M) and a `reflection` (B, D, R or 1, N)."""
    if reflection.shape[2] == 1 or not reflection.size:
        return np.asarray((effective_channels(channel, reflection) @ x.mT).mT)
    effective = reflection[:, :, None] @ channel.cascaded[:, None]  # (B, D, K, R, M)
    points = np.vecdot(x.conj()[:, :, None], effective)
    return (points if channel.direct is None else points + channel.direct[:, None] @ x.mT).mT


def effective_channels(channel: Channel, reflection: np.ndarray) -> np.ndarray:
    """g (B, D or 1, K, M) under a `reflection` (B, D, 1 or K, N): for all users, or for each."""
    if channel.direct is not None and not reflection.size:
        return channel.direct[:, None]
    effective = (reflection[:, :, :, None] @ channel.cascaded[:, None])[:, :, :, 0]
    return effective if channel.direct is None else effective + channel.direct[:, None]


def push_to_boundary(
    constellation: Constellation, points: np.ndarray, symbols: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """Move `points` (..., K) by `distances` toward, or further past, its nearest boundary."""
    normals = constellation.normals[symbols]
    along = (normals.conj() * points[..., None]).real
    near, far = constellation.near[symbols], constellation.far[symbols]
    slack = np.concatenate([along - near, far - along], -1)
    outward = np.broadcast_to(np.concatenate([-normals, normals], axis=-1), slack.shape)
    return points + distances * np.take_along_axis(outward, slack.argmin(-1)[..., None], -1)[..., 0]
