"""The states of many random streams at once.

A stream is SFC64 under NumPy's `SeedSequence`. Making one of those takes longer than a small
block's whole trip, so this repeats their arithmetic on arrays.
"""

import numpy as np


def sfc64_states(seed: int, key: list[np.ndarray]) -> np.ndarray:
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
