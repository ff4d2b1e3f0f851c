"""The compiled symbol-level schemes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from irssim.precoding.problem import Designs, Precoder, Problem, random_phases
from irssim.precoding.slp.batch import design_batch
from irssim.precoding.slp.ellipsoid import design_elliptical
from irssim.precoding.slp.held import held_designs, new_held_vectors
from irssim.precoding.slp.held_search import phases_for_block
from irssim.precoding.slp.symbol_level import Batch, Solver, solve_block, symbol_level

_CHUNK_ENTRIES = 2**21  # of the per-vector channels that an elliptical bound needs at once


def slp(problem: Problem) -> Precoder:
    """New phases for every symbol vector."""
    return symbol_level(per_symbol, problem)


def slp_block(problem: Problem) -> Precoder:
    """The phases of least mean power over the block's symbol vectors."""
    return symbol_level(_optimised_for_block, problem, certified=False)


def slp_random(problem: Problem) -> Precoder:
    """Random phases, held for the block."""
    return _held(problem, random_phases(problem))


def slp_no_irs(problem: Problem) -> Precoder:
    """The direct link alone, whose error is then the only one."""
    absent = np.zeros(problem.cascaded.shape[1], complex)
    return _held(replace(problem, radius=np.zeros_like(problem.radius)), absent)


def per_symbol(problem: Problem, batch: Batch) -> Solver:
    """The certified solver."""

    def solve(
        symbols: np.ndarray, grid_scale: float, maps: np.ndarray | None, margins: np.ndarray
    ) -> Designs:
        cascaded, direct = problem.cascaded[None], problem.direct
        if direct is not None:
            direct = direct[None] if maps is None else direct @ maps
        return design_batch(
            cascaded if maps is None else cascaded @ maps[:, None],
            direct,
            symbols,
            problem.constellation,
            batch.amplitudes,
            margins,
            problem.phase_bits,
            grid_scale,
        )

    return _for_error_shape(problem, batch, solve)


def at_phases(problem: Problem, batch: Batch, reflection: np.ndarray) -> Solver:
    """The exact solver for x at a given reflection (N,)."""
    effective = problem.effective(reflection) / batch.amplitudes[:, None]

    def solve(
        symbols: np.ndarray, grid_scale: float, maps: np.ndarray | None, margins: np.ndarray
    ) -> Designs:
        weights, margins = np.ones(len(symbols)), margins / batch.amplitudes
        antennas = effective.shape[1]
        block = new_held_vectors(
            problem.constellation, grid_scale, symbols, weights, margins, antennas
        )
        return held_designs(
            block, effective[None] if maps is None else effective @ maps, reflection
        )

    return _for_error_shape(problem, batch, solve)


def _held(problem: Problem, reflection: np.ndarray) -> Precoder:
    def method(problem: Problem, batch: Batch) -> Solver:
        return at_phases(problem, batch, reflection)

    return symbol_level(method, problem, certified=False)


def _optimised_for_block(problem: Problem, batch: Batch) -> Solver:
    def assess(reflection: np.ndarray) -> tuple[np.ndarray, float]:
        designs, grid_scale = solve_block(problem, batch, at_phases(problem, batch, reflection))
        return designs.power, grid_scale

    return at_phases(problem, batch, phases_for_block(problem, batch, assess))


def _for_error_shape(
    problem: Problem,
    batch: Batch,
    solve: Callable[[np.ndarray, float, np.ndarray | None, np.ndarray], Designs],
) -> Solver:
    """Adapt a solver for (symbols, grid scale, antenna maps, margins) to the problem's bound."""
    margins, shape = problem.margins, problem.error_shape
    if shape is None or not margins.any():
        return lambda symbols, grid_scale: solve(symbols, grid_scale, None, margins[None])

    def elliptical(symbols: np.ndarray, grid_scale: float) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        lower = problem.constellation.constructive_bounds(grid_scale)[0].clip(0)[symbols]
        prices = lower.sum(axis=2) @ (margins / batch.amplitudes) / (lower**2).sum(axis=(1, 2))

        def ball(chosen: np.ndarray, maps: np.ndarray, factors: np.ndarray) -> Designs:
            return solve(symbols[chosen], grid_scale, maps, factors[:, None] * margins)

        chunk = max(1, _CHUNK_ENTRIES // max(problem.cascaded.size, shape.size))
        return design_elliptical(ball, shape, prices, chunk)

    return elliptical
