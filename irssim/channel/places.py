"""Where the nodes are, which way they face, and why a layout may be impossible."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

_NEAREST = 1e-3  # metres between two nodes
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

    def heights(self, nodes: np.ndarray) -> np.ndarray:
        """How far `nodes` (..., 3) are in front of each surface (..., S)."""
        return np.asarray(((nodes[..., None, :] - self.surfaces) * self.facings[1]).sum(axis=-1))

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
        ends = self.station[None] if self.transmitting else np.vstack([self.station, self.users])
        cosines = self.heights(ends).T / cdist(self.surfaces, ends)
        wrong = np.flatnonzero(cosines.min(axis=1) < -1e-9)
        if not len(wrong):
            return None
        end = cosines[wrong[0]].argmin()
        behind = f"user {end}" if end else "the base station"
        works = "receives" if self.transmitting else "reflects"
        instead = ', or set kind = "star"' if end else ""
        return (
            f"{self._name(wrong[0] + 1)} faces away from {behind}, and {works} only on its front. "
            f"Change irs_facing or the positions{instead}."
        )


def _unit(vectors: np.ndarray) -> np.ndarray:
    """A vector without a direction becomes the x axis."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-12, vectors / np.maximum(lengths, 1e-12), [1.0, 0.0, 0.0])
