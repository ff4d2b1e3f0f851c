"""Random numbers for a batch of blocks, each of which has a generator of its own.

A block's numbers are those that NumPy's `Generator(SFC64)` draws from its state. One compiled call
draws them for all blocks. See docs/numerics.md#random-streams.
"""

import ctypes
import math
from typing import Self

import numpy as np
from scipy.special import ndtr

from irssim.numerics.compiled import entry_point
from irssim.numerics.workspaces import kept


class Stream:
    """Every draw has a leading axis over the blocks, and moves their generators on."""

    def __init__(self, states: np.ndarray) -> None:
        self._states = np.array(states, np.uint64, order="C")  # (B, 4)

    def __len__(self) -> int:
        return len(self._states)

    def fork(self, blocks: np.ndarray | slice = np.s_[:]) -> Self:
        """A copy for some of the blocks, whose draws leave this stream where it is."""
        return type(self)(self._states[blocks])

    def generator(self, block: int) -> np.random.Generator:
        """Such a copy for one block, for code that is written in Python."""
        source = np.random.SFC64(0)
        source.state = source.state | {"state": {"state": self._states[block]}}
        return np.random.Generator(source)

    def normal(self, *shape: int) -> np.ndarray:
        """Standard normal numbers."""
        return self._floats(shape, normal=True)

    def uniform(self, *shape: int) -> np.ndarray:
        """Numbers in [0, 1)."""
        return self._floats(shape, normal=False)

    def keys(self) -> np.ndarray:
        """Each block's next 64 bits (B,), without moving on."""
        return np.asarray(self._states[:, 0] + self._states[:, 1] + self._states[:, 3])

    def integers(self, bits: int, *shape: int) -> np.ndarray:
        """Numbers below 2^bits, for at most 16 bits."""
        count = math.prod(shape)
        numbers = np.empty((len(self), count + count % 2), np.uint16)
        _random_integers(self._states, bits, numbers)
        return numbers[:, :count].reshape(len(self), *shape)

    def _floats(self, shape: tuple[int, ...], normal: bool) -> np.ndarray:
        numbers = np.empty((len(self), math.prod(shape)))
        if numbers.size:
            _random_floats(self._states, *_shared_generator(), normal, numbers)
        return numbers.reshape(len(self), *shape)


class GivenStream(Stream):
    """A stream whose first numbers are given, so that a sampler can move them a little.

    Floats come from standard normal numbers (B, n). Past those, the generators take over.
    """

    def __init__(self, states: np.ndarray, given: np.ndarray) -> None:
        super().__init__(states)
        self._given = given

    def fork(self, blocks: np.ndarray | slice = np.s_[:]) -> Self:
        """A copy for some of the blocks, whose draws leave this stream where it is."""
        return type(self)(self._states[blocks], self._given[blocks])

    def integers(self, bits: int, *shape: int) -> np.ndarray:
        """All that were given, which are then integers."""
        return self._given.reshape(len(self), *shape)

    def _floats(self, shape: tuple[int, ...], normal: bool) -> np.ndarray:
        count = math.prod(shape)
        given, self._given = self._given[:, :count], self._given[:, count:]
        first = given if normal else np.minimum(ndtr(given), np.nextafter(1.0, 0.0))
        rest = super()._floats((count - given.shape[1],), normal)
        return np.concatenate([first, rest], axis=1).reshape(len(self), *shape)


@kept
def _shared_generator() -> tuple[np.random.Generator, np.ndarray]:
    """A generator, and a view through which a kernel can set its state."""
    source = np.random.SFC64(0)
    words = (ctypes.c_uint64 * 4).from_address(source.ctypes.state_address)
    state = np.ctypeslib.as_array(words)
    if (state != source.state["state"]["state"]).any():
        raise RuntimeError(f"NumPy {np.__version__} stores SFC64 in an unknown way")
    return np.random.Generator(source), state


@entry_point
def _random_floats(
    states: np.ndarray, rng: np.random.Generator, state: np.ndarray, normal: bool, out: np.ndarray
) -> None:
    for b in range(len(states)):
        for i in range(4):
            state[i] = states[b, i]
        for i in range(out.shape[1]):
            out[b, i] = rng.standard_normal() if normal else rng.random()
        for i in range(4):
            states[b, i] = state[i]


@entry_point
def _random_integers(states: np.ndarray, bits: int, out: np.ndarray) -> None:
    """SFC64 itself. As in NumPy, each half of a word gives a number from its top bits."""
    shift = np.uint64(64 - bits)
    for block in range(len(states)):
        a, b, c, counter = states[block]
        for i in range(out.shape[1] // 2):
            word = a + b + counter
            out[block, 2 * i] = (word << np.uint64(32)) >> shift
            out[block, 2 * i + 1] = word >> shift
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter = counter + np.uint64(1)
        states[block, 0], states[block, 1], states[block, 2], states[block, 3] = a, b, c, counter
