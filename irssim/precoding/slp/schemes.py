"""The compiled symbol-level schemes."""

from dataclasses import replace
from functools import partial

import numpy as np

from irssim.constellation import symmetry_classes
from irssim.precoding.problem import Precoded, Problem, Targets, random_phases
from irssim.precoding.slp.grid_scale import Solver
from irssim.precoding.slp.held.search import Assessor, phases_for_block
from irssim.precoding.slp.held.switching import held_for_runs, stored_settings
from irssim.precoding.slp.solvers import at_phases, per_symbol
from irssim.precoding.slp.symbol_level import Job, solve_block, symbol_level


def slp(problem: Problem, targets: Targets) -> Precoded:
    """New phases for every symbol vector, or as often as the surface allows."""
    surface = problem.surface
    if not (surface.limits_switching and problem.cascaded.size):
        return symbol_level(per_symbol, problem, targets)
    vectors = int(problem.counts.sum())
    if surface.hold >= vectors or surface.stored == 1:
        return slp_block(problem, targets)
    free = len(problem.symbols) <= (surface.stored or 0)
    precoded = symbol_level(per_symbol if free else _limited, problem, targets, held=not free)
    most_rows = min(vectors, problem.constellation.classes(len(problem.noise_power)))
    if most_rows > (surface.stored or 0):
        precoded = precoded._replace(lower_bound=None)  # not every block would have one
    settings = surface.stored or -(-vectors // surface.hold)
    return precoded._replace(settings=settings, choices=surface.stored or 1)


def slp_block(problem: Problem, targets: Targets) -> Precoded:
    """The phases of least mean power over the block's symbol vectors."""
    return symbol_level(_optimised_for_block, problem, targets, held=True)


def slp_random(problem: Problem, targets: Targets) -> Precoded:
    """Random phases, held for the block."""
    method = partial(at_phases, reflection=random_phases(problem))
    return symbol_level(method, problem, targets, held=True)


def slp_no_irs(problem: Problem, targets: Targets) -> Precoded:
    """The direct link alone, whose error is then the only one."""
    method = partial(at_phases, reflection=np.zeros(problem.cascaded.shape[1], complex))
    return symbol_level(method, problem.without_surface(), targets, held=True)._replace(settings=0)


def _optimised_for_block(problem: Problem, job: Job) -> Solver:
    if not problem.cascaded.size:
        return per_symbol(problem, job)
    return at_phases(
        problem, job, phases_for_block(problem, job.amplitudes, _assessor(problem, job))
    )


def _limited(problem: Problem, job: Job) -> Solver:
    """Shared settings, found from the best ones of each row."""
    classes, class_of, _ = symmetry_classes(problem.constellation, problem.symbols)
    distinct = replace(problem, symbols=classes, counts=np.bincount(class_of, problem.counts))
    own_job = Job(job.amplitudes)
    own, _ = solve_block(distinct, own_job, per_symbol(distinct, own_job))
    share = stored_settings if problem.surface.stored else held_for_runs
    starts = np.where(np.isfinite(own.power)[:, None], own.reflection, random_phases(problem))
    settings = share(problem, job.amplitudes, starts[class_of], _assessor(problem, job))
    return at_phases(problem, job, settings)


def _assessor(problem: Problem, job: Job) -> Assessor:
    def assess(reflection: np.ndarray) -> tuple[np.ndarray, float]:
        designs, grid_scale = solve_block(problem, job, at_phases(problem, job, reflection))
        return designs.power, grid_scale

    return assess
