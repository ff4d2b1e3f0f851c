"""Estimating the channel from pilots."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincinv

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel, Draws, complex_normal, user_norms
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

    def estimate(self, channel: Channel, draws: Draws) -> Knowledge:
        """The estimate of `channel`. Each radius holds its error with probability `confidence`."""
        blocks, users, elements, antennas = channel.cascaded.shape
        deviation, per_user = self.variance**0.5, np.ones((blocks, users))
        error = deviation * complex_normal(draws, users, elements, antennas)
        direct, direct_radius, outside = None, 0.0, np.zeros((blocks, users), bool)
        if channel.direct is None:
            radius = deviation * gammaincinv(elements * antennas, self.confidence) ** 0.5
        else:
            direct_error = deviation * complex_normal(draws, users, antennas)
            error -= direct_error[:, :, None]
            direct = channel.direct + direct_error
            quantile = _shared_quantile(elements, antennas, self.confidence) if elements else 0.0
            radius = deviation * quantile**0.5
            direct_radius = deviation * gammaincinv(antennas, self.confidence) ** 0.5
            outside = user_norms(direct_error) > direct_radius
        known = Knowledge(
            truth=channel,
            estimate=Channel(channel.cascaded + error, direct),
            radius=radius * per_user,
            direct_radius=direct_radius * per_user,
            outside=(outside | (user_norms(error) > radius)).sum(axis=1),
        )
        if not self.shrunk:
            return known
        estimate, spread = shrink(known.estimate, self.variance)
        of_direct = np.zeros_like(spread) if direct is None else deviation * per_user
        return known._replace(estimate=estimate, deviation=spread, direct_deviation=of_direct)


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
