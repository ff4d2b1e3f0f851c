"""A user's scheme that designs one symbol vector at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.custom.calling import (
    at_target,
    checked_pair,
    distinct_targets,
    in_frame,
    instance,
)
from irssim.precoding.custom.rounding import judge
from irssim.precoding.problem import Precoded, Problem, SolverOptions, Targets
from irssim.precoding.slp.half_planes import SymbolProblem, symbol_problem
from irssim.precoding.slp.one_by_one import VectorDesign, one_by_one
from irssim.precoding.slp.symbol_level import Request, as_precoded, solve_blocks
from irssim.precoding.splitting import one_block_at_a_time, one_target_at_a_time


def precode(name: str, design: Callable[..., Any], problem: Problem, targets: Targets) -> Precoded:
    """Call `design` for every distinct vector and every target: no symmetry is assumed of it."""

    @one_block_at_a_time
    @one_target_at_a_time
    def for_target(problem: Problem, target: Targets) -> Precoded:
        request = Request(np.sqrt(problem.noise_power * target.levels[0] * target.profile))
        function = instance(name, design)

        def algorithm(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
            if (returned := function(task)) is None:
                return VectorDesign()
            pair = checked_pair(name, returned, problem, "x", task.direct.shape[1:])
            return VectorDesign(*in_frame(problem, *pair))

        solver = one_by_one(algorithm, reduced=False)(problem, request)
        designs, scales = solve_blocks(problem, solver)
        seconds = work_clock() - request.started
        violated, rng = np.zeros(problem.counts.size, bool), problem.random.generator(0)
        frame, symbols = problem.frame, problem.symbols[0]
        for t in np.flatnonzero(np.isfinite(designs.power)):
            task = symbol_problem(problem, symbols[t], request.amplitudes, scales[0], rng)
            reflection = frame.reflection(designs.reflection[None, t])[0]
            x = frame.signal(designs.x[None, t])[0]
            slack_of = partial(task.slack, reflection=reflection)
            x, violated[t] = judge(slack_of, x, problem.constellation)
            z = frame.whitened(x[None])[0]
            designs.x[t], designs.power[t] = z, np.vdot(z, z).real
        return at_target(as_precoded(request, designs, scales), target, seconds, violated)

    return for_target(problem, distinct_targets(targets))
