"""A batch of blocks: their numbers, their random streams, and any saved channels.

Streams are keyed by seed, block and purpose, and not by the scheme, the sweep point or the worker.
So all schemes and points meet the same symbols, channels and errors, and any block can be simulated
anywhere, in any batch.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from irssim.channel.model import Channel
from irssim.numerics.batches import take
from irssim.numerics.seeding import sfc64_states

if TYPE_CHECKING:
    from irssim.numerics.streams import Stream


class Purpose(IntEnum):
    """The numbers are part of what makes a result reproducible; never change one."""

    SYMBOLS = 0
    CHANNEL = 1
    ERROR = 2
    DESIGN = 3
    NOISE = 4
    PHASES = 5


class Given(NamedTuple):
    """The numbers (B, ·) with which each purpose's stream starts, in the order of `Purpose`."""

    symbols: np.ndarray
    channel: np.ndarray
    error: np.ndarray
    design: np.ndarray
    noise: np.ndarray
    phases: np.ndarray


class Batch(NamedTuple):
    """B blocks."""

    numbers: np.ndarray  # (B,)
    states: np.ndarray  # (B, purposes, 4)
    saved: Channel | None  # some draws,
    saved_draw: np.ndarray  # (B,): and each block's among them
    given: Given | None = None  # for guided blocks

    def stream(self, purpose: Purpose) -> "Stream":
        """The blocks' streams for `purpose`, from their start."""
        from irssim.numerics.streams import GivenStream, Stream  # only workers need Numba

        if self.given is not None:
            return GivenStream(self.states[:, purpose], self.given[purpose])
        return Stream(self.states[:, purpose])

    def part(self, blocks: slice) -> "Batch":
        """Some of the blocks."""
        return take(self._replace(saved=None), blocks)._replace(saved=self.saved)


def new_batch(
    seed: int, blocks: range, calibrating: bool = False, saved: Channel | None = None
) -> Batch:
    """The blocks take the `saved` draws in turn.

    The spawn key is (calibrating, block // 2³², block % 2³², purpose). Calibration ignores the
    seed, so that runs to be merged get equal repeats.
    """
    numbers = np.arange(blocks.start, blocks.stop)
    column = numbers[:, None]
    key = [np.full((1, 1), calibrating), column >> 32, column, np.arange(len(Purpose))[None]]
    states = sfc64_states(0 if calibrating else seed, [word.astype(np.uint32) for word in key])
    draws = 1 if saved is None else len(saved.cascaded)
    return Batch(numbers, states, saved, np.arange(len(blocks)) % draws)
