"""A user's block-level scheme: one beam per user and one reflection."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.custom.calling import checked_pair, in_frame, instance
from irssim.precoding.custom.rounding import ROUNDING
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.splitting import one_block_at_a_time, one_target_at_a_time
from irssim.precoding.task_fields import BlockFields, own_stream, read_only, task_fields


@dataclass(frozen=True)
class BlockProblem(BlockFields):
    """One block to design beams w (K, M) for. With g = effective(reflection), it asks

        |(g[k] + e) @ w[k]|² >= snr[k] * (Σ_{l≠k} |(g[k] + e) @ w[l]|² + noise_power[k])

    for every e = u @ error_shape with ‖u‖ ≤ margins[k]. With a `budget`, there is no target.
    """

    budget: float | None  # watts
    rate_weights: np.ndarray  # (K,)


def precode(name: str, design: Callable[..., Any], problem: Problem, targets: Targets) -> Precoded:
    """Call `design` once for each target or budget."""

    @one_block_at_a_time
    @one_target_at_a_time
    def for_target(problem: Problem, target: Targets) -> Precoded:
        started, snr = work_clock(), target.levels[0] * target.profile
        budget = None if target.budgets is None else float(target.budgets[0])
        fields = task_fields(problem, snr) | read_only(rate_weights=problem.weights)
        task = BlockProblem(**fields, rng=own_stream(problem), budget=budget)
        beams, reflection = np.zeros_like(task.direct), np.zeros(task.reflection_shape, complex)
        if (returned := instance(name, design)(task)) is not None:
            beams, reflection = checked_pair(name, returned, problem, "beams", beams.shape)
        margins = task.margins_of(reflection) * problem.frame.scales
        beams, reflection = in_frame(problem, beams, reflection)
        steps = Beamformer(replace(problem.without_surface(), direct_radius=margins))
        made = steps.at(problem.blocks, reflection[None]).with_beams(beams[None])
        precoded = beams_as_precoded(problem, made, target.levels, started)
        violated = np.zeros(1, bool)
        if budget is None:  # an SINR goes with the square of an amplitude
            violated = made.feasible & ~steps.meets(made, snr[None] * (1 - ROUNDING) ** 2)
        return precoded._replace(violated=violated.reshape(1, 1, 1))

    return for_target(problem, targets)
