"""The signals at the users: as they arrive, and as the receivers scale them."""

from typing import NamedTuple

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.amplifier import Amplified
from irssim.link.setup import Setup
from irssim.link.symbols import Symbols
from irssim.precoding.problem import Precoded
from irssim.receiver.received import Received, new_received
from irssim.receiver.reception import effective_channels, push_to_boundary, receive
from irssim.receiver.training import point_tuning, stream_tuning


class Transmission(NamedTuple):
    """What was sent in B blocks, for P targets, D designs (1 or P), R rows and K users."""

    symbols: Symbols
    knowledge: Knowledge
    believed: Channel  # what the precoder designed for
    precoded: Precoded
    sent: Amplified
    reflection: np.ndarray  # (B, D, R or 1, N): what the surface really applied

    def counts_sent(self) -> np.ndarray:
        """(B, P, R): how often each row was sent. One in outage never was."""
        return np.asarray(self.symbols.counts[:, None] * np.isfinite(self.sent.power))

    def true_responses(self) -> np.ndarray:
        """g_k·w_l (B, D, K, K), for beams through the true channel."""
        return self._responses(self.knowledge.truth, self.reflection)

    def believed_responses(self) -> np.ndarray:
        """The same, as the precoder takes them to be."""
        return self._responses(self.believed, self.precoded.reflection)

    def true_points(self) -> np.ndarray:
        """(B, D, R, K), for signals through the true channel and over the designed gain."""
        return self._points(self.knowledge.truth, self.reflection)

    def believed_points(self) -> np.ndarray:
        """The same, where the precoder takes them to be."""
        return self._points(self.believed, self.precoded.reflection)

    def _responses(self, channel: Channel, reflection: np.ndarray) -> np.ndarray:
        assert self.precoded.beams is not None
        return np.asarray(effective_channels(channel, reflection) @ self.precoded.beams.mT)

    def _points(self, channel: Channel, reflection: np.ndarray) -> np.ndarray:
        assert self.precoded.x is not None
        points = receive(channel, reflection, self.precoded.x)
        return np.asarray(points * (1 / self.precoded.gain[:, :, None]))


class Arrival(NamedTuple):
    """On the receivers' unit grid."""

    points: np.ndarray  # (B, 1 or P, R, K): without noise
    deviations: np.ndarray  # (B, P, K): of the noise
    responses: np.ndarray | None  # (B, D, K, K): to any beams, before the receivers' scaling


def arrive(setup: Setup, block: Transmission, trained: bool) -> Arrival:
    """Each receiver divides by the designed gain, and if `trained` by its correction of that."""
    made, rows, responses = block.precoded, block.symbols.rows[:, None], None
    if made.beams is None:
        points, tuning = block.true_points(), np.ones(1)
        if trained:
            tuning = point_tuning(points, block.believed_points(), block.counts_sent())
            points = points / tuning[:, :, None]
    else:
        responses, tuning = block.true_responses(), np.ones(1)
        if trained:
            tuning = stream_tuning(responses, block.believed_responses())
        scaled = responses * (1 / (made.gain * tuning))[..., None]
        points = (scaled @ setup.constellation.points.take(rows.mT)).mT
    gain = made.gain * np.abs(tuning)
    if setup.worst_case:
        x = made.x if made.beams is None else setup.constellation.points[rows] @ made.beams
        assert x is not None
        reach = block.knowledge.reach(block.reflection, x, setup.margins.shape)
        points = push_to_boundary(setup.constellation, points, rows, reach / gain[:, :, None])
    return Arrival(
        points, np.sqrt(setup.noise_power / block.sent.scale[..., None]) / gain, responses
    )


def as_received(setup: Setup, block: Transmission, arrival: Arrival) -> Received:
    """For the receiver's kernels."""
    rows, counts = block.symbols.rows, block.counts_sent()
    return new_received(setup.constellation, arrival.points, rows, arrival.deviations, counts)
