"""A batch of blocks: their numbers, their random streams, and any saved channels.

Streams are keyed by seed, block and purpose, and not by the scheme, the sweep point or the worker.
So all schemes and points meet the same symbols, channels and errors, and any block can be simulated
anywhere, in any batch.

A stream is SFC64 under NumPy's `SeedSequence`. Making one of those takes longer than a small
block's whole trip, so their states are computed for all blocks at once.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from irssim.channel.model import Channel
from irssim.numerics.batches import take
from irssim.numerics.streams import GivenStream, Stream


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

    def stream(self, purpose: Purpose) -> Stream:
        """The blocks' streams for `purpose`, from their start."""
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
    states = _sfc64_states(0 if calibrating else seed, [word.astype(np.uint32) for word in key])
    draws = 1 if saved is None else len(saved.cascaded)
    return Batch(numbers, states, saved, np.arange(len(blocks)) % draws)


def _sfc64_states(seed: int, key: list[np.ndarray]) -> np.ndarray:
    """The states (..., 4) of `SFC64(SeedSequence(seed, spawn_key=key))`, for broadcast words."""
    pool = np.random.SeedSequence(seed).pool[:, None, None]
    for position, word in enumerate(key):
        mixed = _hashed(word[None], 0x43B0D7E5, 0x931E8875, 16 + 4 * position, 4)
        pool = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * mixed
        pool ^= pool >> 16
    halves = _hashed(pool[[0, 1, 2, 3, 0, 1]], 0x8B51F9DD, 0x58F38DED, 0, 6).astype(np.uint64)
    a, b, c = halves[::2] | halves[1::2] << 32
    for counter in range(1, 13):
        a, b, c = b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + a + b + counter
    return np.stack([a, b, c, np.full_like(a, 13)], axis=-1)


def _hashed(words: np.ndarray, start: int, factor: int, first: int, count: int) -> np.ndarray:
    """`SeedSequence`'s hash, with its constants number `first` onward along the first axis."""
    powers = range(first, first + count + 1)
    constants = np.array([start * factor**n % 2**32 for n in powers], np.uint32)[:, None, None]
    hashed = (words ^ constants[:-1]) * constants[1:]
    return np.asarray(hashed ^ hashed >> 16)
