"""From the keys of [channel] to a site and its places, and what can be wrong between them."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from irssim.channel.arrays import MAX_CORRELATED, Array, squarest_rows
from irssim.channel.fading import Propagation, Site
from irssim.channel.places import Places
from irssim.scenario.keys.channel import POSITIONS
from irssim.scenario.keys.tables import PLACE_KEYS, POSITION_KEYS, keys_that_need
from irssim.scenario.point import DEFAULTS, LinkKeys, Point
from irssim.surface.kinds.by_name import KINDS

_LAYOUT_KEYS = (*PLACE_KEYS, "user_radius_m", "users", "kind")


def build_propagation(point: Point, link: LinkKeys) -> Propagation:
    """Of one of the point's links."""
    if not point.path_loss:
        return Propagation(0.0, 0.0, link.rician_db)
    reference = point.reference_distance_m
    at_one_metre = link.loss - 10 * link.exponent * math.log10(reference)
    # At the default of 1 m, the exponent holds at every distance, as stored results assume.
    within = reference if link.follows_carrier and reference != 1 else 0.0
    return Propagation(at_one_metre - link.antennas_dbi, link.exponent, link.rician_db, within)


def link_lengths(point: Point, link: LinkKeys) -> np.ndarray:
    """The metres between the centres at a link's two ends, for each pair of them."""
    if not point.has_positions:
        return np.array(point.d_iu_m if link.name == "iu" else point.d_bi_m)
    places = build_places(point)
    nodes = {"b": places.station[None], "i": places.surfaces, "u": places.users}
    return np.asarray(cdist(*(nodes[end] for end in link.name)))


def build_site(point: Point) -> Site:
    """The sizes and the links."""

    def array(size: int, rows: int | str, spacing: float, correlation: float | str) -> Array:
        rows = squarest_rows(size) if isinstance(rows, str) or not size else rows
        return Array(size, rows, spacing, correlation)

    each = point.elements // point.surfaces
    return Site(
        users=point.users,
        station=array(point.antennas, point.bs_rows, point.bs_spacing, point.bs_correlation),
        surface=array(each, point.irs_rows, point.irs_spacing, point.irs_correlation),
        surfaces=point.surfaces,
        apertures=point.has_apertures,
        bs_irs=build_propagation(point, point.link("bi")),
        irs_user=build_propagation(point, point.link("iu")),
        direct=build_propagation(point, point.link("bu")) if point.has_direct_link else None,
    )


def build_places(point: Point) -> Places:
    """The coordinates of a point that has positions."""
    station, surfaces, elements = point.bs_facing, point.irs_facing, point.elements
    return Places(
        station=_coordinates(point.bs_position_m)[0],
        surfaces=_coordinates(point.irs_position_m) if elements else np.zeros((0, 3)),
        users=np.broadcast_to(_coordinates(point.user_position_m), (point.users, 3)),
        radius=point.user_radius_m,
        station_facing=None if station == "auto" else _coordinates(station)[0],
        surface_facing=None if surfaces == "auto" or not elements else _coordinates(surfaces),
        transmitting=KINDS[point.kind].transmits,
    )


def geometry_problem(point: Point) -> str | None:
    """What is wrong with a point's layout, if anything."""
    site, placed = build_site(point), point.has_positions
    if site.elements != point.elements:
        return f"{site.surfaces} surfaces cannot share elements = {point.elements} equally"
    for name, array, kind in (("bs", site.station, "antennas"), ("irs", site.surface, "elements")):
        if array.size % array.rows:
            return f"{name}_rows = {array.rows} does not divide the array's {array.size} {kind}"
        if array.correlation != "none" and array.size > MAX_CORRELATED:
            return f"{name}_correlation takes at most {MAX_CORRELATED:,} {kind} in one array"
    needed = [key for key in POSITION_KEYS if site.elements or key != "irs_position_m"]
    if not placed:
        changed = [key for key in keys_that_need(POSITIONS) if point.changes(key)]
        return f"{changed[0]} needs positions: give {', '.join(needed)}" if changed else None
    if missing := [key for key in needed if getattr(point, key) is None]:
        return f"{' and '.join(missing)} must be given too: the positions come together"
    counts = {"user_position_m": (site.users, "users"), "irs_facing": (site.surfaces, "surfaces")}
    for key, (count, kind) in counts.items():
        if getattr(point, key) != "auto" and (given := len(_listed(getattr(point, key)))) not in (
            1,
            count,
        ):
            return f"{key} has {given} entries for {count} {kind}. Give one, or one for each."
    if len({len(_listed(getattr(point, key))[0]) for key in needed}) > 1:
        return (
            "some positions have a height and others none. Give all as [x, y] or all as [x, y, z]."
        )
    return _flaw(tuple(_hashable(getattr(point, key)) for key in _LAYOUT_KEYS), bool(site.elements))


@lru_cache(maxsize=128)
def _flaw(layout: tuple[Any, ...], has_surface: bool) -> str | None:
    """Most points of a sweep share their layout, which is then checked once."""
    point = DEFAULTS.at(dict(zip(_LAYOUT_KEYS, layout, strict=True), elements=has_surface))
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
