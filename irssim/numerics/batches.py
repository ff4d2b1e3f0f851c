"""Plain data whose arrays all lead with one axis, such as that of a batch's blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np

T = TypeVar("T", bound=tuple)

_BATCH_ENTRIES = 2**20  # enough to hide Python's time; a stage holds several copies of each

Index = np.ndarray | slice
"""Positions along the leading axis, or a mask of it."""


@dataclass(frozen=True)
class Batched:
    """The base of classes that are such data."""

    def take(self, index: Index) -> Self:
        """With some entries of each array."""
        taken = {each.name: _taken(getattr(self, each.name), index) for each in fields(self)}
        return replace(self, **taken)


def take(data: T, index: Index) -> T:
    """A named tuple with some entries of each array. Named tuples inside it are treated alike."""
    return type(data)(*(_taken(field, index) for field in data))


def _taken(field: Any, index: Index) -> Any:
    if isinstance(field, np.ndarray):
        return field[index]
    if isinstance(field, Batched):
        return field.take(index)
    return take(field, index) if hasattr(field, "_fields") else field


def put(data: T, index: Index, values: T) -> None:
    """Overwrite some entries of each of a named tuple's arrays."""
    for array, part in zip(data, values, strict=True):
        array[index] = part


def choose(first: np.ndarray, one: T, other: T) -> T:
    """The entries of `one` where the mask `first` is true, and elsewhere those of `other`."""
    return type(one)(
        *(
            np.where(first.reshape(-1, *[1] * (a.ndim - 1)), a, b)
            for a, b in zip(one, other, strict=True)
        )
    )


def join(parts: Sequence[T], axis: int = 0) -> T:
    """Named tuples as one. A field that is no array is the first's, or None if any lacks it."""
    return type(parts[0])(*(_joined(field, axis) for field in zip(*parts, strict=True)))


def _joined(field: Sequence[Any], axis: int) -> Any:
    if any(part is None for part in field):
        return None
    if hasattr(field[0], "_fields"):
        return join(field, axis)
    return np.concatenate(field, axis) if isinstance(field[0], np.ndarray) else field[0]


def batch_size(entries: int) -> int:
    """How many blocks to work on at once, if each has that many entries in its large arrays."""
    return max(1, _BATCH_ENTRIES // entries)


def pieces(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` that cover `count` entries."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
