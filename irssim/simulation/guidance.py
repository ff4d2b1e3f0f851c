"""Guided fades in a run: which points share their islands, and what their tasks need."""

import numpy as np

from irssim.guiding.route import Route
from irssim.link.setup import build_targets, given_factors
from irssim.link.simulate import shortcuts
from irssim.precoding.problem import Targets
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.results.guarantees import guarantees
from irssim.scenario.point import Point
from irssim.scenario.schema import user_types
from irssim.scenario.surfaces import build_surface
from irssim.simulation.task import Guidance


def has_one_design(scheme: Scheme, point: Point) -> bool:
    """Whether all targets get one design, scaled, and send the same vectors of it.

    Then the same blocks are bad for all, so they share their islands and their margin.
    """
    return point.max_power_dbm == np.inf and Shortcut.SCALING in shortcuts(point, scheme)


def guidance(scheme: Scheme, points: list[Point], route: Route | None = None) -> Guidance:
    """For a task on some points of one lane."""
    ceilings = np.array([_proved_ceiling(scheme, point) for point in points])
    return Guidance(_reference_target(scheme, points[0]), _user_types(points[0]), ceilings, route)


def _reference_target(scheme: Scheme, point: Point) -> Targets:
    """The target at which blocks are scored. It depends on no other point of the sweep."""
    target = build_targets([point])
    if not has_one_design(scheme, point):
        return target
    if target.budgets is None:
        return target._replace(levels=np.ones(1))
    idle = build_surface(point).kind.idle_power(point.elements)
    return target._replace(budgets=np.ones(1) + 2 * idle)


def _user_types(point: Point) -> np.ndarray:
    """The users' targets count by their ratios, which all points of a lane share."""
    weights = point.per_user(point.rate_weights)
    return user_types(point, build_targets([point]).profile, given_factors(point), weights)


def _proved_ceiling(scheme: Scheme, point: Point) -> float:
    """The highest SER that any block of the point can have."""
    if scheme.custom is not None:
        return 1.0
    ceiling, exposed, _ = guarantees(scheme, point)
    return 1.0 if exposed else ceiling
