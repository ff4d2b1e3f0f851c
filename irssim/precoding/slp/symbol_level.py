"""What all symbol-level schemes share: one design for a whole sweep, and the QAM grid scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.problem import Designs, Precoded, Problem, Targets
from irssim.precoding.slp.grid_scale import Solve, WholeBlocks, choose_grids


@dataclass
class Request:
    """The targets to design for, and what a solver has to report besides designs."""

    amplitudes: np.ndarray  # (K,): σ√γ
    failures: int = 0  # inaccurate or failed solves
    histories: list[np.ndarray] = field(default_factory=list)  # of iterative methods
    started: float = field(default_factory=work_clock)


class Solver(NamedTuple):
    """A method, set up for a batch of blocks. The search for grid scales needs only its powers."""

    design: Solve
    guide: Solve | None = None  # a quicker one whose powers behave alike
    # If the bounds of `design` do not hold: the true ones, from its arguments and its bounds
    true_bound: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None

    def __call__(self, vectors: np.ndarray, grid_scales: np.ndarray) -> Designs:
        """`design`, with the true bounds."""
        designs = self.design(vectors, grid_scales)
        if self.true_bound:
            designs.lower_bound[:] = self.true_bound(vectors, grid_scales, designs.lower_bound)
        return designs


Method = Callable[[Problem, Request], Solver]


def request_for(problem: Problem, targets: Targets) -> Request:
    """One design is for the targets' profile. Scaling every √γ by one factor scales x by it."""
    return Request(np.sqrt(problem.noise_power * targets.profile))


def solve_blocks(problem: Problem, solver: Solver) -> tuple[Designs, np.ndarray]:
    """The designs of all B·R rows, and the grid scales (B,) that they use."""
    blocks = WholeBlocks(solver.design, problem.counts)
    if problem.constellation.is_qam and problem.grid_scale is None:
        grid_scales = choose_grids(blocks, solver.guide)
    else:
        given = problem.grid_scale if problem.constellation.is_qam else 1.0
        grid_scales = np.full(len(problem.blocks), given, float)
    designs = blocks.designs_at(grid_scales)
    if solver.true_bound:
        vectors, bounds = problem.vectors, designs.lower_bound
        bounds[vectors] = solver.true_bound(vectors, grid_scales, bounds[vectors])
    return designs, grid_scales


def symbol_level(method: Method, problem: Problem, targets: Targets) -> Precoded:
    """The scheme of a method that finds the phases too."""
    request = request_for(problem, targets)
    return as_precoded(request, *solve_blocks(problem, method(problem, request)))


def as_precoded(request: Request, designs: Designs, grid_scales: np.ndarray) -> Precoded:
    """The designs of all rows, for the requested targets as level 1."""
    shape = len(grid_scales), 1
    rows = len(designs.power) // len(grid_scales)
    x, reflection, power, bound = (a.reshape(*shape, rows, *a.shape[1:]) for a in designs)
    return Precoded.since(
        request.started,
        np.ones(shape),
        x=x,
        reflection=reflection,
        power=power,
        gain=request.amplitudes * grid_scales[:, None, None],
        grid_scale=grid_scales[:, None],
        solver_failures=np.full(shape, request.failures),
        lower_bound=bound,
    )
