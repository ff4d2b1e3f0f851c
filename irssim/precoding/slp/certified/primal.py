"""One vector's constraints, the design that is being worked on, and the best one so far.

See docs/solver.md#phases-and-x-together.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, copy_matrix, norm
from irssim.numerics.rows import reflect
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.signal.program import Program, new_program, restart
from irssim.precoding.slp.signal.regions import (
    Regions,
    least_amplitude,
    meets,
    new_regions,
    read_signal,
    sum_by_user,
)


class Primal(NamedTuple):
    """What all steps of the search share. With a direct link, N counts it as the last element."""

    channel: np.ndarray  # (K, M, 2, N), each user divided by σ√γ
    strengths: np.ndarray  # (K,): an upper bound on ‖g_k‖
    regions: Regions
    program: Program
    effective: np.ndarray  # (K, M)
    phases: np.ndarray  # (2, N)
    best_phases: np.ndarray
    x: np.ndarray  # (M,)
    best_x: np.ndarray
    model_x: np.ndarray  # that of the polish's linear model
    user_multipliers: np.ndarray  # (K,): ν
    model_multipliers: np.ndarray  # likewise


def new_primal(users: int, antennas: int, rows: int) -> Primal:
    """A workspace for one design."""
    return Primal(
        aligned_zeros((users, antennas, 2, rows)),
        np.zeros(users),
        new_regions(users),
        new_program(2 * users),
        np.zeros((users, antennas), complex),
        aligned_zeros((2, rows)),
        aligned_zeros((2, rows)),
        *np.zeros((3, antennas), complex),
        *np.zeros((2, users), complex),
    )


@kernel
def try_phases(primal: Primal, best: float) -> float:
    """Solve for x at `primal.phases`, and keep the design if ‖x‖ beats `best`.

    Returns ‖x‖, which is infinite if x does not meet the constraints.
    """
    program, regions, effective = primal.program, primal.regions, primal.effective
    reflect(effective, primal.channel, primal.phases)
    restart(program, regions.lower)
    least_amplitude(program, regions, effective)
    sum_by_user(primal.user_multipliers, regions, program.multipliers)
    read_signal(primal.x, effective, primal.user_multipliers)
    amplitude = norm(primal.x) if meets(regions, effective, primal.x) else np.inf
    if amplitude < best:
        copy_matrix(primal.best_phases, primal.phases)
        copy(primal.best_x, primal.x)
    return amplitude


@kernel
def start_model(primal: Primal) -> None:
    """Let the polish start from the design that was tried last."""
    copy(primal.model_x, primal.x)
    copy(primal.model_multipliers, primal.user_multipliers)
