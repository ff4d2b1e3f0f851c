"""Random streams, keyed by seed, block and purpose.

No stream depends on the scheme, the sweep point or the worker. So all schemes and points meet the
same symbols, channels and errors, and any block can be simulated anywhere, in any order.

A stream is SFC64 under NumPy's `SeedSequence`. Making four of those takes as long as a block's
designs, so their states are computed for a range of blocks at once, and generators are reused.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers are part of what makes a result reproducible; never change one."""

    SYMBOLS = 0
    CHANNEL = 1
    ERROR = 2
    DESIGN = 3
    NOISE = 4
    PHASES = 5


class Streams:
    """One block's streams. A generator is valid until its purpose is asked for again."""

    def __init__(self, states: np.ndarray, generators: list[np.random.Generator]) -> None:
        self._states, self._generators = states, generators

    def __call__(self, purpose: Purpose) -> np.random.Generator:
        """The stream for `purpose`, from its start."""
        generator, state = self._generators[purpose], {"state": self._states[purpose]}
        generator.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": state,
            "has_uint32": 0,
            "uinteger": 0,
        }
        return generator


def block_streams(seed: int, blocks: range, calibrating: bool = False) -> Iterator[Streams]:
    """Each block's streams. Calibration ignores the seed, so runs to be merged get equal repeats.

    The spawn key is (calibrating, block // 2³², block % 2³², purpose).
    """
    numbers = np.arange(blocks.start, blocks.stop)[:, None]
    key = [np.full((1, 1), calibrating), numbers >> 32, numbers, np.arange(len(Purpose))[None]]
    states = _sfc64_states(0 if calibrating else seed, [word.astype(np.uint32) for word in key])
    generators = [np.random.Generator(np.random.SFC64(0)) for _ in Purpose]
    return (Streams(block, generators) for block in states)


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
