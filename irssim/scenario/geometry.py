"""From the keys of [channel] to a site and its places, and what can be wrong between them.

The functions take a point's values by bare name, as both scenarios and results hold them.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from irssim.channel.aperture import WIDEST_SIDE
from irssim.channel.arrays import MAX_CORRELATED, Array, squarest_rows
from irssim.channel.fading import Propagation, Site
from irssim.channel.places import Places
from irssim.scenario.values import FREE_SPACE
from irssim.units import free_space_loss_db

POSITION_KEYS = ("bs_position_m", "irs_position_m", "user_position_m")
CIRCLE_KEYS = ("d_bi_m", "d_iu_m")
_NEED_POSITIONS = {
    "user_radius_m": 0,
    "bs_facing": "auto",
    "irs_facing": "auto",
    "rician_iu_db": -math.inf,
    "rician_bu_db": -math.inf,
    "irs_element": "isotropic",
}
_ANTENNAS = {"bi": ["bs_gain_dbi"], "iu": ["user_gain_dbi"], "bu": ["bs_gain_dbi", "user_gain_dbi"]}
_RICIAN_KEYS = {"bi": "rician_k_db", "iu": "rician_iu_db", "bu": "rician_bu_db"}
_LAYOUT_KEYS = (*POSITION_KEYS, "user_radius_m", "bs_facing", "irs_facing", "users", "kind")

Point = Mapping[str, Any]


def has_direct_link(point: Point) -> bool:
    """Without a surface, it is always on."""
    return bool(point["direct_link"] or not point["elements"])


def has_positions(point: Point) -> bool:
    """Whether the nodes are placed by coordinates."""
    return any(point[key] is not None for key in POSITION_KEYS)


def has_apertures(point: Point) -> bool:
    """Whether the surface's elements have an area and a pattern."""
    return bool(point["irs_element"] == "aperture" and point["path_loss"] and point["elements"])


def has_gaps(point: Point) -> bool:
    """Whether aperture elements are further apart than they can be wide."""
    return has_apertures(point) and point["irs_spacing"] > WIDEST_SIDE


def links_of(point: Point) -> list[str]:
    """Those of "bi", "iu" and "bu" that the point has."""
    reflected = ["bi", "iu"] if point["elements"] else []
    return [*reflected, "bu"] if has_direct_link(point) else reflected


def loss_key(point: Point, link: str) -> str:
    """The key that holds a link's loss at the reference distance."""
    own = f"loss_{link}_db"
    return "reference_loss_db" if point[own] is None else own


def free_space_reference_loss(point: Point) -> float:
    """The dB that free space loses over the reference distance."""
    return free_space_loss_db(point["carrier_ghz"]) + 20 * math.log10(point["reference_distance_m"])


def reference_loss(point: Point, link: str) -> float:
    """In dB at the reference distance, before the antennas' gains."""
    loss = point[loss_key(point, link)]
    return free_space_reference_loss(point) if loss == FREE_SPACE else float(loss)


def loss_over_free_space(point: Point, link: str) -> float:
    """In dB at the reference distance; negative for a link that is better than free space."""
    return reference_loss(point, link) - free_space_reference_loss(point)


def antenna_gains(point: Point, link: str) -> float:
    """The dBi of the antennas at a link's ends, together."""
    return float(sum(point[key] for key in _ANTENNAS[link]))


def count_surfaces(point: Point) -> int:
    """One, unless several are placed."""
    return len(_listed(point["irs_position_m"] or [0, 0]))


def build_propagation(point: Point, link: str) -> Propagation:
    """One of the links "bi", "iu" and "bu"."""
    rician_db = point[_RICIAN_KEYS[link]]
    if not point["path_loss"]:
        return Propagation(0.0, 0.0, rician_db)
    exponent, reference = point[f"alpha_{link}"], point["reference_distance_m"]
    at_one_metre = reference_loss(point, link) - 10 * exponent * math.log10(reference)
    # At the default of 1 m, the exponent holds at every distance, as stored results assume.
    two_slopes = point[loss_key(point, link)] == FREE_SPACE and reference != 1
    return Propagation(
        at_one_metre - antenna_gains(point, link),
        exponent,
        rician_db,
        free_space_within=reference if two_slopes else 0.0,
    )


def link_lengths(point: Point, link: str) -> np.ndarray:
    """The metres between the centres at a link's two ends, for each pair of them."""
    if not has_positions(point):
        return np.array(point["d_iu_m" if link == "iu" else "d_bi_m"])
    places = build_places(point)
    nodes = {"b": places.station[None], "i": places.surfaces, "u": places.users}
    return np.asarray(cdist(nodes[link[0]], nodes[link[1]]))


def build_site(point: Point) -> Site:
    """The sizes and the links."""

    def array(name: str, size: int) -> Array:
        rows = point[f"{name}_rows"]
        rows = squarest_rows(size) if rows == "auto" or not size else rows
        return Array(size, rows, point[f"{name}_spacing"], point[f"{name}_correlation"])

    surfaces = count_surfaces(point)
    return Site(
        users=point["users"],
        station=array("bs", point["antennas"]),
        surface=array("irs", point["elements"] // surfaces),
        surfaces=surfaces,
        apertures=has_apertures(point),
        bs_irs=build_propagation(point, "bi"),
        irs_user=build_propagation(point, "iu"),
        direct=build_propagation(point, "bu") if has_direct_link(point) else None,
    )


def build_places(point: Point) -> Places:
    """The coordinates of a point that has positions."""
    station, surfaces = (point[f"{name}_facing"] for name in ("bs", "irs"))
    elements = point["elements"]
    return Places(
        station=_coordinates(point["bs_position_m"])[0],
        surfaces=_coordinates(point["irs_position_m"]) if elements else np.zeros((0, 3)),
        users=np.broadcast_to(_coordinates(point["user_position_m"]), (point["users"], 3)),
        radius=point["user_radius_m"],
        station_facing=None if station == "auto" else _coordinates(station)[0],
        surface_facing=None if surfaces == "auto" or not elements else _coordinates(surfaces),
        transmitting=point["kind"] == "star",
    )


def geometry_problem(point: Point) -> str | None:
    """What is wrong with a point's layout, if anything."""
    site, placed = build_site(point), has_positions(point)
    if site.elements != point["elements"]:
        return f"{site.surfaces} surfaces cannot share elements = {point['elements']} equally"
    for name, array, kind in (("bs", site.station, "antennas"), ("irs", site.surface, "elements")):
        if array.size % array.rows:
            return f"{name}_rows = {array.rows} does not divide the array's {array.size} {kind}"
        if array.correlation != "none" and array.size > MAX_CORRELATED:
            return f"{name}_correlation takes at most {MAX_CORRELATED:,} {kind} in one array"
    needed = [key for key in POSITION_KEYS if site.elements or key != "irs_position_m"]
    if not placed:
        changed = [key for key, default in _NEED_POSITIONS.items() if point[key] != default]
        return f"{changed[0]} needs positions: give {', '.join(needed)}" if changed else None
    if missing := [key for key in needed if point[key] is None]:
        return f"{' and '.join(missing)} must be given too: the positions come together"
    counts = {"user_position_m": (site.users, "users"), "irs_facing": (site.surfaces, "surfaces")}
    for key, (count, kind) in counts.items():
        if point[key] != "auto" and (given := len(_listed(point[key]))) not in (1, count):
            return f"{key} has {given} entries for {count} {kind}. Give one, or one for each."
    if len({len(_listed(point[key])[0]) for key in needed}) > 1:
        return (
            "some positions have a height and others none. Give all as [x, y] or all as [x, y, z]."
        )
    return _flaw(tuple(_hashable(point[key]) for key in _LAYOUT_KEYS), bool(site.elements))


@lru_cache(maxsize=128)
def _flaw(layout: tuple[Any, ...], has_surface: bool) -> str | None:
    """Most points of a sweep share their layout, which is then checked once."""
    point = dict(zip(_LAYOUT_KEYS, layout, strict=True), elements=has_surface)
    return build_places(point).flaw()


def _hashable(value: Any) -> Any:
    return tuple(map(tuple, _listed(value))) if isinstance(value, list) else value


def _listed(value: Any) -> Any:
    """One place or several, as a list of places."""
    return value if isinstance(value[0], list | tuple) else [value]


def _coordinates(value: Any) -> np.ndarray:
    """One place or several, as (·, 3)."""
    places = np.array(_listed(value), float)
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
