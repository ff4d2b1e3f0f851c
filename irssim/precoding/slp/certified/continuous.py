"""One design with continuous phases: search, certify, and work harder only while a gap is open."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import new_cells, normalise_cells
from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, norm, power_step, scaled
from irssim.numerics.rows import copy_row, inner, set_angles
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.certified.certificate import Spectrum, certify, new_spectrum
from irssim.precoding.slp.certified.dual import Dual, adopt, climb, new_dual
from irssim.precoding.slp.certified.polish import (
    Linearisation,
    Primal,
    new_linearisation,
    new_primal,
    polish,
    try_phases,
)
from irssim.precoding.slp.signal.program import Program, new_program, offset_value
from irssim.precoding.slp.signal.regions import Regions, new_regions, widest_amplitude

_CLOSED = 10 ** (0.02 / 20)  # a design this near its bound is not polished
_ACCEPTED = 10 ** (0.03 / 20)  # nor is one this near restarted
_RESTARTS = 6
_RESTARTS_WITHOUT_DESIGN = 24
_FAR = 10 ** (0.5 / 20)  # on a surface of few elements, a design this far off is sought anew
_FEW_ELEMENTS = 9
_RANK = 3  # of the relaxation; a lower rank than the optimum's only loosens the bound


class Workspace(NamedTuple):
    """Everything that one design needs. With a direct link, N counts it as the last element."""

    channel: np.ndarray  # (K, M, 2, N), each user divided by σ√γ
    strengths: np.ndarray  # (K,): an upper bound on ‖g_k‖
    dominant: np.ndarray  # (M,): the strongest direction of the users' channels
    regions: Regions
    program: Program
    single: Dual
    lifted: Dual
    primal: Primal
    step: Linearisation
    spectrum: Spectrum
    angles: np.ndarray  # (N,)
    ones: np.ndarray  # (N,)
    scatter: np.ndarray  # fixed Gaussian numbers, so that a design depends on its input alone
    disjoint: bool  # some users have elements to themselves, and hear no others


@cache
def _scatter(antennas: int) -> np.ndarray:
    shape = (_RESTARTS_WITHOUT_DESIGN + _RANK, antennas + _RANK, 2)
    return np.random.default_rng(0).standard_normal(shape).view(complex)[..., 0] / np.sqrt(2)


def new_workspace(users: int, antennas: int, rows: int, elements: int, width: int) -> Workspace:
    """A workspace that serves any number of designs of one size, in cells of that `width`."""
    cells = new_cells(elements, rows, width)
    return Workspace(
        aligned_zeros((users, antennas, 2, rows)),
        np.zeros(users),
        np.zeros(antennas, complex),
        new_regions(users),
        new_program(2 * users),
        new_dual(users, antennas, cells, 1),
        new_dual(users, antennas, cells, _RANK),
        new_primal(users, antennas, rows),
        new_linearisation(users, antennas, cells),
        new_spectrum(antennas),
        aligned_zeros((rows,)),
        np.ones(rows),
        _scatter(antennas),
        False,
    )


@kernel
def find_dominant(space: Workspace) -> None:
    """Power steps on the sum of the users' normalised Gram matrices, for a new channel."""
    channel, gram = space.channel, space.spectrum.matrix
    gram[:] = 0.0
    for k in range(len(channel)):
        weight = 1.0 / (space.strengths[k] ** 2 + 1e-300)
        for i in range(len(gram)):
            for j in range(i + 1):
                gram[i, j] += scaled(inner(channel[k, j], channel[k, i], space.ones), weight)
                gram[j, i] = gram[i, j].conjugate()
    copy(space.dominant, space.scatter[0])
    for _ in range(4):
        power_step(gram, space.dominant, space.spectrum.product)


@kernel
def design_continuous(space: Workspace) -> tuple[float, float]:
    """Leave the best design in `space.primal`, and return its ‖x‖ and the bound on any ‖x‖.

    ‖x‖ is infinite if no design was found, and the bound if none exists.
    """
    regions, program, channel = space.regions, space.program, space.channel
    if _plainly_infeasible(regions, space.strengths):
        return np.inf, np.inf
    best, bound = np.inf, 0.0
    for attempt in range(_RESTARTS_WITHOUT_DESIGN + 2):
        relax = attempt == 1
        dual = space.lifted if relax else space.single
        _choose_directions(dual.directions, space, attempt)
        smoothing, tolerance = (0.003, 1e-6) if relax else (0.03, 1e-3 if attempt == 0 else 1e-4)
        climb(dual, program, regions, channel, smoothing, tolerance)
        if attempt <= 1:
            bound = max(bound, certify(dual, regions, space.strengths, space.spectrum))
            if bound == np.inf:
                break
        if not relax:
            _read_design(space.primal, space.step, dual)
            best = min(best, try_phases(space.primal, program, regions, channel, best))
            if best > bound * _CLOSED:
                goal = bound * _CLOSED
                best = polish(space.primal, space.step, program, regions, channel, best, goal)
        if space.disjoint and attempt == 0 and bound * _ACCEPTED < best < np.inf:
            # F is then linear in the balance between the parts, so the search leaves that open.
            bound = max(bound, _certify_design(space, best))
        if best <= bound * _ACCEPTED or (attempt > _RESTARTS and best < np.inf):
            break
    few = len(space.single.field.cell_weights) <= _FEW_ELEMENTS
    if best > bound * _FAR and (few or space.disjoint):
        best = _search_scattered_phases(space, best, bound * _ACCEPTED)
    if bound * _ACCEPTED < best < np.inf:
        # Where one element or the direct link carries the signal, the design's own λ proves more.
        bound = max(bound, _certify_design(space, best))
    return best, bound


@kernel
def _certify_design(space: Workspace, best: float) -> float:
    """The bound from the best design's own λ and x."""
    primal, regions = space.primal, space.regions
    copy_row(primal.phases, primal.best_phases)
    try_phases(primal, space.program, regions, space.channel, best)
    adopt(space.single, regions, space.channel, primal.x, space.program.multipliers)
    return certify(space.single, regions, space.strengths, space.spectrum)


@kernel
def _search_scattered_phases(space: Workspace, best: float, goal: float) -> float:
    """Polish from evenly scattered phases.

    The relaxation is a poor guide with few elements, or where a part must not use all its strength.
    """
    primal, step, angles = space.primal, space.step, space.angles
    for attempt in range(1, _RESTARTS_WITHOUT_DESIGN):
        for n in range(len(angles)):
            angles[n] = 2 * np.pi * attempt * np.cbrt(n + 1.0)
        set_angles(primal.phases, angles)
        if step.spheres.cells.width > 1:
            normalise_cells(primal.phases, step.spheres.cells)
        best = min(best, try_phases(primal, space.program, space.regions, space.channel, best))
        copy(step.x, primal.x)
        copy(step.user_multipliers, primal.user_multipliers)
        best = polish(primal, step, space.program, space.regions, space.channel, best, goal)
    return best


@kernel
def _plainly_infeasible(regions: Regions, strengths: np.ndarray) -> bool:
    """A region with no room for a margin, or a user whose error can cancel its whole channel."""
    for k in range(len(strengths)):
        if strengths[k] <= regions.margins[2 * k]:
            return True
    return widest_amplitude(regions) <= 0.0


@kernel
def _choose_directions(directions: np.ndarray, space: Workspace, attempt: int) -> None:
    """Start at the dominant direction; then near it; then in and around the relaxation's span."""
    relaxed, antennas = space.lifted.directions, directions.shape[1]
    for c in range(len(directions)):
        noise = space.scatter[attempt + c]
        for m in range(antennas):
            if attempt == 0:
                start = space.dominant[m]
            elif attempt == 1:
                start = scaled(noise[m], 0.3 / np.sqrt(antennas))
                start += space.dominant[m] if c == 0 else 0j
            else:
                start = scaled(noise[m], 0.3 * (attempt - 2) / _RESTARTS / np.sqrt(antennas))
                for other in range(len(relaxed)):
                    start += noise[antennas + other] * relaxed[other, m]
            directions[c, m] = start
    if len(directions) == 1:
        scale = 1.0 / norm(directions[0])
        for m in range(antennas):
            directions[0, m] = scaled(directions[0, m], scale)


@kernel
def _read_design(primal: Primal, step: Linearisation, dual: Dual) -> None:
    """The phases conj(Au)/|Au|, and the x and multipliers that the polish starts from."""
    values = dual.field.values[0]
    for n in range(values.shape[1]):
        primal.phases[0, n], primal.phases[1, n] = values[0, n], -values[1, n]
    normalise_cells(primal.phases, dual.field.cells)
    length = np.sqrt(offset_value(dual.field.multipliers, dual.field.lower, dual.field.upper))
    scale = length / norm(dual.directions[0])
    for m in range(len(step.x)):
        step.x[m] = scaled(dual.directions[0, m], scale)
    copy(step.user_multipliers, dual.field.user_multipliers)
