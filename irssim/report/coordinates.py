"""Swept values as places on an axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from irssim.report.labels import AXIS_TITLES
from irssim.results.results import Tallied
from irssim.units import wavelength_m

_SMALLEST, _LARGEST = 1e-100, 1e100  # an axis needs room for its own arithmetic
_RESOLUTION = 1e-4  # of pgfplots, relative to the largest value
_MOST_SIDES = 10
_NODES = {"bs_position_m": "Base station", "irs_position_m": "Surface", "user_position_m": "User"}


def along_axis(key: str, values: Sequence[Any]) -> tuple[str, list[float]] | None:
    """The axis's title and each value's place on it; None if the values are mere categories.

    Positions that differ in one coordinate alone stand at that coordinate.
    """
    if all(map(_is_number, values)) and _can_be_told_apart(values):
        return AXIS_TITLES.get(key, key), list(values)
    if key not in _NODES or None in values or len({np.shape(value) for value in values}) > 1:
        return None
    places = np.array([np.atleast_2d(value) for value in values])  # value, node, coordinate
    nodes, coordinates = np.nonzero(np.ptp(places, axis=0))
    if len(set(coordinates)) != 1:
        return None
    first = places[:, nodes[0], coordinates[0]]
    if len(np.unique(first)) != len(np.unique(places, axis=0)):
        return None
    return f"{_NODES[key]} position {'xyz'[coordinates[0]]} (m)", first.tolist()


def surface_sides_cm(runs: Sequence[Tallied]) -> dict[float, float] | None:
    """For each number of elements, if they are apertures that make one square of one size."""
    sides: dict[float, float] = {}
    for point in (point for run in runs for point in run.points() if point.elements):
        rows = math.isqrt(point.elements)
        square = rows**2 == point.elements and point.irs_rows in ("auto", rows)
        if point.has_given_channels or not (square and point.has_apertures and point.surfaces == 1):
            return None
        side = 100 * rows * point.irs_spacing * wavelength_m(point.carrier_ghz)
        if sides.setdefault(point.elements, side) != side:
            return None
    return sides if 1 < len(sides) <= _MOST_SIDES else None


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return value == 0 or _SMALLEST <= abs(value) <= _LARGEST


def _can_be_told_apart(numbers: Sequence[float]) -> bool:
    """Large integers, such as seeds, may differ only in digits that an axis does not resolve."""
    distinct = set(numbers)
    if len({float(number) for number in distinct}) < len(distinct):
        return False
    spread = max(distinct) - min(distinct)
    return len(distinct) == 1 or spread > _RESOLUTION * max(map(abs, distinct))
