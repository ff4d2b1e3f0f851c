"""Where the nodes are, which way they face, and why a layout may be impossible."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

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
