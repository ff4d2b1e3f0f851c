"""From the keys of [surface] to a surface. An element's response is chosen here alone."""

import cmath
import math
from functools import cache

from irssim.scenario.geometry import build_places
from irssim.scenario.point import Point
from irssim.surface.hardware import Surface
from irssim.surface.kinds.by_name import KINDS
from irssim.surface.kinds.kind import Around
from irssim.surface.responses import Measured, Practical, Response
from irssim.units import from_dbm


def surroundings(point: Point) -> Around:
    """What its kind of surface needs to know of the point's link."""
    places = build_places(point) if point.has_layout else None
    return Around(from_dbm(point.noise_powers_dbm), places)


def build_surface(point: Point, around: Around | None = None) -> Surface:
    """The point's surface. `around` stands in for its `surroundings`."""
    if not point.elements:
        return Surface()
    kind = KINDS[point.kind].at(point, around or surroundings(point))
    return Surface(
        kind=kind,
        response=_shared(_response(point)),
        loss=kind.amplitude * 10 ** (-point.insertion_loss_db / 20),
        phase_noise=math.radians(point.phase_noise_deg),
        group=point.group_size,
        assume_ideal=point.assume_ideal,
        hold=point.hold_symbols,
        stored=point.stored_settings,
    )


def _response(point: Point) -> Response:
    bits = None if point.phase_bits == math.inf else int(point.phase_bits)
    floor = point.amplitude_floor
    if point.response == "measured":
        table = (cmath.rect(10 ** (db / 20), math.radians(deg)) for db, deg in point.state_values)
        return Measured(table=tuple(table))
    if point.response == "practical" and floor < 1 and point.amplitude_steepness:
        offset = math.radians(point.amplitude_offset_deg)
        return Practical(bits, floor, point.amplitude_steepness, offset)
    return Response(bits)


@cache
def _shared(response: Response) -> Response:
    """The first equal response, which may have computed its tables already."""
    return response
