"""Arrays and positions that cannot be simulated."""

import json
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from irssim.channel.arrays import MAX_CORRELATED
from irssim.channel.places import IN_PLANE, Places
from irssim.scenario.geometry import build_places, build_site
from irssim.scenario.keys.channel import POSITIONS
from irssim.scenario.keys.tables import PLACE_KEYS, POSITION_KEYS, keys_that_need
from irssim.scenario.point import DEFAULTS, Point

_NEAREST = 1e-3  # metres between two nodes


def layout_refusals(point: Point) -> Iterator[str]:
    """For channels that irssim draws."""
    site = build_site(point)
    if site.elements != point.elements:
        yield f"{site.surfaces} surfaces cannot share elements = {point.elements} equally"
    for name, array, unit in (("bs", site.station, "antennas"), ("irs", site.surface, "elements")):
        if array.size % array.rows:
            yield f"{name}_rows = {array.rows} does not divide the array's {array.size} {unit}"
        if array.correlation != "none" and array.size > MAX_CORRELATED:
            yield f"{name}_correlation takes at most {MAX_CORRELATED:,} {unit} in one array"
    needed = [key for key in POSITION_KEYS if site.elements or key != "irs_position_m"]
    if not point.has_positions:
        for key in filter(point.changes, keys_that_need(POSITIONS)):
            yield f"{key} needs positions: give {', '.join(needed)}"
        return
    if missing := [key for key in needed if getattr(point, key) is None]:
        yield f"{' and '.join(missing)} must be given too: the positions come together"
    counts = {"user_position_m": (site.users, "users"), "irs_facing": (site.surfaces, "surfaces")}
    for key, (count, unit) in counts.items():
        if (given := len(np.atleast_2d(getattr(point, key)))) not in (1, count):
            yield f"{key} has {given} entries for {count} {unit}. Give one, or one for each."
    if len({np.shape(getattr(point, key))[-1] for key in needed}) > 1:
        yield "some positions have a height and others none. Give all as [x, y] or as [x, y, z]."
    keys = (*PLACE_KEYS, "user_radius_m", "users", "kind")
    layout = {key: getattr(point, key) for key in keys} | {"elements": min(point.elements, 1)}
    yield from _impossible_places(json.dumps(layout))


@lru_cache(maxsize=128)
def _impossible_places(layout: str) -> list[str]:
    """Most points of a sweep share their layout, which is then checked once."""
    places = build_places(DEFAULTS.at(json.loads(layout)))
    nodes = np.vstack([places.station, places.surfaces])
    names = ["the base station", *(f"surface {s}" for s in range(1, len(nodes)))]
    if len(nodes) == 2:
        names[1] = "the surface"
    return [*_too_near(places, nodes, names)] or [*_facing_away(places, names)]


def _too_near(places: Places, nodes: np.ndarray, names: list[str]) -> Iterator[str]:
    # The tree includes its radius, and nodes may be exactly that far apart.
    pairs = KDTree(nodes).query_pairs(_NEAREST, output_type="ndarray")
    pairs = pairs[np.linalg.norm(nodes[pairs[:, 0]] - nodes[pairs[:, 1]], axis=1) < _NEAREST]
    for earlier, later in pairs[np.lexsort(pairs.T)[:1]]:
        yield f"{names[later]} and {names[earlier]} are at the same place. Check irs_position_m."
    beside = np.maximum(cdist(nodes[:, :2], places.users[:, :2]) - places.radius, 0.0)
    above = nodes[:, 2:] - places.users[:, 2]
    for node, user in np.argwhere(beside**2 + above**2 < _NEAREST**2)[:1]:
        if places.radius:
            yield (
                f"user {user + 1} can come to the same place as {names[node]}. "
                "Lower user_radius_m, or give them different heights."
            )
        yield f"user {user + 1} is at the same place as {names[node]}. Check user_position_m."


def _facing_away(places: Places, names: list[str]) -> Iterator[str]:
    cosines = places.cosines()[: 1 if places.transmitting else None].T
    for surface in np.flatnonzero(cosines.min(axis=1) < -IN_PLANE)[:1]:
        end = cosines[surface].argmin()
        behind = f"user {end}" if end else "the base station"
        works = "receives" if places.transmitting else "reflects"
        instead = ', or set kind = "star"' if end else ""
        yield (
            f"{names[surface + 1]} faces away from {behind}, and {works} only on its front. "
            f"Change irs_facing or the positions{instead}."
        )
