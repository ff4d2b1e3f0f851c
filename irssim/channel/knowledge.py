"""What the base station knows of a channel: an estimate, and how large its error may be."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from irssim.channel.model import Channel

Stream = Callable[[], np.random.Generator]
"""Opens the block's stream for errors, which a model without errors need not do."""


class Knowledge(NamedTuple):
    """The error is on the cascaded channel; or, with a `hop`, on the links from the surface."""

    truth: Channel
    estimate: Channel
    radius: np.ndarray  # (K,), on ‖Δ_k‖_F
    direct_radius: np.ndarray  # (K,)
    deviations: tuple[np.ndarray, np.ndarray] | None = None  # of an entry of each, if Gaussian
    hop: np.ndarray | None = None  # (N, M): the known link, times each element's relative error
    outside: int | None = None  # the users whose error exceeds a radius, if any can

    def reach(self, reflection: np.ndarray, x: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """How far (..., K) an error within the radii can move each user's point."""
        length = np.linalg.norm(x if shape is None else x @ shape.T, axis=-1, keepdims=True)
        if self.hop is None:
            reflected = np.linalg.norm(reflection, axis=-1, keepdims=True) * length
        else:
            reflected = np.linalg.norm(reflection * (x @ self.hop.T), axis=-1, keepdims=True)
        return np.asarray(self.radius * reflected + self.direct_radius * length)


class ErrorModel(Protocol):
    """How the estimate differs from the channel."""

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """What is true and what is known, given the channel that was drawn."""
