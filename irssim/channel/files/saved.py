"""Saved channels: arrays with named axes, brought into the project's convention."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irssim.channel.files.array_files import describe_shape, open_array
from irssim.channel.model import Channel
from irssim.errors import InputError, RunError

AXES = {
    "cascaded": ("user", "element", "antenna"),
    "bs_irs": ("element", "antenna"),
    "irs_user": ("user", "element"),
    "direct": ("user", "antenna"),
}
MAX_ENTRIES = 2**33  # in one array
_PIECE_ENTRIES = 2**21


@dataclass(frozen=True)
class Source:
    """Where one array is, and how to read it."""

    path: Path
    variable: str | None
    axes: tuple[str, ...]
    conjugate: bool = False
    last_row_is_direct: bool = False


@dataclass(frozen=True)
class Survey:
    """What a pass over every entry found."""

    digest: str  # of the values in the project's convention, whatever the files' formats
    gains: dict[str, float]  # each link's mean power per entry


class _SavedArray:
    """One array, read as (draw, *AXES[role])."""

    def __init__(self, role: str, source: Source) -> None:
        self.role, self.source = role, source
        self.array = open_array(source.path, source.variable)
        self.stamp = self._stamp()
        shape, axes = self.array.shape, source.axes
        if self.array.from_matlab:  # MATLAB drops trailing axes of length one
            shape += (1,) * (len(axes) - len(shape))
        if len(shape) != len(axes):
            hint = ' For a single draw, leave out "draw".' if len(axes) == len(shape) + 1 else ""
            raise InputError(f"{self} has {len(shape)} axes, but `axes` names {len(axes)}.{hint}")
        if not 0 < math.prod(shape) <= MAX_ENTRIES:
            raise InputError(f"{self} must have between 1 and {MAX_ENTRIES:,} entries")
        self.sizes = {"draw": 1} | dict(zip(axes, shape, strict=True))
        if source.last_row_is_direct:
            self.sizes["element"] -= 1
            if not self.sizes["element"]:
                raise InputError(f"{self} has no element besides its direct row")

    def __str__(self) -> str:
        name = f"{self.array.variable} in " if self.array.variable else ""
        return f"{self.role} ({name}{self.source.path}, {describe_shape(self.array.shape)})"

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self.source.path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def read(self, start: int, stop: int) -> np.ndarray:
        if self._stamp() != self.stamp:
            raise RunError(f"{self.source.path} changed during the run")
        axes = self.source.axes
        index = tuple(slice(start, stop) if axis == "draw" else slice(None) for axis in axes)
        values = self.array.read(index[: len(self.array.shape)])
        values = values.reshape(values.shape + (1,) * (len(axes) - values.ndim))
        if not np.isfinite(values).all():
            raise InputError(self._describe_bad_entry(values, start))
        if "draw" not in axes:
            values, axes = values[None], ("draw", *axes)
        values = values.transpose([axes.index(axis) for axis in ("draw", *AXES[self.role])])
        return np.ascontiguousarray(values.conj() if self.source.conjugate else values)

    def _describe_bad_entry(self, values: np.ndarray, start: int) -> str:
        where = np.argwhere(~np.isfinite(values))[0]
        kind = "NaN" if np.isnan(values[tuple(where)]) else "an infinite value"
        first = int(self.array.from_matlab)
        place = ", ".join(
            f"{axis} {index + first + (start if axis == 'draw' else 0)}"
            for axis, index in zip(self.source.axes, where, strict=True)
        )
        return f"{self} holds {kind} at {place} (index counted from {first})"


class SavedChannels:
    """`cascaded`, or `bs_irs` and `irs_user`, and perhaps `direct`, with sizes that agree."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self.links = [_SavedArray(role, source) for role, source in sources.items()]
        self.has_direct = "direct" in sources or any(s.last_row_is_direct for s in sources.values())
        self.sizes: dict[str, int] = {}
        witnesses: dict[str, _SavedArray] = {}
        for link in self.links:
            for axis, size in link.sizes.items():
                witness = witnesses.setdefault(axis, link)
                if self.sizes.setdefault(axis, size) != size:
                    raise InputError(
                        f"{witness} has {self.sizes[axis]} {axis}s, but {link} has {size}. "
                        "Check the order of their `axes`."
                    )

    @property
    def draws_per_piece(self) -> int:
        """How many draws to hold in memory at once."""
        entries = self.sizes["user"] * self.sizes["element"] * self.sizes["antenna"]
        return max(1, _PIECE_ENTRIES // entries)

    def read(self, start: int, stop: int) -> list[Channel]:
        """Draws `start` to `stop` − 1."""
        parts = self._read_parts(start, stop)
        direct = parts.get("direct", [None] * (stop - start))
        return [Channel(*pair) for pair in zip(parts["cascaded"], direct, strict=True)]

    def _read_parts(self, start: int, stop: int) -> dict[str, np.ndarray]:
        parts = {link.role: link.read(start, stop) for link in self.links}
        if "cascaded" not in parts:
            parts["cascaded"] = parts["irs_user"][..., None] * parts["bs_irs"][:, None]
        elif self.has_direct and "direct" not in parts:
            parts["direct"] = np.ascontiguousarray(parts["cascaded"][:, :, -1])
            parts["cascaded"] = np.ascontiguousarray(parts["cascaded"][:, :, :-1])
        return parts

    def survey(self) -> Survey:
        """Read everything once, in pieces; an entry that is not finite is an error."""
        draws, gains = self.sizes["draw"], dict[str, float]()
        digests = {role: hashlib.sha256() for role in AXES}
        stored = {link.role for link in self.links} | {"direct"}
        for start in range(0, draws, self.draws_per_piece):
            parts = self._read_parts(start, min(start + self.draws_per_piece, draws))
            for role, values in parts.items():
                if role in stored:  # a product's last bit may depend on the processor
                    digests[role].update((values + 0.0).tobytes())  # adding zero turns −0 into 0
                share = np.vdot(values, values).real / (values[0].size * draws)
                gains[role] = gains.get(role, 0.0) + share
        digest = hashlib.sha256(b"".join(part.digest() for part in digests.values()))
        return Survey(digest.hexdigest(), gains)
