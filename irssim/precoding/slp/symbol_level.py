"""What all symbol-level schemes share: one design for a whole sweep, and the QAM grid scale."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.precoding.problem import Designs, Precoded, Problem, Targets
from irssim.precoding.slp.grid_scale import Solver, choose_grid


@dataclass
class Job:
    """The targets to design for, and what a solver has to report besides designs."""

    amplitudes: np.ndarray  # (K,): σ√γ
    failures: int = 0  # inaccurate or failed solves
    histories: list[np.ndarray] = field(default_factory=list)  # of iterative methods
    guide: Solver | None = None  # a quicker solver whose powers behave alike


Method = Callable[[Problem, Job], Solver]
"""A symbol-level method, set up for one block."""


def solve_block(problem: Problem, job: Job, solve: Solver) -> tuple[Designs, float]:
    """The designs of all of the problem's vectors, and the grid scale that they use."""
    if problem.constellation.is_qam and problem.grid_scale is None:
        return choose_grid(solve, problem.counts, job.guide)
    grid_scale = problem.grid_scale if problem.constellation.is_qam and problem.grid_scale else 1.0
    return solve(np.arange(len(problem.symbols)), grid_scale), grid_scale


def symbol_level(
    method: Method, problem: Problem, targets: Targets, held: bool = False
) -> Precoded:
    """Design once, for the targets' profile. Scaling every √γ by one factor scales x by it.

    Phases that are `held` have no lower bound.
    """
    started, job = work_clock(), Job(np.sqrt(problem.noise_power * targets.profile))
    designs, grid_scale = solve_block(problem, job, method(problem, job))
    precoded = as_precoded(designs, job, grid_scale, work_clock() - started)
    return precoded._replace(lower_bound=None, settings=1) if held else precoded


def as_precoded(designs: Designs, job: Job, grid_scale: float, seconds: float) -> Precoded:
    """The designs of all rows, for the job's targets as level 1."""
    return Precoded(
        x=designs.x[None],
        reflection=designs.reflection[None],
        power=designs.power[None],
        gain=job.amplitudes[None] * grid_scale,
        level=1.0,
        seconds=seconds,
        grid_scale=grid_scale,
        lower_bound=designs.lower_bound[None],
        solver_failures=job.failures,
    )
