"""Sequential quadratic programming on the phases and x together.

The dual search relaxes |p_n| = 1 to |p_n| ≤ 1, and is loose where an element would rather be
switched off. This method keeps unit modulus. Each step minimises ‖x‖² + Σ_n w_n·dφ_n² under the
linearised constraints, with w_n the Lagrangian's curvature in phase n. That is the usual small
programme, and its Gram matrix is regular even with more users than antennas.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import Cells
from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, correlation, energy
from irssim.numerics.rows import combine, copy_row, moments, normalise, reflect, set_along
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.certified.sphere_step import (
    SphereStep,
    linearise_spheres,
    new_sphere_step,
    set_sphere_gram,
    turn_spheres,
)
from irssim.precoding.slp.signal.program import Program, restart
from irssim.precoding.slp.signal.regions import (
    Regions,
    read_signal,
    set_block,
    solve_signal,
    solve_with_margins,
    sum_by_user,
)

_SEARCH_STEPS = 60
_CLOSING_STEPS = 12


class Primal(NamedTuple):
    """The design being worked on, and the best feasible one so far."""

    phases: np.ndarray  # (2, N)
    x: np.ndarray  # (M,)
    user_multipliers: np.ndarray  # (K,)
    effective: np.ndarray  # (K, M)
    best_phases: np.ndarray
    best_x: np.ndarray


class Linearisation(NamedTuple):
    """The workspace of one step."""

    tangents: np.ndarray  # (K, 2, N): the derivative of each received point in each phase
    gradient: np.ndarray  # (2, N): Σ_k ν_k · tangents_k
    compliance: np.ndarray  # (N,): 1/w
    typical: np.ndarray  # (N,): the size of the gradient if all users agreed
    turns: np.ndarray  # (N,): the last dφ
    x: np.ndarray
    user_multipliers: np.ndarray
    velocity: np.ndarray  # (2, N): the derivative of each reflection in its angle
    curve: np.ndarray  # the samples of a response that is not the unit circle; else none
    angles: np.ndarray  # along that curve, of all elements but the direct link
    spheres: (
        SphereStep  # in place of all but `x` and `user_multipliers`, for cells of several entries
    )


def new_primal(users: int, antennas: int, rows: int) -> Primal:
    """A workspace for one design."""
    return Primal(
        aligned_zeros((2, rows)),
        np.zeros(antennas, complex),
        np.zeros(users, complex),
        np.zeros((users, antennas), complex),
        aligned_zeros((2, rows)),
        np.zeros(antennas, complex),
    )


def new_linearisation(users: int, antennas: int, cells: Cells) -> Linearisation:
    """A workspace for `polish`."""
    rows = len(cells.by_entry)
    return Linearisation(
        aligned_zeros((users, 2, rows)),
        aligned_zeros((2, rows)),
        aligned_zeros((rows,)),
        aligned_zeros((rows,)),
        aligned_zeros((rows,)),
        np.zeros(antennas, complex),
        np.zeros(users, complex),
        aligned_zeros((2, rows)),
        np.zeros(0, complex),
        np.zeros(rows - 1),
        new_sphere_step(users, cells),
    )


@kernel
def try_phases(
    primal: Primal, program: Program, regions: Regions, channel: np.ndarray, best: float
) -> float:
    """Solve for x at `primal.phases`, keep the design if ‖x‖ beats `best`, and return ‖x‖."""
    reflect(primal.effective, channel, primal.phases)
    restart(program, regions.lower)
    amplitude = solve_signal(program, regions, primal.effective, primal.user_multipliers, primal.x)
    if amplitude < best:
        copy_row(primal.best_phases, primal.phases)
        copy(primal.best_x, primal.x)
    return amplitude


@kernel
def polish(
    primal: Primal,
    step: Linearisation,
    program: Program,
    regions: Regions,
    channel: np.ndarray,
    best: float,
    goal: float,
) -> float:
    """Descend from `primal.phases`, `step.x` and `step.user_multipliers`. Returns the best ‖x‖ seen.

    `primal.effective` must be current. The search ends early once ‖x‖ is at most `goal`.
    """
    damping, closing, spheres = 0.1, 0, step.spheres
    step.turns[:] = spheres.moves[:] = 0.0
    for iteration in range(_SEARCH_STEPS + _CLOSING_STEPS):
        if spheres.cells.width > 1:
            linearise_spheres(
                spheres, primal.phases, channel, step.x, step.user_multipliers, damping
            )
            set_sphere_gram(program.gram, regions.normals, spheres, primal.effective)
        else:
            _linearise(step, primal.phases, channel, damping)
            _set_gram(program, regions, step, primal.effective)
        restart(program, regions.lower)
        modelled = solve_with_margins(program, regions)
        sum_by_user(step.user_multipliers, regions, program.multipliers)
        read_signal(step.x, primal.effective, step.user_multipliers)
        if spheres.cells.width > 1:
            effort, agreement = turn_spheres(spheres, primal.phases, step.user_multipliers)
        else:
            effort, agreement = _turn(step, primal.phases)
        amplitude = try_phases(primal, program, regions, channel, best)
        best = min(best, amplitude)
        if best <= goal or not effort < np.inf:
            break
        if closing or effort < 2e-5 * modelled**2 or iteration >= _SEARCH_STEPS:
            # Ever stiffer steps turn the method into a projection onto the constraints.
            closing += 1
            if best < modelled * (1.0 + 1e-4) or closing == _CLOSING_STEPS:
                break
            damping = max(4.0 * damping, 1.0)
        elif agreement < -0.3 * effort:
            damping *= 3.0
        else:
            damping = max(0.6 * damping, 0.01)
    return best


@kernel
def _linearise(
    step: Linearisation, phases: np.ndarray, channel: np.ndarray, damping: float
) -> None:
    """The tangents p_n′·(cascaded_k x)_n, and w_n = |(Ax)_n| + damping · its size in phase."""
    typical = step.typical
    typical[:], velocity = 1e-200, step.velocity
    for n in range(0 if len(step.curve) else len(typical)):
        velocity[0, n], velocity[1, n] = -phases[1, n], phases[0, n]
    for k in range(len(channel)):
        tangent, weight = step.tangents[k], energy(step.user_multipliers[k])
        combine(tangent, channel[k], step.x)
        for n in range(len(typical)):
            re, im = tangent[0, n], tangent[1, n]
            tangent[0, n] = velocity[0, n] * re - velocity[1, n] * im
            tangent[1, n] = velocity[0, n] * im + velocity[1, n] * re
            typical[n] += weight * (re * re + im * im)
    combine(step.gradient, step.tangents, step.user_multipliers)
    for n in range(len(typical)):
        curvature = np.sqrt(step.gradient[0, n] ** 2 + step.gradient[1, n] ** 2)
        step.compliance[n] = 1.0 / (curvature + damping * np.sqrt(typical[n]))


@kernel
def _set_gram(
    program: Program, regions: Regions, step: Linearisation, effective: np.ndarray
) -> None:
    for one in range(len(effective)):
        for two in range(one + 1):
            turning = moments(step.tangents[one], step.tangents[two], step.compliance)
            circular = correlation(effective, one, two)
            set_block(program.gram, regions.normals, (one, two), circular, turning)


@kernel
def _turn(step: Linearisation, phases: np.ndarray) -> tuple[float, float]:
    """Turn the phases. Returns Σ w·dφ², and the same product with the previous step."""
    combine(step.gradient, step.tangents, step.user_multipliers)
    effort = agreement = 0.0
    for n in range(len(step.turns)):
        turn = step.gradient[0, n] * step.compliance[n]
        effort += step.gradient[0, n] * turn
        agreement += step.gradient[0, n] * step.turns[n]
        step.turns[n] = turn
        re, im = phases[0, n], phases[1, n]
        phases[0, n], phases[1, n] = re - turn * im, im + turn * re
    if len(step.curve):
        for n in range(len(step.angles)):
            step.angles[n] += step.turns[n] / np.sqrt(1.0 + step.turns[n] ** 2)
        set_along(phases, step.velocity, step.angles, step.curve)
    else:
        normalise(phases)
    return effort, agreement
