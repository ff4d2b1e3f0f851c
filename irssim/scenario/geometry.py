"""From the keys of [channel] to a site and its places."""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from irssim.channel.arrays import Array, squarest_rows
from irssim.channel.fading import Propagation, Site
from irssim.channel.places import Places
from irssim.scenario.point import LinkKeys, Point
from irssim.surface.kinds.by_name import KINDS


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


def _coordinates(value: Any) -> np.ndarray:
    """One place or several, as (·, 3)."""
    places = np.atleast_2d(np.array(value, float))
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
