"""A batch of blocks on any kind of surface, as solvers see it.

Solvers know one model: g_k = setting @ cascaded[k] + direct[k], with a fixed noise and the power
‖z‖². A kind's *frame* puts a batch of blocks into that form, and turns settings and signals z back
into the reflections and signals x that users see.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from irssim.channel.irs_user_error import Ellipsoid
from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.numerics.batches import Batched
from irssim.surface.margin_shares import MarginShares
from irssim.surface.responses import Response


class Use(Enum):
    """What a scheme does with the surface, which decides the settings that a frame must hold."""

    SEARCH = auto()  # only the best ones
    SWITCHING = auto()  # likewise, and each for one signal
    RANDOM = auto()  # one that ignores the channel
    GIVEN = auto()  # any that a user's code returns


class Blocks(NamedTuple):
    """What a frame is made from."""

    drawn: Channel  # with any true links apart, and who is behind the surface
    known: Channel  # what the precoder designs for
    noise_power: np.ndarray  # (K,)
    use: Use
    uniform: Callable[[int], np.ndarray]  # numbers (B, n), from the start of the designs' stream


@dataclass(frozen=True, kw_only=True)
class Frame(Batched):
    """For B blocks. Every array that it holds, takes or returns leads with their axis."""

    known: Channel
    shape: tuple[int, ...]  # of a reflection
    idle_power: float = 0.0  # what the surface radiates even without a signal

    @property
    def scales(self) -> np.ndarray:
        """The factor (B, K) that `linear` puts on all that a user receives."""
        return np.ones(self.known.cascaded.shape[:2])

    @property
    def disjoint(self) -> bool:
        """Whether some users have entries of the setting to themselves, and hear no others."""
        return False

    @property
    def incident(self) -> np.ndarray | None:
        """For networks: the channel (B, C, ports, M) to each one's ports."""
        return None

    def response(self, elements: Response) -> Response:
        """The allowed settings, given the coefficients that a single element can take."""
        return elements

    def linear(self, channel: Channel) -> Channel:
        """The estimate or the truth, for settings and signals z."""
        return channel

    def margin_shares(self, ellipsoid: Ellipsoid | None) -> MarginShares | np.ndarray | float:
        """The share of a full surface's margin that each user needs, or how to find it."""
        return 1.0

    def evenness(self, ellipsoid: Ellipsoid) -> np.ndarray | float:
        """For a fixed `margin_shares`: the least share (B,) of it that any user and signal need."""
        return 1.0

    def error_shape(self, shape: np.ndarray | None) -> np.ndarray | None:
        """For the margin ‖Rx‖, its R in z."""
        return shape

    def worst_shift(
        self, knowledge: Knowledge, settings: np.ndarray, z: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """`Knowledge.worst_shift`, in this frame."""
        return knowledge.worst_shift(settings, z, shape)

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """From (B, ..., S)."""
        return settings.reshape(*settings.shape[:-1], *self.shape)

    def setting(self, reflections: np.ndarray) -> np.ndarray:
        """The reverse, for the use `GIVEN`."""
        return reflections.reshape(*reflections.shape[: -len(self.shape)], int(np.prod(self.shape)))

    def signal(self, z: np.ndarray) -> np.ndarray:
        """x (B, ..., M)."""
        return z

    def whitened(self, x: np.ndarray) -> np.ndarray:
        """The reverse."""
        return x

    def amplified(self, z: np.ndarray) -> np.ndarray | None:
        """The surface's part (B, ...) of ‖z‖², if it has one."""
        return None

    def labels(self, truth: Channel, estimate: Channel) -> dict[str, np.ndarray]:
        """What a dataset needs besides the cascaded and direct channels."""
        return {}


@dataclass(frozen=True, kw_only=True)
class SwitchedOff(Frame):
    """For a scheme that leaves the surface out. Its settings are zeros."""

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """Zeros."""
        return np.zeros((*settings.shape[:-1], *self.shape), complex)


def along_blocks(array: np.ndarray, like: np.ndarray, inner: int) -> np.ndarray:
    """`array` (B, ...), with an axis of 1 for each that `like` has between B and its `inner`."""
    return array.reshape(len(array), *[1] * (like.ndim - 1 - inner), *array.shape[1:])
