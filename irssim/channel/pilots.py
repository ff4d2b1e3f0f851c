"""Estimating the channel from pilots."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincinv

from irssim.channel.knowledge import Knowledge, Stream
from irssim.channel.model import Channel, complex_normal, user_norms
from irssim.channel.shrinkage import shrink


@dataclass(frozen=True)
class Pilots:
    """The on/off protocol, equations (5) to (7): one slot of orthogonal pilots per element.

    Despreading leaves independent noise of variance σ²/(length · power) on every entry, so that
    is what is drawn. A direct link takes one more slot with the surface off. Its estimate is
    subtracted from every other slot, which adds its error to every row of the cascaded channel.
    """

    variance: float
    confidence: float
    shrunk: bool = False  # for a margin that needs an error independent of the estimate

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
        estimate, deviations = Channel(channel.cascaded + error, direct), None
        if self.shrunk:
            estimate, spread = shrink(estimate, self.variance)
            deviations = spread, np.full(users, deviation * (direct is not None))
        return Knowledge(
            channel,
            estimate,
            np.full(users, radius),
            np.full(users, direct_radius),
            deviations,
            outside=int((outside | (user_norms(error) > radius)).sum()),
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
