"""Warnings about a link that nature would not allow, or that its model describes badly."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from irssim.channel.aperture import WIDEST_SIDE, covered_share
from irssim.channel.placed import element_places
from irssim.channel.places import Places
from irssim.link.best_gains import best_gains
from irssim.scenario.geometry import build_places, build_site, link_lengths
from irssim.scenario.keys.tables import GEOMETRY_KEYS
from irssim.scenario.point import LinkKeys, Point
from irssim.scenario.surfaces import build_surface
from irssim.scenario.values import FREE_SPACE
from irssim.simulation.plan import Plan
from irssim.surface.kinds.by_name import KINDS
from irssim.units import to_db, wavelength_m
from irssim.warning_codes import Found

BY_HAND_DB = 0.5  # a loss this near to that of free space was worked out for the carrier
_TOO_GOOD_DB = 3
_NEAR_FIELD_DB = 0.5
_ISOTROPIC_AREA = 1 / (4 * np.pi)  # in λ²: what an antenna of unit gain collects from
_NORMALISED_DBM = -30  # with more noise than this, given channels are taken as scaled to it
_DRAWN_SUSPECTS = 32
_EDGE_ON = 1e-3  # cos θ
_BLOCKS = 16


def unphysical(plan: Plan, gains: list[dict[str, float]]) -> Iterator[Found]:
    """`gains` has the mean gains of each curve."""
    firsts = [points[0] for points in plan.curves]
    if message := _passive_gain(plan, firsts, gains):
        yield "passive-gain", message
    if plan.saved or plan.models:
        return
    keys = (*GEOMETRY_KEYS, "users", "elements", "direct_link", "kind")
    layouts = {repr([getattr(point, key) for key in keys]): point for point in firsts}
    stars = [p for p in layouts.values() if KINDS[p.kind].transmits and p.elements]
    if stars and all(p.has_positions and not build_places(p).has_users_behind() for p in stars):
        yield (
            "nobody-behind",
            'kind = "star", but no user is behind a surface. With positions, irs_facing decides '
            "that, and by default a surface turns toward the users.",
        )
    for point in (point for point in layouts.values() if point.path_loss):
        yield from _loss_left_behind(point)
        if point.reference_distance_m != 1:
            yield from _other_reference(point)
        if point.has_positions:
            yield from _tiny_layout(point)
        if point.has_gaps:
            yield "gaps", _gaps(point.irs_spacing)
        if point.has_apertures:
            yield from _unlit(build_places(point))
        elif point.elements:
            yield from _too_dense(point)
            yield from _near_field(point)


def against_free_space(point: Point, link: LinkKeys) -> str:
    """The end of a warning about a link's loss."""
    return (
        f"{link.loss_key} is {link.loss:g} dB at {point.reference_distance_m:g} m, where free "
        f"space has {point.free_space_db:.1f} dB at {point.carrier_ghz:g} GHz. Set it to "
        f'"{FREE_SPACE}" to follow the carrier.'
    )


def _loss_left_behind(point: Point) -> Iterator[Found]:
    """Part of the link is physical, and the rest still has a paper's loss."""
    if point.has_apertures or any(abs(link.over_free_space) < BY_HAND_DB for link in point.links):
        for link in point.links:
            if link.over_free_space < -_TOO_GOOD_DB and link.loss_key == "reference_loss_db":
                cause = against_free_space(point, link)
                yield "free-space", f"a link is better than free space: {cause}"


def _other_reference(point: Point) -> Iterator[Found]:
    """One reference distance serves all links, also those that it was not meant for."""
    reference = point.reference_distance_m
    for link in point.links:
        key, shortest = link.loss_key, link_lengths(point, link).min()
        if key == "reference_loss_db" and key not in point.given:
            yield (
                "default-loss",
                f"reference_distance_m = {reference:g} also moves the default reference_loss_db, "
                f"which is {link.loss:g} dB at 1 m, to {reference:g} m. Give the loss there.",
            )
        if not link.follows_carrier and shortest < reference * (1 - 1e-9):
            loss = link.loss + 10 * link.exponent * np.log10(shortest / reference)
            yield (
                "within-reference",
                f"a link of {shortest:.3g} m is shorter than reference_distance_m = {reference:g}, "
                f"so alpha_{link.name} carries {key} back to {loss:.1f} dB there. If that is not "
                f"its loss, change loss_{link.name}_db.",
            )


def _gain_bound(point: Point, gains: dict[str, float], given: bool) -> float:
    """On a user's mean gain under any phases; zero for channels that are normalised."""
    normalised = point.noise_powers_dbm.max() > _NORMALISED_DBM if given else not point.path_loss
    if normalised or KINDS[point.kind].amplifies:
        return 0.0
    elements = point.elements * build_surface(point).strongest
    amplitude = elements * gains.get("cascaded", 0) ** 0.5 + gains.get("direct", 0) ** 0.5
    return float(point.users * point.antennas * amplitude**2)


def _passive_gain(plan: Plan, points: list[Point], gains: list[dict[str, float]]) -> str | None:
    """A bound from the mean gains picks the points that are worth drawing."""
    given = bool(plan.saved or plan.models)
    bounds = [_gain_bound(point, each, given) for point, each in zip(points, gains, strict=True)]
    suspects = [i for i, bound in enumerate(bounds) if bound > 1]
    suspects.sort(key=lambda i: (-bounds[i], points[i].group_size))
    for point in (points[i] for i in suspects[:_DRAWN_SUSPECTS]):
        setup = plan.setup(point)
        gain = best_gains(plan.sample(point, setup, _BLOCKS), setup.surface).max()
        if gain > 1:
            cause = "Give the channels their path loss, or gain_db in [channel.files]"
            return (
                f"this passive link can deliver {to_db(gain):.1f} dB more than was sent. "
                f"{cause if given else _why_too_strong(point)}."
            )
    return None


def _why_too_strong(point: Point) -> str:
    if not any(link.exponent for link in point.links):
        return "For links of unit gain, set path_loss = false"
    fixes = []
    if point.elements and not point.has_apertures:
        fixes.append(f"Give the elements their area with {_apertures(point)}")
    free = point.free_space_db
    if low := [link for link in point.links if link.over_free_space < 0]:
        fixes.append(f'Set {low[0].loss_key} = "free_space", which is {free:.1f} dB here')
    if max(point.bs_gain_dbi, point.user_gain_dbi) > 0:
        fixes.append(
            "Lower bs_gain_dbi and user_gain_dbi, which hold in all directions here, to what the "
            "antennas have over the whole surface"
        )
    return ". ".join(fixes) or "Check the distances, the exponents and bs_spacing"


def _apertures(point: Point) -> str:
    return 'irs_element = "aperture"' + ("" if point.has_positions else " and positions")


def _gaps(spacing: float) -> str:
    return (
        f"irs_spacing = {spacing:g} leaves gaps, as an aperture element's side is at most half a "
        f"wavelength. The elements cover {100 * covered_share(spacing):.3g}% of the surface, and "
        f"the rest reflects nothing. To fill it, set irs_spacing = {WIDEST_SIDE} and add elements."
    )


def _too_dense(point: Point) -> Iterator[Found]:
    """Isotropic elements whose effective areas add up to more than the panel shows to the nodes.

    A paper's loss, far from that of free space, stands for no particular area.
    """
    physical = any(abs(link.over_free_space) < _TOO_GOOD_DB for link in point.links[:2])
    site = build_site(point)
    if not physical or site.surface.size == 1:
        return
    places = _places(point)
    distances = cdist(np.vstack([places.station, places.users]), places.surfaces)
    cosines = np.abs(places.cosines())
    # A user's surfaces count by their amplitudes, which add under the best phases.
    amplitudes = np.sqrt(site.bs_irs.gain(distances[0]) * site.irs_user.gain(distances[1:]))
    slants = np.average(np.sqrt(cosines[0] * cosines[1:]), axis=1, weights=amplitudes + 1e-300)
    if (area := site.surface.spacing**2 * slants.min()) < _ISOTROPIC_AREA:
        yield (
            "too-dense",
            "isotropic elements collect more than this surface intercepts, so the link is too "
            f"good. Each collects from {_ISOTROPIC_AREA:.3f} λ², but at irs_spacing = "
            f"{site.surface.spacing:g} has only {area:.3f} λ² as the nodes see it. Set "
            f"{_apertures(point)}.",
        )


def _near_field(point: Point) -> Iterator[Found]:
    """The gain under the best phases, with each element's own distances and with the centre's."""
    site, wavelength = build_site(point), wavelength_m(point.carrier_ghz)
    places = _places(point)
    users = np.unique(np.vstack([places.users, _nearest_places(places)]), axis=0)

    def summed(elements: np.ndarray) -> np.ndarray:
        incident = site.bs_irs.gain(np.maximum(cdist(places.station[None], elements), 1e-9))
        reflected = site.irs_user.gain(np.maximum(cdist(users, elements), 1e-9))
        return np.asarray(np.sqrt(incident * reflected).mean(axis=1) + 1e-300)

    exact = summed(element_places(site.surface, places, wavelength))
    if (off := np.abs(20 * np.log10(exact / summed(places.surfaces))).max()) > _NEAR_FIELD_DB:
        width, height = np.multiply(site.surface.extent, wavelength)
        nearest = cdist(np.vstack([places.station, users]), places.surfaces).min()
        yield (
            "near-field",
            f"a surface of {width:.2g} × {height:.2g} m (at {point.carrier_ghz:g} GHz) is "
            f"{nearest:.2g} m from a node, so one distance for all its elements is {off:.1f} dB "
            f'off. Set {_apertures(point)}, with reference_loss_db = "free_space".',
        )


def _places(point: Point) -> Places:
    """The paper's layout has no angles, so both nodes stand straight in front of the surface."""
    if point.has_positions:
        return build_places(point)
    axis = np.eye(3)[:1]
    return Places(
        station=point.d_bi_m * axis[0],
        surfaces=0 * axis,
        users=point.d_iu_m * axis,
        radius=0.0,
        station_facing=None,
        surface_facing=axis,
    )


def _nearest_places(places: Places) -> np.ndarray:
    """Where (K, 3) in its disc each user comes nearest to a surface."""
    toward = places.surfaces[cdist(places.users, places.surfaces).argmin(axis=1)] - places.users
    toward[:, 2] = 0.0
    lengths = np.maximum(np.linalg.norm(toward, axis=1, keepdims=True), 1e-9)
    return np.asarray(places.users + toward * np.minimum(places.radius / lengths, 1.0))


def _unlit(places: Places) -> Iterator[Found]:
    if (edge_on := (np.abs(places.cosines()) < _EDGE_ON).any(axis=1)).any():
        node = f"user {edge_on.argmax()}" if not edge_on[0] else "the base station"
        yield (
            "unlit",
            f"{node} sees a surface edge-on, where aperture elements have no gain. Check "
            "irs_facing and the positions.",
        )
    elif places.has_users_behind() and not places.transmitting:
        yield (
            "unlit",
            f"with user_radius_m = {places.radius:g}, users can stray behind a surface, where "
            "aperture elements send nothing. Lower it, or move the users' centre.",
        )


def _tiny_layout(point: Point) -> Iterator[Found]:
    places = build_places(point)
    nodes = np.vstack([places.station, places.surfaces, places.users])
    extent = np.ptp(nodes[:, :2], axis=0).max()  # heights are in metres even on a map
    if 0 < extent < min(1.0, 100 * wavelength_m(point.carrier_ghz)):
        yield (
            "tiny-layout",
            f"from above, all nodes lie within {extent:.2g} m, so bs_position_m and the other "
            "positions look like kilometres or degrees. They are in metres.",
        )
