"""Nodes at given coordinates.

A link's mean gain follows from the distance between the centres, and its line of sight has the
phase of each pair of elements' exact distance, so the near field is right too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from irssim.channel.fading import Propagation, Site
from irssim.channel.model import Channel, Draws, Fading, compose

_LIGHT = 0.299792458  # metres per nanosecond
_NEAREST = 1e-3  # metres between two nodes


@dataclass(frozen=True, kw_only=True)
class Places:
    """Coordinates in metres, for S surfaces and K users."""

    station: np.ndarray  # (3,)
    surfaces: np.ndarray  # (S, 3); none without elements
    users: np.ndarray  # (K, 3): the centres of their discs
    radius: float
    station_facing: np.ndarray | None  # (3,)
    surface_facing: np.ndarray | None  # (1 or S, 3)

    @cached_property
    def facings(self) -> tuple[np.ndarray, np.ndarray]:
        """The unit normals of the base station (3,) and the surfaces (S, 3).

        By default the base station faces the first surface or else the users, and a surface faces
        halfway between the base station and the users' centre.
        """
        centre = self.users.mean(axis=0)
        station = self.station_facing
        surfaces = self.surface_facing
        if station is None:
            station = _unit((self.surfaces[0] if len(self.surfaces) else centre) - self.station)
        if surfaces is None:
            back = _unit(self.station - self.surfaces)
            surfaces = back + _unit(centre - self.surfaces)
            edge_on = np.linalg.norm(surfaces, axis=1) < 1e-9  # exactly between the two
            surfaces[edge_on] = np.cross([0.0, 0.0, 1.0], back[edge_on])
        return _unit(station), np.broadcast_to(_unit(surfaces), self.surfaces.shape)

    def flaw(self) -> str | None:
        """Why this layout cannot be simulated, if it cannot."""
        nodes = np.vstack([self.station, self.surfaces])
        return self._shared_place(nodes) or self._user_at_node(nodes) or self._facing_away()

    def _name(self, node: int) -> str:
        """Node 0 is the base station, and the surfaces follow."""
        if node == 0:
            return "the base station"
        return f"surface {node}" if len(self.surfaces) > 1 else "the surface"

    def _shared_place(self, nodes: np.ndarray) -> str | None:
        # The tree includes its radius, and nodes may be exactly that far apart.
        pairs = KDTree(nodes).query_pairs(_NEAREST, output_type="ndarray")
        pairs = pairs[np.linalg.norm(nodes[pairs[:, 0]] - nodes[pairs[:, 1]], axis=1) < _NEAREST]
        if not len(pairs):
            return None
        earlier, later = pairs[np.lexsort(pairs.T)[0]]
        return (
            f"{self._name(later)} and {self._name(earlier)} are at the same place. "
            "Check irs_position_m."
        )

    def _user_at_node(self, nodes: np.ndarray) -> str | None:
        beside = np.maximum(cdist(nodes[:, :2], self.users[:, :2]) - self.radius, 0.0)
        above = nodes[:, 2:] - self.users[:, 2]
        too_near = np.argwhere(beside**2 + above**2 < _NEAREST**2)
        if not len(too_near):
            return None
        node, user = too_near[0]
        if self.radius:
            return (
                f"user {user + 1} can come to the same place as {self._name(node)}. "
                "Lower user_radius_m, or give them different heights."
            )
        return f"user {user + 1} is at the same place as {self._name(node)}. Check user_position_m."

    def _facing_away(self) -> str | None:
        ends = np.vstack([self.station, self.users])
        ahead = np.einsum("sec,sc->se", ends - self.surfaces[:, None], self.facings[1])
        cosines = ahead / cdist(self.surfaces, ends)
        wrong = np.flatnonzero(cosines.min(axis=1) < -1e-9)
        if not len(wrong):
            return None
        end = cosines[wrong[0]].argmin()
        behind = f"user {end}" if end else "the base station"
        return (
            f"{self._name(wrong[0] + 1)} faces away from {behind}, "
            "and reflects only on its front. Change irs_facing or the positions."
        )


def _unit(vectors: np.ndarray) -> np.ndarray:
    """A vector without a direction becomes the x axis."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-12, vectors / np.maximum(lengths, 1e-12), [1.0, 0.0, 0.0])


class PlacedModel:
    """Each surface reflects once. Direct links are drawn last, so they change no other draw."""

    def __init__(self, site: Site, places: Places, carrier_ghz: float) -> None:
        self.site, self.places = site, places
        wavelength = _LIGHT / carrier_ghz
        self._wavenumber = 2 * np.pi / wavelength
        station, surfaces = places.facings
        self._antennas = places.station + wavelength * site.station.offsets(station)
        offsets = np.reshape([site.surface.offsets(facing) for facing in surfaces], (-1, 3))
        self._centres = places.surfaces.repeat(site.surface.size, axis=0)  # by element
        self._elements = self._centres + wavelength * offsets
        self._bs_irs = site.to_surface(
            cdist(self._centres, places.station[None]),
            self._sight(site.bs_irs, self._elements, self._antennas),
        )
        self._fixed = None if places.radius else self._links_to(places.users)

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry, with the users at their centres."""
        places, station = self.places, self.places.station[None]
        return self.site.mean_gains(
            cdist(station, places.surfaces),
            cdist(places.users, places.surfaces),
            cdist(places.users, station),
        )

    def draw(self, draws: Draws) -> Channel:
        """Each block's channel."""
        if (links := self._fixed) is None:
            area, turn = draws.uniform(self.site.users), draws.uniform(self.site.users)
            shifts = self.places.radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
            users = np.tile(self.places.users, (len(draws), 1, 1))
            users[..., :2] += shifts[..., None].view(float)
            links = self._links_to(users)
        bs_irs, irs_user = self._bs_irs.draw(draws), links[0].draw(draws)
        return compose(bs_irs, irs_user, None if links[1] is None else links[1].draw(draws), links)

    def _links_to(self, users: np.ndarray) -> tuple[Fading, Fading | None]:
        site, direct = self.site, None
        distances = _distances(users, self.places.surfaces)
        if len(self.places.surfaces) != 1:
            distances = distances.repeat(site.surface.size, axis=-1)
        if site.direct:
            sight = self._sight(site.direct, users, self._antennas)
            direct = site.to_users(_distances(users, self.places.station[None]), sight)
        sight = self._sight(site.irs_user, users, self._elements)
        return site.from_surface(distances, sight), direct

    def _sight(self, link: Propagation, one: np.ndarray, two: np.ndarray) -> np.ndarray | float:
        if link.scattered == 1:
            return 0.0
        return np.asarray(np.exp(_distances(one, two) * (-1j * self._wavenumber)))


def _distances(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """(..., J) from each of the points `one` (..., 3) to each of `two` (J, 3)."""
    return np.asarray(cdist(one.reshape(-1, 3), two).reshape(*one.shape[:-1], len(two)))
