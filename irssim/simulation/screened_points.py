"""Which deep points of drawn blocks are screened for a rare kind of block, and when."""

import math
from dataclasses import replace

from irssim.precoding.scheme import Scheme
from irssim.results.counts import SCREENINGS
from irssim.scenario.limits import too_large_to_guide
from irssim.scenario.point import Point
from irssim.simulation.guidance import guidance, has_one_design
from irssim.simulation.task import Guidance
from irssim.units import from_dbm

_BUDGET_STEP_DB = 6
_QUICK_ENTRIES = 2**12  # K·N·M: a compiled scheme then makes a screening in seconds
_BLOCKS_TO_SCREEN = (100, 1000)  # otherwise a screening must not cost many times the run


def screening_guidance(scheme: Scheme, points: list[Point]) -> Guidance:
    """For points with the same `screening_group`."""
    usual, budget = guidance(scheme, points), _shared_budget(scheme, points[0])
    if budget is None:
        return usual
    return replace(usual, reference=usual.reference._replace(budgets=from_dbm([budget])))


def screening_group(scheme: Scheme, point: Point) -> str:
    """Points of a lane that have the same one share their climbs."""
    if has_one_design(scheme, point):
        return "all"
    budget = _shared_budget(scheme, point)
    return repr((point.snr_db, point.power_dbm) if budget is None else budget)


def _shared_budget(scheme: Scheme, point: Point) -> float | None:
    """The dBm at which blocks are scored, if nearby budgets have about the same bad blocks."""
    budget = point.power_dbm
    if budget is None or point.max_power_dbm < math.inf or has_one_design(scheme, point):
        return None
    return _BUDGET_STEP_DB * math.ceil(budget / _BUDGET_STEP_DB)


def blocks_before_screenings(scheme: Scheme, point: Point, one_channel: bool) -> tuple[int, ...]:
    """The blocks that a point must have for each screening. It is empty if none can be made."""
    entries = point.users * max(point.elements, 1) * point.antennas
    given = (point.files and not one_channel) or point.model
    if given or too_large_to_guide(point):
        return ()
    return (1,) * SCREENINGS if scheme.compiled and entries <= _QUICK_ENTRIES else _BLOCKS_TO_SCREEN
