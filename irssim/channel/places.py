"""Where the nodes are, and which way they face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

IN_PLANE = 1e-9  # metres


@dataclass(frozen=True, kw_only=True)
class Places:
    """Coordinates in metres, for S surfaces and K users."""

    station: np.ndarray  # (3,)
    surfaces: np.ndarray  # (S, 3); none without elements
    users: np.ndarray  # (K, 3): the centres of their discs
    radius: float
    station_facing: np.ndarray | None  # (3,)
    surface_facing: np.ndarray | None  # (1 or S, 3)
    transmitting: bool = False  # whether the surfaces also serve users behind them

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

    def behind(self, users: np.ndarray) -> np.ndarray:
        """Whether each of `users` (..., 3) is behind each surface (..., S)."""
        return np.asarray(self.heights(users) < -IN_PLANE)

    def has_users_behind(self) -> bool:
        """Whether any can be, wherever in their discs the users are."""
        return bool(self._sides()[1].any())

    def has_users_on_both_sides(self) -> bool:
        """Likewise, for any one surface."""
        in_front, behind = self._sides()
        return bool((in_front & behind).any() and len(self.users) > 1)

    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Which surfaces (S,) can have a user in front, and which behind."""
        heights = self.heights(self.users) + IN_PLANE
        stray = self.radius * np.linalg.norm(self.facings[1][:, :2], axis=1)
        return (heights + stray >= 0).any(axis=0), (heights - stray < 0).any(axis=0)

    def cosines(self) -> np.ndarray:
        """Of the angles (1 + K, S) under which the surfaces see the base station and the users."""
        ends = np.vstack([self.station, self.users])
        return np.asarray(self.heights(ends) / cdist(ends, self.surfaces))

    def heights(self, nodes: np.ndarray) -> np.ndarray:
        """How far `nodes` (..., 3) are in front of each surface (..., S)."""
        return np.asarray(((nodes[..., None, :] - self.surfaces) * self.facings[1]).sum(axis=-1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    """A vector without a direction becomes the x axis."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-12, vectors / np.maximum(lengths, 1e-12), [1.0, 0.0, 0.0])
