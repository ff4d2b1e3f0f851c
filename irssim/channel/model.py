"""One draw of the channel, in the project's convention.

cascaded[k, n, m] = irs_user[k, n] * bs_irs[n, m]
g[k] = reflection @ cascaded[k] + direct[k]
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

AXES = {
    "cascaded": ("user", "element", "antenna"),
    "bs_irs": ("element", "antenna"),
    "irs_user": ("user", "element"),
    "direct": ("user", "antenna"),
}


@dataclass(frozen=True)
class Channel:
    """Amplitude gains, path loss included."""

    cascaded: np.ndarray  # (K, N, M)
    direct: np.ndarray | None = None  # (K, M)

    def part(self, users: int, elements: int, with_direct: bool) -> "Channel":
        """The channel of the first users and elements."""
        direct = self.direct[:users] if with_direct and self.direct is not None else None
        cascaded = np.ascontiguousarray(self.cascaded[:users, :elements])
        return Channel(cascaded, direct)


class ChannelModel(Protocol):
    """A way to draw channels, at one setting."""

    def draw(self, rng: np.random.Generator) -> Channel:
        """One block's channel, from `rng` alone."""

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry."""


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5


def user_norms(array: np.ndarray) -> np.ndarray:
    """The Frobenius norm of each user's part of `array` (K, ...)."""
    flat = array.reshape(len(array), -1)
    return np.sqrt(np.vecdot(flat, flat).real)
