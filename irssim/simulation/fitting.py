"""Which points have their margin fitted, and on what work."""

import numpy as np

from irssim.link.margins import chance_deviations
from irssim.link.setup import build_targets
from irssim.precoding.problem import Targets
from irssim.precoding.scheme import Scheme
from irssim.scenario.point import Point
from irssim.scenario.schema import user_types
from irssim.simulation.executors import Executor
from irssim.simulation.guidance import has_one_design
from irssim.simulation.margin_fit import MarginFit, Promise
from irssim.simulation.plan import Plan
from irssim.simulation.task import Task, probe_task

_SLOW_VECTORS = 4  # of a block, for a scheme that runs Python or CVXPY for each


def is_fitted(scheme: Scheme, point: Point) -> bool:
    """Whether the scheme makes the chance margin's promise, with a factor still to be found."""
    if point.margin != "chance" or point.margin_factor != "auto" or scheme.trusts_estimate:
        return False
    promises = not scheme.sends_beams or scheme.has_target(build_targets([point]))
    return promises and point.has_channel_error


def lanes_of(plan: Plan, scheme: Scheme) -> list[list[Point]]:
    """The groups of points that share their designs, and so their margin and their islands."""
    lanes = []
    for points in plan.curves:
        apart = is_fitted(scheme, points[0]) and not _same_at_every_target(scheme, points[0])
        apart |= points[0].is_guided and not has_one_design(scheme, points[0])
        lanes += [[point] for point in points] if apart else [points]
    return lanes


def new_fit(plan: Plan, scheme: Scheme, point: Point) -> MarginFit:
    """The fit for the lane of `point`."""
    deviations = float(np.min(chance_deviations(point, scheme.sends_beams)))
    return MarginFit(Promise(point.miss_probability, deviations, _user_types(plan, point)))


def fit_task(plan: Plan, scheme: Scheme, point: Point, fit: MarginFit, blocks: range) -> Task:
    """Some blocks of the fit's present round, for `probe_task`."""
    target = build_targets([point])
    if _same_at_every_target(scheme, point):
        target = Targets(target.profile, np.ones(1))
    point = point.at({"symbols_per_block": fit_vectors(scheme, point)})
    return plan.task(scheme, point, target, blocks, calibrating=True, margin_factors=fit.trial)


def fit_vectors(scheme: Scheme, point: Point) -> int:
    """The symbol vectors in a block of the fit."""
    vectors = 1 if scheme.sends_beams else point.symbols_per_block
    return min(vectors, _SLOW_VECTORS) if scheme.one_by_one else vectors


def fit_now(plan: Plan, scheme: Scheme, point: Point, executor: Executor) -> np.ndarray:
    """The factors that a run would find."""
    fit, size = new_fit(plan, scheme, point), min(128, plan.largest_order([point]))
    while not fit.done:
        pieces = [fit.blocks[start : start + size] for start in range(0, len(fit.blocks), size)]
        while pieces:
            count = executor.capacity()
            tasks = [fit_task(plan, scheme, point, fit, piece) for piece in pieces[:count]]
            for future in [executor.submit(probe_task, task) for task in tasks]:
                fit.add(future.result()[0])
            pieces = pieces[count:]
    return fit.factors


def _same_at_every_target(scheme: Scheme, point: Point) -> bool:
    """A plugin's design need not scale from the level of 1, at which such a fit is made."""
    return has_one_design(scheme, point) and scheme.custom is None


def _user_types(plan: Plan, point: Point) -> np.ndarray:
    """Users are alike if every key treats them alike, and irssim draws their channels."""
    if point.has_given_channels:
        return np.arange(point.users)
    return user_types(point, point.per_user(point.snr_db))
