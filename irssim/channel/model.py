"""The channels of a batch of B blocks, in the project's convention.

cascaded[b, k, n, m] = irs_user[b, k, n] * bs_irs[b, n, m]
g[b, k] = reflection @ cascaded[b, k] + direct[b, k]
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol

import numpy as np

AXES = {
    "cascaded": ("user", "element", "antenna"),
    "bs_irs": ("element", "antenna"),
    "irs_user": ("user", "element"),
    "direct": ("user", "antenna"),
}
WHOLE = "either cascaded, or both bs_irs and irs_user, or direct alone"


class Draws(Protocol):
    """Random numbers. Each block has its own, along a leading axis."""

    def __len__(self) -> int:
        """The number of blocks."""

    def normal(self, *shape: int) -> np.ndarray:
        """Standard normal numbers."""

    def uniform(self, *shape: int) -> np.ndarray:
        """Numbers in [0, 1)."""

    def generator(self, block: int) -> np.random.Generator:
        """One block's numbers from here on, for a user's code."""


class Fading(NamedTuple):
    """What one link is drawn from."""

    shape: tuple[int, int]
    mean: np.ndarray  # the line of sight; it broadcasts to (B, *shape)
    deviation: np.ndarray  # of the scattered part; likewise
    correlate: Callable[[np.ndarray], np.ndarray]

    def draw(self, draws: Draws) -> np.ndarray:
        """The link's entries."""
        link = np.ascontiguousarray(self.correlate(complex_normal(draws, *self.shape)))
        link *= self.deviation
        if np.any(self.mean):
            link += self.mean
        return link


class Channel(NamedTuple):
    """Amplitude gains, path loss included. Without a surface, N is 0."""

    cascaded: np.ndarray  # (B, K, N, M)
    direct: np.ndarray | None = None  # (B, K, M)
    bs_irs: np.ndarray | None = None  # (B, N, M), if the two hops are known
    irs_user: np.ndarray | None = None  # (B, K, N)
    fading: tuple[Fading, Fading | None] | None = None  # of irs_user and direct, if they were drawn
    behind: np.ndarray | None = None  # (B, K, N): who is behind an element, if a layout says

    def mean_gains(self) -> dict[str, float]:
        """The mean power per entry of each link that is there."""
        links = {role: getattr(self, role) for role in AXES}
        present = {role: link for role, link in links.items() if link is not None and link.size}
        return {role: float(np.mean(np.abs(link) ** 2)) for role, link in present.items()}

    def part(self, users: int, elements: int, with_direct: bool) -> "Channel":
        """The channel of the first users and elements."""
        return Channel(
            np.ascontiguousarray(self.cascaded[:, :users, :elements]),
            self.direct[:, :users] if with_direct and self.direct is not None else None,
            None if self.bs_irs is None else self.bs_irs[:, :elements],
            None if self.irs_user is None else self.irs_user[:, :users, :elements],
        )


def compose(
    bs_irs: np.ndarray,
    irs_user: np.ndarray,
    direct: np.ndarray | None,
    fading: tuple[Fading, Fading | None] | None = None,
) -> Channel:
    """The channel of two hops."""
    cascaded = np.ascontiguousarray(irs_user[..., None] * bs_irs[:, None])
    return Channel(cascaded, direct, bs_irs, irs_user, fading)


def is_whole(roles: Collection[str]) -> bool:
    """Whether these links make a channel: a way over the surface, a direct link, or both."""
    return bool(roles) and set(roles) - {"direct"} in ({"cascaded"}, {"bs_irs", "irs_user"}, set())


class ChannelModel(Protocol):
    """A way to draw channels, at one setting."""

    def draw(self, draws: Draws) -> Channel:
        """Each block's channel, from its `draws` alone."""

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry."""


def complex_normal(draws: Draws, *shape: int) -> np.ndarray:
    """Independent CN(0, 1) entries (B, *shape)."""
    parts = draws.normal(*shape, 2)
    parts *= 0.5**0.5
    return parts.view(complex)[..., 0]


def entries_per_user(link: np.ndarray) -> int:
    """Of a `link` (B, K, ...)."""
    return math.prod(link.shape[2:])


def user_norms(link: np.ndarray) -> np.ndarray:
    """The Frobenius norm (B, K) of each user's part of `link` (B, K, ...)."""
    flat = np.ascontiguousarray(link).reshape(*link.shape[:2], entries_per_user(link))
    return np.sqrt(np.vecdot(flat, flat).real)
