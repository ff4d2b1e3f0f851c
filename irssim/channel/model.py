"""One draw of the channel, in the project's convention.

cascaded[k, n, m] = irs_user[k, n] * bs_irs[n, m]
g[k] = reflection @ cascaded[k] + direct[k]
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

AXES = {
    "cascaded": ("user", "element", "antenna"),
    "bs_irs": ("element", "antenna"),
    "irs_user": ("user", "element"),
    "direct": ("user", "antenna"),
}


class Fading(NamedTuple):
    """What one link is drawn from, in one block."""

    shape: tuple[int, int]
    mean: np.ndarray  # the line of sight; it broadcasts to the shape
    deviation: np.ndarray  # of the scattered part; likewise
    correlate: Callable[[np.ndarray], np.ndarray]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The link's entries."""
        return self.mean + self.deviation * self.correlate(complex_normal(rng, *self.shape))


@dataclass(frozen=True)
class Channel:
    """Amplitude gains, path loss included. Without a surface, N is 0."""

    cascaded: np.ndarray  # (K, N, M)
    direct: np.ndarray | None = None  # (K, M)
    bs_irs: np.ndarray | None = None  # (N, M), if the two hops are known
    irs_user: np.ndarray | None = None  # (K, N)
    fading: tuple[Fading, Fading | None] | None = None  # of irs_user and direct, if they were drawn

    def part(self, users: int, elements: int, with_direct: bool) -> "Channel":
        """The channel of the first users and elements."""
        return Channel(
            np.ascontiguousarray(self.cascaded[:users, :elements]),
            self.direct[:users] if with_direct and self.direct is not None else None,
            None if self.bs_irs is None else self.bs_irs[:elements],
            None if self.irs_user is None else self.irs_user[:users, :elements],
        )


def compose(
    bs_irs: np.ndarray,
    irs_user: np.ndarray,
    direct: np.ndarray | None,
    fading: tuple[Fading, Fading | None] | None = None,
) -> Channel:
    """The channel of two hops."""
    cascaded = np.multiply(irs_user[:, :, None], bs_irs, order="C")
    return Channel(cascaded, direct, bs_irs, irs_user, fading)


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
    flat = array.reshape(len(array), array[0].size)
    return np.sqrt(np.vecdot(flat, flat).real)
