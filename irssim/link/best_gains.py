"""What a user would receive with the base station and the surface to itself.

It needs no compiled code, so it can judge a scenario before any work.
"""

from dataclasses import replace

import numpy as np

from irssim.channel.model import Channel
from irssim.surface.coupled import Spheres
from irssim.surface.hardware import Surface

_ROUNDS = 12


class PlainDraws:
    """Random numbers for blocks that belong to no run."""

    def __init__(self, blocks: int) -> None:
        self._blocks, self._rng = blocks, np.random.default_rng(0)

    def __len__(self) -> int:
        return self._blocks

    def normal(self, *shape: int) -> np.ndarray:
        """Standard normal numbers."""
        return self._rng.standard_normal((self._blocks, *shape))

    def uniform(self, *shape: int) -> np.ndarray:
        """Numbers in [0, 1)."""
        return self._rng.random((self._blocks, *shape))

    def generator(self, block: int) -> np.random.Generator:
        """For a user's code."""
        return np.random.default_rng(block)


def best_gains(channel: Channel, surface: Surface) -> np.ndarray:
    """‖g‖² (B, K) under a matched beam, and the best phases that alternating the two finds."""
    cascaded, width = surface.kind.alone(channel)
    cascaded = surface.expected(cascaded)
    if width > 1:
        surface = replace(surface, response=Spheres(width=width))
    direct = np.zeros_like(cascaded.sum(axis=2)) if channel.direct is None else channel.direct
    effective = direct
    if cascaded.size:
        strongest = np.linalg.norm(cascaded, axis=3).argmax(axis=2)
        row = np.take_along_axis(cascaded, strongest[..., None, None], axis=2)[:, :, 0]
        effective = direct + cascaded.shape[2] * row * _phase(np.vecdot(row, direct))
        for _ in range(_ROUNDS):
            paths = (cascaded @ effective.conj()[..., None])[..., 0]
            reflection = surface.realise(paths.conj())
            effective = (reflection[:, :, None] @ cascaded)[:, :, 0] + direct
    return np.asarray(np.vecdot(effective, effective).real)


def _phase(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(1j * np.angle(values))[..., None])
