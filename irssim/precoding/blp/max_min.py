"""Turning the beams, and the phases with them, to where the worst errors cost least.

L-BFGS raises a soft minimum of the users' worst slacks at a fixed total power, which is defined
even where the targets are out of reach. Its variables V are not the beams W themselves:

    W = V + P·(B₀ − G·V)

with P a regularised inverse of the first channel and B₀ the first responses. So the beams follow
the phases, and no variable is much stiffer than another. See docs/solver.md#robust-beams.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import (
    add_combinations,
    cholesky,
    cholesky_solve,
    copy,
    copy_matrix,
    energy,
    norm,
    rescale,
    rescale_matrix,
    row_products,
    scale_rows,
    scaled,
    set_gram,
)
from irssim.numerics.lbfgs import Search, advance, begin, new_search
from irssim.numerics.rows import load_row, reflect, store_row
from irssim.precoding.blp.allocation import (
    BeamJobs,
    RobustBeams,
    load_beams,
    set_responses,
    total_power,
    workspace_for,
)
from irssim.precoding.blp.worst_case import worst_slacks
from irssim.precoding.channels import Channels
from irssim.precoding.phases.lattice import match_phases
from irssim.precoding.phases.search import (
    Coordinates,
    PhaseSearch,
    angle_slopes,
    cost_of,
    descend_lattice,
    load_job,
    phase_search,
    turn_to,
)
from irssim.surface.responses import Response

# The barrier, the soft minimum's sharpness and the tolerance, for slacks of about 1. Smaller
# slacks, near the edge of feasibility, take further stages on their own scale.
_FIRST_STAGE = (3e-3, 10.0, 1e-4)
_LATER_STAGES = (5e-3, 7.0, 1e-5)
_STIFFENING = 10.0  # how much more interference costs with an error than without
_STAGE = np.dtype([("barrier", float), ("sharpness", float), ("amplitude", float)])


class MaxMin(NamedTuple):
    """The workspace. A slope s of a complex z means d(cost) = Re Σ s·dz."""

    robust: RobustBeams
    search: Search  # over V and, if the phases are free, their angles
    variables: np.ndarray  # (K, M): V at unit power, a complex view of the search's point
    variable_gradient: np.ndarray  # (K, M): and of its gradient
    stage: np.ndarray  # one record: the smoothing, and the root of the total power
    free: np.ndarray  # (K, M): V
    tracking: np.ndarray  # (K, M): Pᵀ
    held: np.ndarray  # (K, K): B₀
    residual: np.ndarray  # (K, K): B₀ − G·V
    prior: np.ndarray  # (K,): the soft minimum's weights at equal slacks
    weights: np.ndarray  # (K,)
    beam_slopes: np.ndarray  # (K, M)
    overlap_slopes: np.ndarray  # (K, K)
    response_slopes: np.ndarray  # (K, K)
    residual_slopes: np.ndarray  # (K, K)
    factor: np.ndarray  # (K, K): Cholesky's, of the matrix that P inverts
    column: np.ndarray  # (K,)
    angles: np.ndarray  # if the phases are free: the rest of the search's point


def refine_beams(
    jobs: BeamJobs, channels: Channels, response: Response, angles: np.ndarray
) -> np.ndarray:
    """Improve the beams in place. Returns the phases, improved from `angles` (J, ·), if any."""
    model, elements = _workspace(jobs, angles.shape[1]), channels.cascaded.shape[2]
    reflection = np.zeros((len(angles), elements if angles.shape[1] else 0), complex)
    spaces = phase_search(channels, response)
    _robust_beamforming(model, *spaces, channels, jobs, frozen(angles, float), reflection)
    return reflection


def refine_on_lattice(
    jobs: BeamJobs, channels: Channels, response: Response, reflection: np.ndarray
) -> np.ndarray:
    """The same from an allowed `reflection` (J, N), by moving single elements while that pays."""
    moved, spaces = np.array(reflection, complex, order="C"), phase_search(channels, response)
    _robust_moves_between_phases(_workspace(jobs, 0), *spaces, channels, jobs, moved)
    return moved


def _workspace(jobs: BeamJobs, free_phases: int) -> MaxMin:
    robust = workspace_for(jobs)
    shape, users = robust.beams.shape, len(robust.beams)
    size = 2 * robust.beams.size
    search = new_search(size + free_phases, memory=8)
    return MaxMin(
        robust=robust,
        search=search,
        variables=search.point[:size].view(complex).reshape(shape),
        variable_gradient=search.gradient[:size].view(complex).reshape(shape),
        stage=np.zeros(1, _STAGE),
        free=np.zeros(shape, complex),
        tracking=np.zeros(shape, complex),
        held=np.zeros((users, users), complex),
        residual=np.zeros((users, users), complex),
        prior=np.zeros(users),
        weights=np.zeros(users),
        beam_slopes=np.zeros(shape, complex),
        overlap_slopes=np.zeros((users, users), complex),
        response_slopes=np.zeros((users, users), complex),
        residual_slopes=np.zeros((users, users), complex),
        factor=np.zeros((users, users), complex),
        column=np.zeros(users, complex),
        angles=search.point[size:],
    )


@entry_point
def _robust_beamforming(
    model: MaxMin,
    surface: PhaseSearch,
    space: Coordinates,
    channels: Channels,
    jobs: BeamJobs,
    angles: np.ndarray,
    reflection: np.ndarray,
) -> None:
    for job in range(len(angles)):
        if len(model.angles):
            load_job(surface, channels, jobs.block, job)
        if load_beams(model.robust, jobs, job):
            copy_matrix(surface.effective, jobs.effective[job])
            copy(model.angles, angles[job])
            _maximise_least_slack(model, job, surface, space)
            copy_matrix(jobs.beams[job], model.robust.beams)
            store_row(reflection[job], surface.phases)


@entry_point
def _robust_moves_between_phases(
    model: MaxMin,
    surface: PhaseSearch,
    space: Coordinates,
    channels: Channels,
    jobs: BeamJobs,
    reflection: np.ndarray,
) -> None:
    for job in range(len(reflection)):
        load_job(surface, channels, jobs.block, job)
        if load_beams(model.robust, jobs, job):
            copy_matrix(surface.effective, jobs.effective[job])
            _maximise_least_slack(model, job, surface, space)
            load_row(surface.phases, reflection[job])
            match_phases(surface.phases, surface.lattice)
            _anchor(model, surface.effective)
            descend_lattice(model, job, surface)
            reflect(surface.effective, surface.channel, surface.phases)
            _set_beams(model, surface.effective)
            copy_matrix(jobs.beams[job], model.robust.beams)
            store_row(reflection[job], surface.phases)


@kernel
def _maximise_least_slack(
    model: MaxMin, job: int, surface: PhaseSearch, space: Coordinates
) -> None:
    """Improve the beams for `surface.effective`, and any free phases from `model.angles`.

    The method of multipliers: each stage's weights are the next one's prior.
    """
    search, stage, first = model.search, model.stage[0], 2 * model.free.size
    beams = model.robust.beams
    for k in range(len(beams)):  # by duality, a user's multiplier is about its share of the power
        model.prior[k] = norm(beams[k]) ** 2 / total_power(beams)
    scale = 1.0
    for level in range(4):
        _anchor(model, surface.effective)
        barrier, sharpness, tolerance = _LATER_STAGES if level else _FIRST_STAGE
        stage.barrier, stage.sharpness = barrier * scale, sharpness / scale
        begin(search, 0.3 * scale)
        while True:
            if len(model.angles):
                turn_to(surface, space, model.angles)
            value = _shortfall(model, job, surface.effective, surface.slope)
            if len(model.angles):
                angle_slopes(surface, space, search.gradient[first:], search.metric[first:])
            if not advance(search, value, tolerance * scale, 300.0):
                break
        for k in range(len(model.prior)):
            model.prior[k] = 0.99 * model.weights[k] + 0.01 * model.prior[k]
        if not max(-value, 0.02) < 0.4 * scale:
            break
        scale = max(-value, 0.02, 0.2 * scale)


@kernel
def _anchor(model: MaxMin, effective: np.ndarray) -> None:
    """Set V, P and B₀ from the present beams, at the power where their signals over γ are 1."""
    beams, snr, factor = model.robust.beams, model.robust.worst.snr, model.factor
    users, antennas = beams.shape
    row_products(model.held, effective, beams)
    set_gram(factor, effective)
    signal = 0.0
    for k in range(users):
        signal += model.prior[k] * energy(model.held[k, k]) / snr[k]
        stiffness = np.sqrt(1.0 + _STIFFENING * (1.0 + snr[k])) - 1.0
        ridge = energy(model.held[k, k]) / norm(beams[k]) ** 2 / stiffness
        factor[k, k] = factor[k, k].real * (1.0 + 1e-12) + ridge
    cholesky(factor)
    column = model.column
    for m in range(antennas):
        for k in range(users):
            column[k] = effective[k, m]
        cholesky_solve(factor, column)
        for k in range(users):
            model.tracking[k, m] = column[k].conjugate()
    model.robust.factors[:] = 1.0 / signal
    scale_rows(beams, model.robust.factors)
    row_products(model.held, effective, beams)
    amplitude = model.stage[0].amplitude = np.sqrt(total_power(beams))
    for k in range(users):
        model.robust.worst.multipliers[k] *= signal
        rescale(model.variables[k], beams[k], 1.0 / amplitude)


@cost_of(MaxMin)
def _shortfall(model: MaxMin, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    """Minus the soft minimum of the worst slacks."""
    worst, stage = model.robust.worst, model.stage[0]
    shrink = _set_beams(model, effective)
    set_responses(model.robust, effective)
    least = worst_slacks(worst, stage.barrier, 1e-3)
    total = 0.0
    for k in range(len(effective)):
        lead = stage.sharpness * (worst.slacks[k] - least)
        model.weights[k] = model.prior[k] * np.exp(-lead)
        total += model.weights[k]
    for k in range(len(effective)):
        model.weights[k] /= total
    _set_slopes(model, effective, slope, shrink)
    return np.log(total) / stage.sharpness - least


@kernel
def _set_beams(model: MaxMin, effective: np.ndarray) -> float:
    """W from the variables. Returns the factor that brought it to the stage's power."""
    beams, amplitude = model.robust.beams, model.stage[0].amplitude
    for k in range(len(beams)):
        for m in range(beams.shape[1]):
            beams[k, m] = model.free[k, m] = scaled(model.variables[k, m], amplitude)
    row_products(model.residual, effective, model.free)
    for k in range(len(beams)):
        for beam in range(len(beams)):
            model.residual[k, beam] = model.held[k, beam] - model.residual[k, beam]
    add_combinations(beams, model.residual.T, model.tracking, 1.0)
    shrink = amplitude / np.sqrt(total_power(beams))
    rescale_matrix(beams, beams, shrink)
    return shrink


@kernel
def _set_slopes(model: MaxMin, effective: np.ndarray, slope: np.ndarray, shrink: float) -> None:
    """The chain rule, from the slacks back to the variables and the effective channels."""
    worst, beams = model.robust.worst, model.robust.beams
    beam_slopes, amplitude = model.beam_slopes, model.stage[0].amplitude
    users, antennas = beams.shape
    model.overlap_slopes[:] = beam_slopes[:] = slope[:] = 0.0
    for k in range(users):
        weight = model.weights[k]
        for i in range(users):
            model.response_slopes[k, i] = scaled(worst.response_slopes[k, i], weight)
            for j in range(users):
                model.overlap_slopes[i, j] += scaled(worst.overlap_slopes[k, i, j], weight)
    add_combinations(beam_slopes, model.overlap_slopes, model.robust.shaped, -2.0)
    add_combinations(beam_slopes, model.response_slopes.T, effective, -2.0)
    add_combinations(slope, model.response_slopes, beams, -2.0)
    radial = 0.0
    for k in range(users):
        for m in range(antennas):
            radial += (beam_slopes[k, m] * beams[k, m]).real / amplitude**2
    for k in range(users):
        for m in range(antennas):
            tangent = beam_slopes[k, m] - scaled(beams[k, m].conjugate(), radial)
            beam_slopes[k, m] = scaled(tangent, shrink)
    row_products(model.residual_slopes, model.tracking, beam_slopes)
    add_combinations(slope, model.residual_slopes, model.free, -1.0)
    add_combinations(beam_slopes, model.residual_slopes.T, effective, -1.0)
    for k in range(users):
        for m in range(antennas):
            model.variable_gradient[k, m] = scaled(beam_slopes[k, m].conjugate(), amplitude)
