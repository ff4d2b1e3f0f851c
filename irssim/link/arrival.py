"""A block's signals at the users: as they arrive, and as the receivers scale them."""

from typing import NamedTuple

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.link.amplifier import Amplified
from irssim.link.setup import Setup
from irssim.link.symbols import Symbols
from irssim.precoding.problem import Precoded, Problem
from irssim.receiver.reception import effective_channels, push_to_boundary, receive
from irssim.receiver.training import point_tuning, stream_tuning


class Transmission(NamedTuple):
    """What was sent, for P targets, D designs (1 or P), R rows and K users."""

    symbols: Symbols
    knowledge: Knowledge
    problem: Problem
    precoded: Precoded
    sent: Amplified
    reflection: np.ndarray  # (D, R or 1, N): what the surface really applied

    def counts_sent(self) -> np.ndarray:
        """(P, R): how often each row was sent. One in outage never was."""
        return np.asarray(self.symbols.counts * np.isfinite(self.sent.power))

    def true_points(self) -> np.ndarray:
        """(D, R, K), through the true channel and over the designed gain."""
        truth, made = self.knowledge.truth, self.precoded
        return receive(truth.cascaded, truth.direct, self.reflection, made.x) / made.gain[:, None]

    def believed_points(self) -> np.ndarray:
        """The same, where the precoder takes them to be."""
        known, made = self.problem, self.precoded
        return receive(known.cascaded, known.direct, made.reflection, made.x) / made.gain[:, None]

    def true_channels(self) -> np.ndarray:
        """The effective channels (D, K, M) of a held reflection."""
        truth = self.knowledge.truth
        return effective_channels(truth.cascaded, truth.direct, self.reflection)

    def believed_channels(self) -> np.ndarray:
        """The same, as the precoder takes them to be."""
        known = self.problem
        return effective_channels(known.cascaded, known.direct, self.precoded.reflection)


class Arrival(NamedTuple):
    """On the receivers' unit grid."""

    points: np.ndarray  # (1 or P, R, K): without noise
    deviations: np.ndarray  # (P, K): of the noise


def arrive(setup: Setup, block: Transmission, trained: bool) -> Arrival:
    """Each receiver divides by the designed gain, and if `trained` by its correction of that."""
    points, gain = block.true_points(), block.precoded.gain
    if trained:
        tuning = _tuning(block, points)
        points, gain = points / tuning[:, None], gain * np.abs(tuning)
    if setup.worst_case:
        reach = block.knowledge.reach(block.reflection, block.precoded.x, setup.margins.shape)
        distances = reach / gain[:, None]
        points = push_to_boundary(setup.constellation, points, block.symbols.rows, distances)
    return Arrival(points, np.sqrt(setup.noise_power / block.sent.scale[:, None]) / gain)


def _tuning(block: Transmission, points: np.ndarray) -> np.ndarray:
    if block.precoded.beams is not None:
        return stream_tuning(block.true_channels(), block.believed_channels(), block.precoded.beams)
    return point_tuning(points, block.believed_points(), block.counts_sent())
