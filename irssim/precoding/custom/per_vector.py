"""A user's scheme that designs one symbol vector at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.precoding.custom.calling import checked_pair, distinct_targets, instance
from irssim.precoding.custom.rounding import judge
from irssim.precoding.problem import Precoded, Problem, SolverOptions, Targets, one_target_at_a_time
from irssim.precoding.slp.half_planes import SymbolProblem, symbol_problem
from irssim.precoding.slp.one_by_one import VectorDesign, one_by_one
from irssim.precoding.slp.symbol_level import Job, as_precoded, solve_block


def precode(name: str, design: Callable[..., Any], problem: Problem, targets: Targets) -> Precoded:
    """Call `design` for every distinct vector and every target: no symmetry is assumed of it."""

    @one_target_at_a_time
    def for_target(problem: Problem, target: Targets) -> Precoded:
        started, function = work_clock(), instance(name, design)

        def algorithm(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
            if (returned := function(task)) is None:
                return VectorDesign()
            return VectorDesign(*checked_pair(name, returned, problem, "x", task.direct.shape[1:]))

        job = Job(np.sqrt(problem.noise_power * target.levels[0] * target.profile))
        designs, grid_scale = solve_block(problem, job, one_by_one(algorithm, False)(problem, job))
        seconds = work_clock() - started
        violated, rng = np.zeros(len(problem.symbols), bool), problem.random()
        for t in np.flatnonzero(np.isfinite(designs.power)):
            task = symbol_problem(problem, problem.symbols[t], job.amplitudes, grid_scale, rng)
            slack_of = partial(task.slack, reflection=designs.reflection[t])
            x, violated[t] = judge(slack_of, designs.x[t], problem.constellation)
            designs.x[t], designs.power[t] = x, np.vdot(x, x).real
        precoded = as_precoded(designs, job, grid_scale, seconds)
        return precoded._replace(level=target.levels, violated=violated[None])

    return for_target(problem, distinct_targets(targets))
