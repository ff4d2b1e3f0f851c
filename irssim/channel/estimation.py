"""What the base station knows of a channel: an estimate, and radii that bound its error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammainc, gammaincinv

from irssim.channel.model import Channel, complex_normal, user_norms

Stream = Callable[[], np.random.Generator]
"""Opens the block's stream for errors. That takes time, so a model without errors leaves it."""


class Knowledge(NamedTuple):
    """The true channel, its estimate, and a bound on each user's error."""

    truth: Channel
    estimate: Channel
    radius: np.ndarray  # (K,), on ‖Δ_k‖_F
    direct_radius: np.ndarray  # (K,)
    outside: int | None = None  # the users whose error exceeds a radius, if any can


class ErrorModel(Protocol):
    """How the estimate differs from the channel."""

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """What is true and what is known, given the channel that was drawn."""


@dataclass(frozen=True)
class BoundedError:
    """Errors Δ = E·R with ‖E‖_F within a radius; R is `shape`, or the identity."""

    delta: np.ndarray  # (K,)
    direct_delta: np.ndarray  # (K,)
    relative: bool
    shape: np.ndarray | None
    drawn: bool  # uniformly; otherwise the estimate is the given channel, and the error comes later

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """`channel` is the truth."""
        rng = stream() if self.drawn and (self.delta.any() or self.direct_delta.any()) else None
        cascaded, radius = self._perturb(channel.cascaded, self.delta, rng)
        if channel.direct is None:
            return Knowledge(channel, Channel(cascaded), radius, 0 * radius)
        direct, direct_radius = self._perturb(channel.direct, self.direct_delta, rng)
        return Knowledge(channel, Channel(cascaded, direct), radius, direct_radius)

    def _perturb(
        self, truth: np.ndarray, delta: np.ndarray, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        radius = delta * user_norms(truth) if self.relative else delta
        if rng is None or not truth.size:
            return truth, radius * bool(truth.size)
        error = complex_normal(rng, *truth.shape)
        lengths = radius * rng.random(len(truth)) ** (1 / (2 * truth[0].size))
        error = (error.T * (lengths / user_norms(error))).T
        return truth - (error if self.shape is None else error @ self.shape), radius


@dataclass(frozen=True)
class Pilots:
    """The on/off protocol, equations (5) to (7): one slot of orthogonal pilots per element.

    Despreading leaves independent noise of variance σ²/(length · power) on every entry, so that
    is what is drawn. A direct link takes one more slot with the surface off. Its estimate is
    subtracted from every other slot, which adds its error to every row of the cascaded channel.
    """

    variance: float
    confidence: float

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """The estimate of `channel`. Each radius holds its error with probability `confidence`."""
        users, elements, antennas = channel.cascaded.shape
        rng, deviation = stream(), self.variance**0.5
        error = deviation * complex_normal(rng, users, elements, antennas)
        direct, direct_radius, outside = None, 0.0, np.zeros(users, bool)
        if channel.direct is None:
            radius = deviation * gammaincinv(elements * antennas, self.confidence) ** 0.5
        else:
            direct_error = deviation * complex_normal(rng, users, antennas)
            error -= direct_error[:, None]
            direct = channel.direct + direct_error
            quantile = _shared_quantile(elements, antennas, self.confidence) if elements else 0.0
            radius = deviation * quantile**0.5
            direct_radius = deviation * gammaincinv(antennas, self.confidence) ** 0.5
            outside = user_norms(direct_error) > direct_radius
        return Knowledge(
            channel,
            Channel(channel.cascaded + error, direct),
            np.full(users, radius),
            np.full(users, direct_radius),
            int((outside | (user_norms(error) > radius)).sum()),
        )


@cache
def _shared_quantile(elements: int, antennas: int, confidence: float) -> float:
    """The quantile of Gamma((N − 1)M) + (N + 1)·Gamma(M): ‖Δ‖² when all rows share an error."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def shortfall(level: float) -> float:
        def given_the_rest(share: float) -> float:
            rest = gammaincinv((elements - 1) * antennas, share) if elements > 1 else 0.0
            return float(gammainc(antennas, max(level - rest, 0.0) / (elements + 1)))

        return float(quad(given_the_rest, 0, 1, epsabs=1e-7)[0]) - confidence

    return float(brentq(shortfall, 0, 100.0 * (elements + 1) * antennas))
