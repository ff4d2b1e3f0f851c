"""Sequential quadratic programming on the phases and x together.

The dual search relaxes |p_n| = 1 to |p_n| ≤ 1, and is loose where an element would rather be
switched off. This method keeps unit modulus. Each step minimises ‖x‖² + Σ_n w_n·dφ_n² under the
linearised constraints, with w_n the Lagrangian's curvature in phase n. That is the usual small
programme, and its Gram matrix is regular even with more users than antennas. See
docs/solver.md#the-polish.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import Cells
from irssim.numerics.compiled import by_type, kernel
from irssim.numerics.dense import correlation, energy
from irssim.numerics.rows import combine, moments, normalise, set_along
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.certified.primal import Primal, try_phases
from irssim.precoding.slp.certified.sphere_step import (
    SphereStep,
    linearise_spheres,
    new_sphere_step,
    turn_spheres,
)
from irssim.precoding.slp.signal.program import restart
from irssim.precoding.slp.signal.regions import (
    read_signal,
    set_block,
    solve_with_margins,
    sum_by_user,
)

_SEARCH_STEPS = 60
_CLOSING_STEPS = 12


class AngleStep(NamedTuple):
    """The workspace of one step, for elements that each have an angle."""

    tangents: np.ndarray  # (K, 2, N): the derivative of each received point in each phase
    gradient: np.ndarray  # (2, N): Σ_k ν_k · tangents_k
    velocity: np.ndarray  # (2, N): the derivative of each reflection in its angle
    compliance: np.ndarray  # (N,): 1/w
    typical: np.ndarray  # (N,): the size of the gradient if all users agreed
    moves: np.ndarray  # (N,): the last dφ
    angles: np.ndarray  # along the curve, of all elements but the direct link
    curve: np.ndarray = np.zeros(0, complex)  # the samples of a response off the unit circle
    toward: np.ndarray = np.zeros(0)  # and its `angle_toward`


Step = AngleStep | SphereStep
"""The polish is compiled for its own sort alone."""


def new_step(users: int, rows: int, cells: Cells | None) -> Step:
    """A workspace for `polish`."""
    if cells is not None:
        return new_sphere_step(users, cells)
    shapes = (users, 2, rows), (2, rows), (2, rows), (rows,), (rows,), (rows,), (rows - 1,)
    return AngleStep(*map(aligned_zeros, shapes))


@kernel
def polish(primal: Primal, step: Step, best: float, goal: float) -> float:
    """Descend from the phases and the model in `primal`. Returns the best ‖x‖ seen.

    `primal.effective` must be current. The search ends early once ‖x‖ is at most `goal`.
    """
    program, regions, damping, closing = primal.program, primal.regions, 0.1, 0
    step.moves[:] = 0.0
    for iteration in range(_SEARCH_STEPS + _CLOSING_STEPS):
        _linearise(step, primal, damping)
        restart(program, regions.lower)
        modelled = solve_with_margins(program, regions)
        sum_by_user(primal.model_multipliers, regions, program.multipliers)
        read_signal(primal.model_x, primal.effective, primal.model_multipliers)
        effort, agreement = _turn(step, primal)
        best = min(best, try_phases(primal, best))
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
def _linearise_angles(step: AngleStep, primal: Primal, damping: float) -> None:
    """The tangents p_n′·(cascaded_k x)_n; w_n = |(Ax)_n| + damping · its size in phase; and Γ."""
    typical, velocity, phases = step.typical, step.velocity, primal.phases
    typical[:] = 1e-200
    for n in range(0 if len(step.curve) else len(typical)):
        velocity[0, n], velocity[1, n] = -phases[1, n], phases[0, n]
    for k in range(len(primal.channel)):
        tangent, weight = step.tangents[k], energy(primal.model_multipliers[k])
        combine(tangent, primal.channel[k], primal.model_x)
        for n in range(len(typical)):
            re, im = tangent[0, n], tangent[1, n]
            tangent[0, n] = velocity[0, n] * re - velocity[1, n] * im
            tangent[1, n] = velocity[0, n] * im + velocity[1, n] * re
            typical[n] += weight * (re * re + im * im)
    combine(step.gradient, step.tangents, primal.model_multipliers)
    for n in range(len(typical)):
        curvature = np.sqrt(step.gradient[0, n] ** 2 + step.gradient[1, n] ** 2)
        step.compliance[n] = 1.0 / (curvature + damping * np.sqrt(typical[n]))
    for one in range(len(primal.effective)):
        for two in range(one + 1):
            turning = moments(step.tangents[one], step.tangents[two], step.compliance)
            circular = correlation(primal.effective, one, two)
            set_block(primal.program.gram, primal.regions.normals, (one, two), circular, turning)


@kernel
def _turn_angles(step: AngleStep, primal: Primal) -> tuple[float, float]:
    """Turn the phases. Returns Σ w·dφ², and the same product with the previous step."""
    combine(step.gradient, step.tangents, primal.model_multipliers)
    phases, effort, agreement = primal.phases, 0.0, 0.0
    for n in range(len(step.moves)):
        turn = step.gradient[0, n] * step.compliance[n]
        effort += step.gradient[0, n] * turn
        agreement += step.gradient[0, n] * step.moves[n]
        step.moves[n] = turn
        re, im = phases[0, n], phases[1, n]
        phases[0, n], phases[1, n] = re - turn * im, im + turn * re
    if len(step.curve):
        for n in range(len(step.angles)):
            step.angles[n] += step.moves[n] / np.sqrt(1.0 + step.moves[n] ** 2)
        set_along(phases, step.velocity, step.angles, step.curve)
    else:
        normalise(phases)
    return effort, agreement


@kernel
def _onto_curve(step: AngleStep, phases: np.ndarray) -> None:
    """Each element starts furthest its own way."""
    step.velocity[:] = 0.0  # the direct link stays as it is
    for n in range(len(step.angles)):
        turns = np.arctan2(phases[1, n], phases[0, n]) * (0.5 / np.pi) + 1.0
        step.angles[n] = step.toward[int(turns * len(step.toward)) % len(step.toward)]
    set_along(phases, step.velocity, step.angles, step.curve)


@kernel
def _stay(step: SphereStep, setting: np.ndarray) -> None:
    """Cells start as they are."""


_linearise = by_type({AngleStep: _linearise_angles, SphereStep: linearise_spheres})
_turn = by_type({AngleStep: _turn_angles, SphereStep: turn_spheres})
make_allowed = by_type({AngleStep: _onto_curve, SphereStep: _stay})
