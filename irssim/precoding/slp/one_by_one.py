"""Running a method that designs one symbol vector at a time, beside the certified bound."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from irssim.numerics.batches import pieces
from irssim.precoding.problem import Designs, Precoder, Problem, SolverOptions
from irssim.precoding.reduction import to_disc
from irssim.precoding.slp.half_planes import SymbolProblem, symbol_problem
from irssim.precoding.slp.solvers import relaxation
from irssim.precoding.slp.symbol_level import Method, Request, Solver, symbol_level
from irssim.precoding.splitting import one_block_at_a_time


@dataclass(frozen=True)
class VectorDesign:
    """One vector's design; x is None if none was found."""

    x: np.ndarray | None = None
    reflection: np.ndarray | None = None
    history: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the power by iteration
    failures: int = 0  # inaccurate or failed solves
    lower_bound: float | None = None  # the method's own, in place of the certificate


Algorithm = Callable[[SymbolProblem, SolverOptions], VectorDesign]


def one_by_one(algorithm: Algorithm, reduced: bool = True) -> Method:
    """A method that calls `algorithm` for each vector.

    A built-in one gets a `reduced` problem, and is spared the vectors that provably have no design.
    """

    def method(problem: Problem, request: Request) -> Solver:
        certified = relaxation(problem if reduced else to_disc(problem), request)
        blocks = [problem.take(block) for block in pieces(len(problem.blocks), 1)]
        amplitudes = request.amplitudes
        keys = [block.random.generator(0).integers(2**63) for block in blocks]

        def solve(chosen: np.ndarray, grid_scales: np.ndarray) -> Designs:
            designs = Designs.empty(len(chosen), problem.elements, problem.antennas)
            designs.lower_bound[:] = certified(chosen, grid_scales).lower_bound
            vectors = zip(problem.block_of(chosen), problem.symbols_of(chosen), strict=True)
            for t, (b, symbols) in enumerate(vectors):
                outcome = VectorDesign()
                if designs.lower_bound[t] < np.inf or not reduced:
                    rng = np.random.default_rng([keys[b], *symbols])
                    task = symbol_problem(blocks[b], symbols, amplitudes, grid_scales[b], rng)
                    outcome = algorithm(task, problem.options)
                request.failures += outcome.failures
                request.histories.append(outcome.history)
                if outcome.lower_bound is not None:
                    designs.lower_bound[t] = outcome.lower_bound
                if outcome.x is not None:
                    designs.x[t], designs.reflection[t] = outcome.x, outcome.reflection
                    designs.power[t] = np.vdot(outcome.x, outcome.x).real
            return designs

        return Solver(solve)

    return method


def as_scheme(method: Method) -> Precoder:
    """The scheme of such a method."""
    return one_block_at_a_time(partial(symbol_level, method))
