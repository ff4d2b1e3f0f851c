"""What a file holds, as a tree of arrays, cells and structs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from irssim.errors import InputError

Shape = tuple[int, ...]
Index = tuple[slice, ...]

MAX_WHOLE_ENTRIES = 2**27  # 2 GiB of complex doubles


@dataclass(frozen=True)
class Variable:
    """A numeric array if it can be `read`; else a cell, a struct, or something of no use here."""

    category: str
    shape: Shape
    read: Callable[[Index], np.ndarray] | None = None
    fields: tuple[str, ...] = ()
    child: "Callable[[int, str], Variable] | None" = None  # by column-major position, and field
    column_major: bool = True  # from MATLAB or Octave, which count from 1 and drop trailing axes
    whole: bool = False  # reading any of it loads all


Contents = Mapping[str, Callable[[], Variable]]
"""A file's top level. A variable is looked at only when it is called for."""


def describe_shape(shape: Shape) -> str:
    """16×6×200."""
    return "×".join(map(str, shape)) or "a scalar"


def whole_reader(
    path: Path, shape: Shape, load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A reader that loads the array on first use, and keeps it."""
    loaded = cache(load)

    def read(index: Index) -> np.ndarray:
        _require_within_limit(path, shape)
        return loaded()[index]

    return read


def stack(path: Path, arrays: Sequence[Variable]) -> Variable:
    """Numeric arrays of one shape, along a new first axis."""
    shape = (len(arrays), *arrays[0].shape)
    if arrays[0].whole:
        _require_within_limit(path, shape)
    readers = [array.read for array in arrays if array.read]

    def read(index: Index) -> np.ndarray:
        return np.stack([as_complex(path, reader(index[1:])) for reader in readers[index[0]]])

    return replace(arrays[0], shape=shape, read=read)


def as_complex(path: Path | str, values: np.ndarray) -> np.ndarray:
    """Complex doubles, from numbers or from pairs of them."""
    if values.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i")):
        real, imaginary = (values[name] for name in values.dtype.names or ())
        paired = real.astype(complex)
        paired.imag = imaginary
        return paired
    if values.dtype.kind not in "iufc":
        raise InputError(f"{path}: the array holds {values.dtype}, not numbers")
    return values.astype(complex)


def _require_within_limit(path: Path, shape: Shape) -> None:
    if math.prod(shape) > MAX_WHOLE_ENTRIES:
        raise InputError(
            f"{path}: this format is read whole, and {describe_shape(shape)} is over the limit "
            f"of {MAX_WHOLE_ENTRIES:,} entries. Save it as .npy, HDF5 or with save -v7.3."
        )
