"""The compiled symbol-level schemes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from irssim.precoding.problem import Designs, Precoded, Problem, Targets, random_phases
from irssim.precoding.slp.batch import continuous_designs, new_batch, round_designs
from irssim.precoding.slp.ellipsoid import design_elliptical
from irssim.precoding.slp.grid_scale import Solver
from irssim.precoding.slp.held import held_designs, new_held_vectors
from irssim.precoding.slp.held_search import phases_for_block
from irssim.precoding.slp.symbol_level import Job, solve_block, symbol_level

_CHUNK_ENTRIES = 2**21  # of the per-vector channels that an elliptical bound needs at once


def slp(problem: Problem, targets: Targets) -> Precoded:
    """New phases for every symbol vector."""
    return symbol_level(per_symbol, problem, targets)


def slp_block(problem: Problem, targets: Targets) -> Precoded:
    """The phases of least mean power over the block's symbol vectors."""
    return symbol_level(_optimised_for_block, problem, targets, certified=False)


def slp_random(problem: Problem, targets: Targets) -> Precoded:
    """Random phases, held for the block."""
    method = partial(at_phases, reflection=random_phases(problem))
    return symbol_level(method, problem, targets, certified=False)


def slp_no_irs(problem: Problem, targets: Targets) -> Precoded:
    """The direct link alone, whose error is then the only one."""
    method = partial(at_phases, reflection=np.zeros(problem.cascaded.shape[1], complex))
    problem = replace(problem, radius=np.zeros_like(problem.radius))
    return symbol_level(method, problem, targets, certified=False)._replace(uses_surface=False)


def per_symbol(problem: Problem, job: Job) -> Solver:
    """The certified solver.

    With finite resolution, a vector that is designed again, at another grid scale, starts from the
    allowed phases that served it last.
    """
    if not problem.cascaded.size:
        return at_phases(problem, job, np.zeros(0, complex))
    served: dict[int, np.ndarray] = {}

    def solve(
        chosen: np.ndarray, grid_scale: float, maps: np.ndarray | None, margins: np.ndarray
    ) -> Designs:
        cascaded, direct = problem.cascaded[None], problem.direct
        if direct is not None:
            direct = direct[None] if maps is None else direct @ maps
        cascaded = cascaded if maps is None else cascaded @ maps[:, None]
        symbols, alphabet = problem.symbols[chosen], problem.constellation
        batch = new_batch(cascaded, direct, symbols, alphabet, job.amplitudes, margins, grid_scale)
        designs = continuous_designs(batch)
        if problem.phase_bits is not None:
            known = np.array([vector in served for vector in chosen.tolist()])
            if known.any():
                designs.reflection[known] = [served[vector] for vector in chosen[known].tolist()]
            round_designs(batch, designs, problem.phase_bits, known)
            if maps is None:
                found = np.isfinite(designs.power)
                served.update(zip(chosen[found].tolist(), designs.reflection[found], strict=True))
        return designs

    if problem.phase_bits is not None and problem.constellation.is_qam:
        job.guide = per_symbol(replace(problem, phase_bits=None), job)
    return _for_error_shape(problem, job, solve)


def at_phases(problem: Problem, job: Job, reflection: np.ndarray) -> Solver:
    """The exact solver for x at a given reflection (N,)."""
    effective = problem.effective(reflection) / job.amplitudes[:, None]

    def solve(
        chosen: np.ndarray, grid_scale: float, maps: np.ndarray | None, margins: np.ndarray
    ) -> Designs:
        vectors = new_held_vectors(
            problem.constellation,
            grid_scale,
            problem.symbols[chosen],
            np.ones(len(chosen)),
            margins / job.amplitudes,
            effective.shape[1],
        )
        return held_designs(
            vectors, effective[None] if maps is None else effective @ maps, reflection
        )

    return _for_error_shape(problem, job, solve)


def _optimised_for_block(problem: Problem, job: Job) -> Solver:
    if not problem.cascaded.size:
        return per_symbol(problem, job)

    def assess(reflection: np.ndarray) -> tuple[np.ndarray, float]:
        designs, grid_scale = solve_block(problem, job, at_phases(problem, job, reflection))
        return designs.power, grid_scale

    return at_phases(problem, job, phases_for_block(problem, job.amplitudes, assess))


def _for_error_shape(
    problem: Problem,
    job: Job,
    solve: Callable[[np.ndarray, float, np.ndarray | None, np.ndarray], Designs],
) -> Solver:
    """Adapt a solver for (vectors, grid scale, antenna maps, margins) to the problem's bound."""
    margins, shape = problem.margins, problem.error_shape
    if shape is None or not margins.any():
        return lambda chosen, grid_scale: solve(chosen, grid_scale, None, margins[None])

    def elliptical(chosen: np.ndarray, grid_scale: float) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        bounds = problem.constellation.constructive_bounds(grid_scale)
        lower = bounds[0].clip(0)[problem.symbols[chosen]]
        prices = lower.sum(axis=2) @ (margins / job.amplitudes) / (lower**2).sum(axis=(1, 2))

        def ball(part: np.ndarray, maps: np.ndarray, factors: np.ndarray) -> Designs:
            return solve(chosen[part], grid_scale, maps, factors[:, None] * margins)

        chunk = max(1, _CHUNK_ENTRIES // max(problem.cascaded.size, shape.size))
        return design_elliptical(ball, shape, prices, chunk)

    return elliptical
