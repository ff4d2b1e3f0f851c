"""Channels drawn from the geometry.

The base station and the surface face each other `d_bi_m` apart, so the line-of-sight matrix is
all ones. Other angles only multiply rows and columns by phases, which the circular IRS-user
channels and the precoder absorb. The users are uniform on a circle around the surface.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irssim.channel.model import Channel, complex_normal
from irssim.units import from_db


@dataclass(frozen=True)
class Geometry:
    """The keys of the scenario's [channel] table."""

    d_bi_m: float = 50
    d_iu_m: float = 3
    rician_k_db: float = 3
    reference_loss_db: float = 30
    alpha_bi: float = 2.5
    alpha_iu: float = 2.8
    alpha_bu: float = 3.5
    direct_link: bool = False

    def gain(self, distance: ArrayLike, exponent: float) -> np.ndarray:
        """The mean power gain over `distance` metres."""
        return np.asarray(from_db(-self.reference_loss_db) * np.power(distance, -exponent))


class CircleModel:
    """Rician to the surface, Rayleigh from it. Direct links come last and change no other draw."""

    def __init__(self, geometry: Geometry, users: int, elements: int, antennas: int) -> None:
        self.geometry, self.sizes = geometry, (users, elements, antennas)
        self._scattered = float(1 / (1 + from_db(geometry.rician_k_db)))
        self._amplitude = self.mean_gains()["cascaded"] ** 0.5

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry; the direct link's is that at the surface."""
        geometry = self.geometry
        bs_irs = float(geometry.gain(geometry.d_bi_m, geometry.alpha_bi))
        irs_user = float(geometry.gain(geometry.d_iu_m, geometry.alpha_iu))
        gains = {"bs_irs": bs_irs, "irs_user": irs_user, "cascaded": bs_irs * irs_user}
        if geometry.direct_link:
            gains["direct"] = float(geometry.gain(geometry.d_bi_m, geometry.alpha_bu))
        return gains

    def draw(self, rng: np.random.Generator) -> Channel:
        """One block's channel."""
        geometry, (users, elements, antennas), share = self.geometry, self.sizes, self._scattered
        bs_irs = (1 - share) ** 0.5 + share**0.5 * complex_normal(rng, elements, antennas)
        irs_user = self._amplitude * complex_normal(rng, users, elements)
        cascaded = irs_user[:, :, None] * bs_irs
        if not geometry.direct_link:
            return Channel(cascaded)
        places = geometry.d_bi_m + geometry.d_iu_m * np.exp(2j * np.pi * rng.random(users))
        amplitudes = np.sqrt(geometry.gain(np.abs(places), geometry.alpha_bu))
        return Channel(cascaded, amplitudes[:, None] * complex_normal(rng, users, antennas))
