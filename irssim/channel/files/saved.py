"""Saved channels: arrays with named axes, brought into the project's convention."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from irssim.channel.files.named_axes import SavedArray, Source
from irssim.channel.model import AXES, Channel
from irssim.errors import InputError

_PIECE_ENTRIES = 2**21


@dataclass(frozen=True)
class Statistics:
    """What a pass over every entry found."""

    digest: str  # of the values in the project's convention, whatever the files' formats
    gains: dict[str, float]  # each link's mean power per entry
    real: list[SavedArray]  # those without any imaginary part


class SavedChannels:
    """`cascaded`, or `bs_irs` and `irs_user`, or `direct`, or both kinds, with sizes that agree."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self.arrays = [SavedArray(role, source) for role, source in sources.items()]
        self.has_direct = "direct" in sources or any(s.last_row_is_direct for s in sources.values())
        self.sizes: dict[str, int] = {}
        witnesses: dict[str, SavedArray] = {}
        for array in self.arrays:
            for axis, size in array.sizes.items():
                witness = witnesses.setdefault(axis, array)
                if self.sizes.setdefault(axis, size) != size:
                    static = axis == "draw" and 1 in (size, self.sizes[axis])
                    hint = ' An array without "draw" serves every draw.' if static else ""
                    raise InputError(
                        f"{witness} has {self.sizes[axis]} {axis}s, but {array} has {size}. "
                        f"Check the order of their `axes`.{hint}"
                    )
        self.sizes = {"draw": 1, "element": 0} | self.sizes

    @property
    def draws_per_piece(self) -> int:
        """How many draws to hold in memory at once."""
        entries = self.sizes["user"] * max(self.sizes["element"], 1) * self.sizes["antenna"]
        return max(1, _PIECE_ENTRIES // entries)

    def read(self, start: int, stop: int) -> Channel:
        """Draws `start` to `stop` − 1."""
        parts: dict[str, Any] = self._read_parts(start, stop)
        return Channel(**parts)

    def _read_parts(self, start: int, stop: int) -> dict[str, np.ndarray]:
        parts = {array.role: array.read(start, stop) for array in self.arrays}
        if not self.sizes["element"]:
            parts["cascaded"] = parts["direct"][:, :, None][:, :, :0]
        elif "cascaded" not in parts:
            parts["cascaded"] = parts["irs_user"][..., None] * parts["bs_irs"][:, None]
        elif self.has_direct and "direct" not in parts:
            parts["direct"] = np.ascontiguousarray(parts["cascaded"][:, :, -1])
            parts["cascaded"] = np.ascontiguousarray(parts["cascaded"][:, :, :-1])
        return parts

    def statistics(self) -> Statistics:
        """Read everything once, in pieces; an entry that is not finite is an error."""
        draws, gains = self.sizes["draw"], dict[str, float]()
        digests = {role: hashlib.sha256() for role in AXES}
        stored = {array.role for array in self.arrays} | {"direct"}
        real = list(self.arrays)
        for start in range(0, draws, self.draws_per_piece):
            parts = self._read_parts(start, min(start + self.draws_per_piece, draws))
            real = [array for array in real if not parts[array.role].imag.any()]
            for role, values in ((role, part) for role, part in parts.items() if part.size):
                if role in stored:  # a product's last bit may depend on the processor
                    digests[role].update((values + 0.0).tobytes())  # adding zero turns −0 into 0
                share = np.vdot(values, values).real / (values[0].size * draws)
                gains[role] = gains.get(role, 0.0) + share
        digest = hashlib.sha256(b"".join(part.digest() for part in digests.values()))
        return Statistics(digest.hexdigest(), gains, real)
