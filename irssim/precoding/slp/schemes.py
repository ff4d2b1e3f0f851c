"""The compiled symbol-level schemes."""

from dataclasses import replace

import numpy as np

from irssim.constellation import symmetry_classes
from irssim.precoding.problem import Precoded, Problem, Targets, random_phases
from irssim.precoding.slp.held.search import phases_for_blocks
from irssim.precoding.slp.held.switching import held_for_runs, stored_settings
from irssim.precoding.slp.solvers import at_phases, per_symbol
from irssim.precoding.slp.symbol_level import (
    Request,
    as_precoded,
    request_for,
    solve_blocks,
    symbol_level,
)
from irssim.precoding.splitting import one_block_at_a_time


def slp(problem: Problem, targets: Targets) -> Precoded:
    """New phases for every symbol vector, or as often as the surface allows."""
    surface, rows, vectors = problem.surface, problem.counts.shape[1], int(problem.counts[0].sum())
    if not (surface.limits_switching and problem.elements):
        return symbol_level(per_symbol, problem, targets)
    if surface.hold >= vectors or surface.stored == 1:
        return slp_block(problem, targets)
    if rows <= (surface.stored or 0):
        precoded = symbol_level(per_symbol, problem, targets)
    else:
        precoded = _sharing_settings(problem, targets)
    settings = surface.stored or -(-vectors // surface.hold)
    return precoded._replace(settings=settings, choices=surface.stored or 1)


def slp_block(problem: Problem, targets: Targets) -> Precoded:
    """The phases of least mean power over the block's symbol vectors."""
    if not problem.elements:
        return slp_random(problem, targets)
    request = request_for(problem, targets)
    reflection = phases_for_blocks(problem, request.amplitudes)
    return _at_given_phases(problem, request, reflection[:, None])


def slp_random(problem: Problem, targets: Targets) -> Precoded:
    """Random phases, held for the block."""
    return _at_given_phases(problem, request_for(problem, targets), random_phases(problem)[:, None])


def slp_no_irs(problem: Problem, targets: Targets) -> Precoded:
    """The direct link alone, whose error is then the only one."""
    absent = np.zeros((len(problem.blocks), 1, problem.elements), complex)
    precoded = _at_given_phases(problem.without_surface(), request_for(problem, targets), absent)
    return precoded._replace(settings=0)


def _at_given_phases(problem: Problem, request: Request, reflection: np.ndarray) -> Precoded:
    """For a `reflection` (B, 1 or R, N). There is no bound over other phases."""
    solver = at_phases(problem, request.amplitudes, reflection)
    precoded = as_precoded(request, *solve_blocks(problem, solver))
    return precoded._replace(reflection=reflection[:, None], lower_bound=None, settings=1)


@one_block_at_a_time
def _sharing_settings(problem: Problem, targets: Targets) -> Precoded:
    """Shared settings, found from the best ones of each row."""
    rows, request = len(problem.vectors), request_for(problem, targets)
    if rows <= (problem.surface.stored or 0):
        return symbol_level(per_symbol, problem, targets)._replace(lower_bound=None)
    drawn = replace(problem, symbols=problem.symbols[:, :rows], counts=problem.counts[:, :rows])
    classes, class_of, _ = symmetry_classes(problem.constellation, drawn.symbols[0])
    counts = np.bincount(class_of, drawn.counts[0])
    distinct = replace(problem, symbols=classes[None], counts=counts[None])
    own, _ = solve_blocks(distinct, per_symbol(distinct, request))
    starts = np.where(np.isfinite(own.power)[:, None], own.reflection, random_phases(problem))
    share = stored_settings if problem.surface.stored else held_for_runs
    settings = np.zeros((*problem.counts.shape, problem.elements), complex)
    settings[0, :rows] = share(drawn, request.amplitudes, starts[class_of])
    return _at_given_phases(problem, request, settings)
