"""The signals at the users: as they arrive, and as the receivers scale them."""

from typing import NamedTuple

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.parts.transmitter import Amplified
from irssim.link.setup import Setup
from irssim.link.slots import SlotFrames
from irssim.link.symbols import Symbols
from irssim.precoding.problem import Precoded
from irssim.receiver.received import Received, new_received
from irssim.receiver.reception import effective_channels, push_to_boundary, receive
from irssim.receiver.training import point_tuning, stream_tuning
from irssim.surface.kinds.frame import Frame


class Transmission(NamedTuple):
    """What was sent in B blocks, for P targets, D designs (1 or P), R rows and K users."""

    symbols: Symbols
    knowledge: Knowledge
    frame: Frame  # the channels, signals and reflections below are in its terms
    true: Channel
    believed: Channel  # what the precoder designed for
    precoded: Precoded
    sent: Amplified
    reflection: np.ndarray  # (B, D, R or K or 1, N): what the surface really applied
    slots: int = 1  # K if the users take turns, each under its own reflection

    def counts_sent(self) -> np.ndarray:
        """(B, P, R): how often each row was sent. One in outage never was."""
        return np.asarray(self.symbols.counts[:, None] * np.isfinite(self.sent.power))

    def true_channels(self) -> np.ndarray:
        """g (B, D or 1, K, M), under the first reflection that was applied for each user."""
        return effective_channels(self.true, np.nan_to_num(self.reflection[:, :, : self.slots]))

    def true_responses(self) -> np.ndarray:
        """g_k·w_l (B, D, K, K), for beams through the true channel."""
        return self._responses(self.true, self.reflection)

    def believed_responses(self) -> np.ndarray:
        """The same, as the precoder takes them to be."""
        return self._responses(self.believed, self.precoded.reflection)

    def true_points(self) -> np.ndarray:
        """(B, D, R, K), for signals through the true channel and over the designed gain."""
        return self._points(self.true, self.reflection)

    def believed_points(self) -> np.ndarray:
        """The same, where the precoder takes them to be."""
        return self._points(self.believed, self.precoded.reflection)

    def _responses(self, channel: Channel, reflection: np.ndarray) -> np.ndarray:
        assert self.precoded.beams is not None
        responses = np.asarray(effective_channels(channel, reflection) @ self.precoded.beams.mT)
        return responses if self.slots == 1 else responses * np.eye(self.slots)

    def _points(self, channel: Channel, reflection: np.ndarray) -> np.ndarray:
        assert self.precoded.x is not None
        points = receive(channel, reflection, self.precoded.x)
        return np.asarray(points * (1 / self.precoded.gain[:, :, None]))


class Arrival(NamedTuple):
    """At the users."""

    received: Received  # on their unit grid
    responses: np.ndarray | None  # (B, D, K, K): to any beams, before the receivers' scaling


def arrive(setup: Setup, block: Transmission, trained: bool) -> Arrival:
    """Each receiver divides by the designed gain, and if `trained` by its correction of that."""
    made, counts, tuning = block.precoded, block.counts_sent(), np.ones(1)
    points = mixing = responses = None
    if made.beams is None:
        points = block.true_points()
        if trained:
            tuning = point_tuning(points, block.believed_points(), counts)
            points = points / tuning[:, :, None]
    else:
        responses = block.true_responses()
        if trained:
            tuning = stream_tuning(responses, block.believed_responses())
        mixing = responses * (1 / (made.gain * tuning))[..., None]
    gain = made.gain * np.abs(tuning)
    if setup.worst_case:
        points, mixing = _under_worst_error(setup, block, points, mixing, gain), None
    received = new_received(
        setup.constellation,
        points=points,
        mixing=mixing,
        symbols=block.symbols.rows,
        deviations=np.sqrt(setup.noise_power / block.sent.scale[..., None]) / gain,
        counts=counts,
        row_of=block.symbols.row_of,
    )
    return Arrival(received, responses)


def _under_worst_error(
    setup: Setup,
    block: Transmission,
    points: np.ndarray | None,
    mixing: np.ndarray | None,
    gain: np.ndarray,
) -> np.ndarray:
    """The points (B, ·, R, K), each moved toward its nearest boundary as far as an error can."""
    rows, x, beams = block.symbols.rows[:, None], block.precoded.x, block.precoded.beams
    amplitudes: np.ndarray | float = 1.0
    if beams is not None and mixing is not None:
        sent = setup.constellation.points[rows]
        points = sent @ mixing.mT
        if isinstance(block.frame, SlotFrames):  # a slot's signal is its beam times one symbol
            x, amplitudes = beams, np.abs(sent)
        else:
            x = sent @ beams
    assert x is not None and points is not None
    shape = setup.margins.shape
    shift = amplitudes * block.frame.worst_shift(block.knowledge, block.reflection, x, shape)
    return push_to_boundary(setup.constellation, points, rows, shift / gain[:, :, None])
