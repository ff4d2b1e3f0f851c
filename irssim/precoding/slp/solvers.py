"""The two compiled solvers of a block's rows: with free phases, and at given ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.precoding.problem import Designs, Problem
from irssim.precoding.slp.certified.batch import (
    continuous_designs,
    follow_curve,
    new_batch,
    round_designs,
)
from irssim.precoding.slp.ellipsoid import design_elliptical
from irssim.precoding.slp.grid_scale import Solver
from irssim.precoding.slp.held.vectors import held_designs, new_held_vectors
from irssim.precoding.slp.symbol_level import Job

_CHUNK_ENTRIES = 2**21  # of the per-vector channels that an elliptical bound needs at once

_MappedSolver = Callable[[np.ndarray, float, np.ndarray | None, np.ndarray | float], Designs]
"""Designs z for chosen rows at a grid scale, given maps x = T·z and a factor on the margins."""


def per_symbol(problem: Problem, job: Job) -> Solver:
    """The certified solver. Without an elliptical bound, each row may have its own channel.

    With finite resolution, a row that is designed again, at another grid scale, starts from the
    allowed phases that served it last.
    """
    if not problem.cascaded.size:
        return at_phases(problem, job, np.zeros(0, complex))
    response, served = problem.surface.response, dict[int, np.ndarray]()

    def solve(
        chosen: np.ndarray, grid_scale: float, maps: np.ndarray | None, factors: np.ndarray | float
    ) -> Designs:
        cascaded, direct, symbols = problem.cascaded, problem.direct, problem.symbols[chosen]
        if maps is not None:
            cascaded, direct = cascaded @ maps[:, None], None if direct is None else direct @ maps
        factors = factors * problem.sides_of(symbols)
        batch = partial(new_batch, cascaded, direct, symbols, problem.constellation, job.amplitudes)
        relaxed = batch(factors * problem.margins_at(response.moduli[0]), grid_scale)
        designs = continuous_designs(relaxed)
        expected = relaxed if response.is_ideal else batch(factors * problem.margins, grid_scale)
        if len(response.curve):
            follow_curve(expected, designs, response)
        elif len(response.states):
            known = np.array([row in served for row in chosen.tolist()])
            if known.any():
                designs.reflection[known] = [served[row] for row in chosen[known].tolist()]
            round_designs(expected, designs, response, known)
            if maps is None and problem.grid_scale is None:
                found = np.isfinite(designs.power)
                served.update(zip(chosen[found].tolist(), designs.reflection[found], strict=True))
        if response.is_ideal:
            return designs
        # Only now is ‖reflection‖ known, and with it the margin.
        bound, inner = designs.lower_bound, response.settle(np.nan_to_num(designs.reflection))
        exact = _solve_at(problem, job, inner, symbols, grid_scale, maps, factors)
        exact.power[~(bound < np.inf)] = np.inf
        return exact._replace(lower_bound=bound)

    if len(response.states) and problem.constellation.is_qam:
        job.guide = relaxation(problem, job)
    return _for_error_shape(problem, job, solve)


def relaxation(problem: Problem, job: Job) -> Solver:
    """Designs anywhere on the unit circle. Their lower bound holds for the problem's elements."""
    return per_symbol(problem.relaxed(), job)


def at_phases(problem: Problem, job: Job, reflection: np.ndarray) -> Solver:
    """The exact solver for x at a given reflection (N,), or at one for each row (R, N)."""

    def solve(
        chosen: np.ndarray, grid_scale: float, maps: np.ndarray | None, factors: np.ndarray | float
    ) -> Designs:
        given, symbols = (
            reflection[chosen] if reflection.ndim > 1 else reflection[None],
            problem.symbols[chosen],
        )
        return _solve_at(
            problem, job, given, symbols, grid_scale, maps, factors * problem.sides_of(symbols)
        )

    return _for_error_shape(problem, job, solve)


def _solve_at(
    problem: Problem,
    job: Job,
    reflection: np.ndarray,
    symbols: np.ndarray,
    grid_scale: float,
    maps: np.ndarray | None,
    factors: np.ndarray | float,
) -> Designs:
    effective = problem.effective(reflection[:, None, None])[:, :, 0] / job.amplitudes[:, None]
    margins = factors * problem.margins_of(reflection) / job.amplitudes
    vectors = new_held_vectors(
        problem.constellation,
        grid_scale,
        symbols,
        np.ones(len(symbols)),
        margins,
        effective.shape[2],
    )
    return held_designs(vectors, effective if maps is None else effective @ maps, reflection)


def _for_error_shape(problem: Problem, job: Job, solve: _MappedSolver) -> Solver:
    shape = problem.error_shape
    if shape is None or not problem.margins.any():
        return lambda chosen, grid_scale: solve(chosen, grid_scale, None, 1.0)

    def elliptical(chosen: np.ndarray, grid_scale: float) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        symbols = problem.symbols[chosen]
        lower = problem.constellation.constructive_bounds(grid_scale)[0].clip(0)[symbols]
        margins = problem.margins * problem.sides_of(symbols) / job.amplitudes
        prices = (lower.sum(axis=2) * margins).sum(axis=1) / (lower**2).sum(axis=(1, 2))

        def ball(part: np.ndarray, maps: np.ndarray, factors: np.ndarray) -> Designs:
            return solve(chosen[part], grid_scale, maps, factors[:, None])

        chunk = max(1, _CHUNK_ENTRIES // max(problem.cascaded.size, shape.size))
        return design_elliptical(ball, shape, prices, chunk)

    return elliptical
