"""The channels of nodes at given coordinates.

A line of sight has the phase of each pair of elements' exact distance. With isotropic elements, a
link's mean gain follows from the distance between the centres. Apertures each have their own.
"""

import numpy as np
from scipy.spatial.distance import cdist

from irssim.channel.aperture import Apertures
from irssim.channel.arrays import Array
from irssim.channel.fading import Propagation, Site
from irssim.channel.model import Channel, Draws, Fading, compose
from irssim.channel.places import Places
from irssim.units import wavelength_m

_SHORTEST = 1e-9  # metres, for a node that falls on an element


class PlacedModel:
    """Each surface reflects once. Direct links are drawn last, so they change no other draw."""

    def __init__(self, site: Site, places: Places, carrier_ghz: float) -> None:
        self.site, self.places = site, places
        self.wavelength = wavelength = wavelength_m(carrier_ghz)
        self._wavenumber = 2 * np.pi / wavelength
        station = places.facings[0]
        self._antennas = places.station + wavelength * site.station.offsets(station)
        self._elements = element_places(site.surface, places, wavelength)
        self._apertures = None
        if site.apertures:
            self._apertures = Apertures(places, self._elements, site.surface.spacing, wavelength)
        sources = self._antennas if site.apertures else places.station[None]
        self._incident = np.ascontiguousarray(self._gains(site.bs_irs, sources).T)
        sight = self._sight(site.bs_irs, self._elements, self._antennas)
        self._bs_irs = site.to_surface(self._incident, sight)
        self._fixed = None if places.radius else self._links_to(places.users)

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry, with the users at their centres."""
        users, station = self.places.users, self.places.station[None]
        incident, reflected = self._incident.mean(axis=1), self._gains(self.site.irs_user, users)
        return self.site.mean_gains(incident, reflected, cdist(users, station))

    def draw(self, draws: Draws) -> Channel:
        """Each block's channel."""
        users = self.places.users
        if (links := self._fixed) is None:
            users = self.draw_users(draws)
            links = self._links_to(users)
        bs_irs, irs_user = self._bs_irs.draw(draws), links[0].draw(draws)
        channel = compose(bs_irs, irs_user, links[1] and links[1].draw(draws), links)
        if not self.places.transmitting:
            return channel
        behind = self.places.behind(users).repeat(self.site.surface.size, axis=-1)
        return channel._replace(behind=np.broadcast_to(behind, irs_user.shape))

    def draw_users(self, draws: Draws) -> np.ndarray:
        """Their places (B, K, 3) in their discs, which are the first of a block's draws."""
        area, turn = draws.uniform(self.site.users), draws.uniform(self.site.users)
        shifts = self.places.radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        users = np.tile(self.places.users, (len(draws), 1, 1))
        users[..., :2] += shifts[..., None].view(float)
        return users

    def _links_to(self, users: np.ndarray) -> tuple[Fading, Fading | None]:
        site, direct = self.site, None
        if site.direct:
            sight = self._sight(site.direct, users, self._antennas)
            direct = site.to_users(_distances(users, self.places.station[None]), sight)
        sight = self._sight(site.irs_user, users, self._elements)
        return site.from_surface(self._gains(site.irs_user, users), sight), direct

    def _gains(self, link: Propagation, nodes: np.ndarray) -> np.ndarray:
        """The mean power (..., N) between `nodes` (..., 3) and each element; (..., 1) if equal."""
        if self._apertures is not None:
            distances = np.maximum(_distances(nodes, self._elements), _SHORTEST)
            return np.asarray(link.gain(distances) * self._apertures.gains(nodes, distances))
        gains = link.gain(_distances(nodes, self.places.surfaces))
        return gains if gains.shape[-1] == 1 else gains.repeat(self.site.surface.size, axis=-1)

    def _sight(self, link: Propagation, one: np.ndarray, two: np.ndarray) -> np.ndarray | float:
        if link.scattered == 1:
            return 0.0
        return np.asarray(np.exp(_distances(one, two) * (-1j * self._wavenumber)))


def element_places(surface: Array, places: Places, wavelength: float) -> np.ndarray:
    """(N, 3) in metres, surface after surface."""
    offsets = np.reshape([surface.offsets(facing) for facing in places.facings[1]], (-1, 3))
    return np.asarray(places.surfaces.repeat(surface.size, axis=0) + wavelength * offsets)


def _distances(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """(..., J) from each of the points `one` (..., 3) to each of `two` (J, 3)."""
    return np.asarray(cdist(one.reshape(-1, 3), two).reshape(*one.shape[:-1], len(two)))
