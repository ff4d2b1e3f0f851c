"""One link's saved values, in whatever layout, read as (draw, *the link's axes)."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irssim.channel.files.array_files import StoredArray, open_array
from irssim.channel.files.variables import describe_shape
from irssim.channel.model import AXES
from irssim.errors import InputError, RunError
from irssim.paths import is_pattern, matching_files

MAX_ENTRIES = 2**33  # in one array
SPARE = "-"  # an axis of length one that means nothing


@dataclass(frozen=True)
class Source:
    """Where one link's values are, and how to read them. A `*` in the path is a file per draw."""

    path: Path
    variable: str | None
    axes: tuple[str, ...]
    conjugate: bool = False
    last_row_is_direct: bool = False
    imaginary: str | None = None
    gain_db: float | list[float] = 0.0  # one for each user
    array: StoredArray | None = None  # values that are in memory already, in place of the path


class SavedArray:
    """`sizes` has a draw axis only if the values differ by draw."""

    def __init__(self, role: str, source: Source) -> None:
        self.role, self.source = role, source
        self.stacked = is_pattern(source.path)
        self.paths = [] if source.array else self._find_files()
        self.stamps = [_stamp(path) for path in self.paths]
        self.parts = [source.array] if source.array else self._open(self.paths[0])
        self.array = self.parts[0]
        named = dict(self._lengths())
        self.sizes = dict.fromkeys(AXES[role], 1)
        if self.stacked:
            self.sizes["draw"] = len(self.paths)
        self.sizes |= {axis: size for axis, size in named.items() if axis not in (SPARE, "part")}
        if source.last_row_is_direct:
            self.sizes["element"] -= 1
            if not self.sizes["element"]:
                raise InputError(f"{self} has no element besides its direct row")

        self._amplitudes = self._gains()

    def __str__(self) -> str:
        name = f"{self.array.variable} in " if self.array.variable else ""
        files = f"{len(self.paths):,} files of " if self.stacked else ""
        return f"{self.role} ({name}{self.source.path}, {files}{describe_shape(self.array.shape)})"

    def read(self, start: int, stop: int) -> np.ndarray:
        """Draws `start` to `stop` − 1."""
        if self.stacked:
            return np.concatenate([self._read_file(draw, 0, 1) for draw in range(start, stop)])
        values = self._read_file(0, start, stop)
        return np.broadcast_to(values, (stop - start, *values.shape[1:]))

    def _find_files(self) -> list[Path]:
        key = f"channel.files.{self.role}"
        paths = matching_files(self.source.path, key)
        if self.stacked and "draw" in self.source.axes:
            raise InputError(f'{key}: with a * in the path each file is a draw. Leave out "draw".')
        return paths

    def _gains(self) -> float | np.ndarray:
        """The factors on the amplitudes. The users' axis is the first after the draws'."""
        gains = self.source.gain_db
        if not isinstance(gains, list):
            return float(10 ** (gains / 20))
        if len(gains) != self.sizes["user"]:
            raise InputError(
                f"{self} has {self.sizes['user']} users, but its gain_db has {len(gains)} values. "
                "Give one value, or one for each user in the file."
            )
        others = (1,) * (len(AXES[self.role]) - 1)
        return np.reshape([10 ** (gain / 20) for gain in gains], (-1, *others))

    def _open(self, path: Path) -> list[StoredArray]:
        """The array, and its imaginary part if that is apart."""
        parts = [open_array(path, self.source.variable)]
        if self.source.imaginary is not None:
            parts.append(open_array(path, self.source.imaginary))
            if parts[0].shape != parts[1].shape or parts[0].variable == parts[1].variable:
                both = " and ".join(f"{p.variable} ({describe_shape(p.shape)})" for p in parts)
                raise InputError(f"{path}: {both} must be two arrays of one shape")
        return parts

    def _lengths(self) -> list[tuple[str, int]]:
        shape, axes = self.array.shape, self.source.axes
        if self.array.from_matlab:  # trailing axes of length one come and go there
            while len(shape) > len(axes) and shape[-1] == 1:
                shape = shape[:-1]
            shape += (1,) * (len(axes) - len(shape))
        if len(shape) != len(axes):
            hint = ' For a single draw, leave out "draw".' if len(axes) == len(shape) + 1 else ""
            if len(shape) > len(axes) and 1 in shape:
                hint = f' Name an axis of length one "{SPARE}".'
            if ":" in (self.source.variable or ""):
                hint += " The stacked items are the first axis."
            raise InputError(f"{self} has {len(shape)} axes, but `axes` names {len(axes)}.{hint}")
        if not 0 < math.prod(shape) <= MAX_ENTRIES:
            raise InputError(f"{self} must have between 1 and {MAX_ENTRIES:,} entries")
        for axis, size in zip(axes, shape, strict=True):
            if size != (needed := {SPARE: 1, "part": 2}.get(axis, size)):
                raise InputError(f'{self}: an axis "{axis}" must have length {needed}, not {size}')
        return list(zip(axes, shape, strict=True))

    def _read_file(self, number: int, start: int, stop: int) -> np.ndarray:
        if self.paths and _stamp(self.paths[number]) != self.stamps[number]:
            raise RunError(f"{self.paths[number]} changed during the run")
        parts, axes = self._open(self.paths[number]) if number else self.parts, self.source.axes
        if parts[0].shape != self.array.shape:
            raise InputError(f"{self}: {parts[0].path} is {describe_shape(parts[0].shape)}")
        index = [slice(start, stop) if axis == "draw" else slice(None) for axis in axes]
        index = (index + [slice(None)] * len(self.array.shape))[: len(self.array.shape)]
        halves = [part.read(tuple(index)) for part in parts]
        halves = [half.reshape((half.shape + (1,) * len(axes))[: len(axes)]) for half in halves]
        for half, part in zip(halves, parts, strict=True):
            self._require_finite(half, part, start)
        if "part" in axes:
            halves = np.split(halves[0], 2, axes.index("part"))
        if len(halves) == 2 and any(half.imag.any() for half in halves):
            raise InputError(f'{self} is complex already. Leave out `imaginary` or "part".')
        values = halves[0] + 1j * halves[1] if len(halves) == 2 else halves[0]
        wanted = ("draw", *AXES[self.role])
        order = [axes.index(axis) for axis in wanted if axis in axes]
        shape = [values.shape[axes.index(axis)] if axis in axes else 1 for axis in wanted]
        values = np.moveaxis(values, order, range(len(order))).reshape(shape)
        values = values.conj() if self.source.conjugate else values
        return np.ascontiguousarray(values * self._amplitudes)

    def _require_finite(self, values: np.ndarray, part: StoredArray, start: int) -> None:
        if np.isfinite(values).all():
            return
        where = np.argwhere(~np.isfinite(values))[0]
        fault = "NaN" if np.isnan(values[tuple(where)]) else "an infinite value"
        first = int(part.from_matlab)
        place = ", ".join(
            f"{axis} {index + first + (start if axis == 'draw' else 0)}"
            for axis, index in zip(self.source.axes, where, strict=True)
            if axis != SPARE
        )
        file = f" of {part.path}" if self.stacked else ""
        raise InputError(f"{self} holds {fault} at {place}{file} (index counted from {first})")


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
