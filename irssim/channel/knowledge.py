"""What the base station knows of a channel: an estimate, and how large its error may be."""

from typing import NamedTuple, Protocol

import numpy as np

from irssim.channel.model import Channel, Draws


class Knowledge(NamedTuple):
    """The error is on the cascaded channel; or on irs_user, if there is a `weighted_bs_irs`."""

    truth: Channel
    estimate: Channel
    radius: np.ndarray  # (B, K), on ‖Δ_k‖_F
    direct_radius: np.ndarray  # (B, K)
    deviation: np.ndarray | None = None  # (B, K): of an entry of the error, if it is Gaussian
    direct_deviation: np.ndarray | None = None
    weighted_bs_irs: np.ndarray | None = None  # (B, N, M): times each element's relative error
    outside: np.ndarray | None = None  # (B,): the users whose error exceeds a radius, if any can

    def worst_shift(
        self, reflection: np.ndarray, x: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """How far (B, D, R, K) an error within the radii can move each user's point."""
        length = np.linalg.norm(x if shape is None else x @ shape.T, axis=-1, keepdims=True)
        if self.weighted_bs_irs is None:
            reflected = np.linalg.norm(reflection, axis=-1, keepdims=True) * length
        else:
            incident = x @ self.weighted_bs_irs.swapaxes(1, 2)[:, None]
            reflected = np.linalg.norm(reflection * incident, axis=-1, keepdims=True)
        radius, direct_radius = self.radius[:, None, None], self.direct_radius[:, None, None]
        return np.asarray(radius * reflected + direct_radius * length)


class ErrorModel(Protocol):
    """How the estimate differs from the channel."""

    def estimate(self, channel: Channel, draws: Draws) -> Knowledge:
        """What is true and what is known, given the channel that was drawn."""
