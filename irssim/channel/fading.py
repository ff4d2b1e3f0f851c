"""Rician fading: a line of sight, and scattering that may be correlated at either end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irssim.channel.arrays import Array
from irssim.channel.model import Fading


@dataclass(frozen=True)
class Propagation:
    """One kind of link."""

    loss_db: float  # of the power law at 1 m, less the antennas' gains
    exponent: float
    rician_db: float
    free_space_within: float = 0.0  # metres; nearer than this, the exponent is 2

    @cached_property
    def scattered(self) -> float:
        """The share of the power that is not in the line of sight."""
        return 1 / (1 + 10 ** min(self.rician_db / 10, 300)) * (self.rician_db < np.inf)

    def gain(self, distance: np.ndarray | float) -> np.ndarray:
        """The mean power gain over `distance` metres."""
        gain = 10 ** (-self.loss_db / 10) * np.power(distance, -self.exponent)
        if self.free_space_within:
            gain = gain * np.minimum(distance / self.free_space_within, 1) ** (self.exponent - 2)
        return np.asarray(gain)

    def fading(
        self,
        gain: np.ndarray,
        sight: np.ndarray | float,
        shape: tuple[int, int],
        ends: tuple[Array | None, Array],
    ) -> Fading:
        """A link of mean power `gain`, whose line of sight has the unit-modulus entries `sight`."""
        amplitude = np.sqrt(gain)

        def correlate(white: np.ndarray) -> np.ndarray:
            return ends[1].correlate(ends[0].correlate(white, 1) if ends[0] else white, 2)

        mean = amplitude * (1 - self.scattered) ** 0.5 * sight
        return Fading(shape, mean, amplitude * self.scattered**0.5, correlate)


@dataclass(frozen=True, kw_only=True)
class Site:
    """What every layout has: the nodes' sizes, and the three kinds of link."""

    users: int
    station: Array
    surface: Array  # one of them
    surfaces: int
    apertures: bool = False  # the elements; otherwise they are isotropic
    bs_irs: Propagation
    irs_user: Propagation
    direct: Propagation | None

    @property
    def elements(self) -> int:
        """Of all surfaces together."""
        return self.surfaces * self.surface.size

    def to_surface(self, gain: np.ndarray, sight: np.ndarray | float) -> Fading:
        """(N, M)."""
        shape = self.elements, self.station.size
        return self.bs_irs.fading(gain, sight, shape, (self.surface, self.station))

    def from_surface(self, gain: np.ndarray, sight: np.ndarray | float) -> Fading:
        """(K, N)."""
        shape = self.users, self.elements
        return self.irs_user.fading(gain, sight, shape, (None, self.surface))

    def to_users(self, distance: np.ndarray, sight: np.ndarray | float) -> Fading:
        """(K, M)."""
        assert self.direct is not None
        shape = self.users, self.station.size
        return self.direct.fading(self.direct.gain(distance), sight, shape, (None, self.station))

    def mean_gains(
        self, bs_irs: np.ndarray, irs_user: np.ndarray, direct_distance: np.ndarray | float
    ) -> dict[str, float]:
        """Each link's mean power per entry, from the hops' gains by element and (user, element)."""
        gains = {}
        if self.elements:
            gains = {"bs_irs": bs_irs, "irs_user": irs_user, "cascaded": bs_irs * irs_user}
        if self.direct:
            gains["direct"] = self.direct.gain(direct_distance)
        return {name: float(np.mean(gain)) for name, gain in gains.items()}
