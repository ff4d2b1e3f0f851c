"""One design with continuous phases: search, certify, and work harder only while a gap is open.

See docs/solver.md#phases-and-x-together.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import Cells, new_cells, normalise_cells
from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, copy_matrix, norm, power_step, rescale, scaled
from irssim.numerics.rows import inner, set_angles
from irssim.numerics.workspaces import aligned_zeros, kept
from irssim.precoding.slp.certified.certificate import Spectrum, certify, new_spectrum
from irssim.precoding.slp.certified.dual import Dual, adopt, climb, new_dual
from irssim.precoding.slp.certified.polish import Step, new_step, polish
from irssim.precoding.slp.certified.primal import Primal, new_primal, start_model, try_phases
from irssim.precoding.slp.signal.program import offset_value
from irssim.precoding.slp.signal.regions import Regions, widest_amplitude

_CLOSED = 10 ** (0.02 / 20)  # a design this near its bound is not polished
_ACCEPTED = 10 ** (0.03 / 20)  # nor is one this near restarted
_RESTARTS = 6
_RESTARTS_WITHOUT_DESIGN = 24
_FAR = 10 ** (0.5 / 20)  # on a surface of few elements, a design this far off is sought anew
_FEW_ELEMENTS = 9
_RANK = 3  # of the relaxation; a lower rank than the optimum's only loosens the bound


class Workspace(NamedTuple):
    """Everything that one design needs, but for the polish's step."""

    primal: Primal
    dominant: np.ndarray  # (M,): the strongest direction of the users' channels
    single: Dual
    lifted: Dual
    spectrum: Spectrum
    angles: np.ndarray  # (N,)
    ones: np.ndarray  # (N,)
    scatter: np.ndarray  # fixed Gaussian numbers, so that a design depends on its input alone
    disjoint: bool  # some users have elements to themselves, and hear no others


@cache
def _scatter(antennas: int) -> np.ndarray:
    shape = (_RESTARTS_WITHOUT_DESIGN + _RANK, antennas + _RANK, 2)
    return np.random.default_rng(0).standard_normal(shape).view(complex)[..., 0] / np.sqrt(2)


@kept
def new_workspace(
    users: int, antennas: int, rows: int, elements: int, width: int
) -> tuple[Workspace, Step]:
    """Workspaces that serve any number of designs of one size, in cells of that `width`."""
    cells = new_cells(elements, rows, width) if width > 1 else None
    space = Workspace(
        new_primal(users, antennas, rows),
        np.zeros(antennas, complex),
        new_dual(users, antennas, rows, cells, 1),
        new_dual(users, antennas, rows, cells, _RANK),
        new_spectrum(antennas),
        aligned_zeros((rows,)),
        np.ones(rows),
        _scatter(antennas),
        False,
    )
    return space, new_step(users, rows, cells)


@kernel
def find_dominant(space: Workspace) -> None:
    """Power steps on the sum of the users' normalised Gram matrices, for a new channel."""
    channel, gram = space.primal.channel, space.spectrum.matrix
    gram[:] = 0.0
    for k in range(len(channel)):
        weight = 1.0 / (space.primal.strengths[k] ** 2 + 1e-300)
        for i in range(len(gram)):
            for j in range(i + 1):
                gram[i, j] += scaled(inner(channel[k, j], channel[k, i], space.ones), weight)
                gram[j, i] = gram[i, j].conjugate()
    copy(space.dominant, space.scatter[0])
    for _ in range(4):
        power_step(gram, space.dominant, space.spectrum.product)


@kernel
def design_continuous(space: Workspace, step: Step) -> tuple[float, float]:
    """Leave the best design in `space.primal`, and return its ‖x‖ and the bound on any ‖x‖.

    ‖x‖ is infinite if no design was found, and the bound if none exists.
    """
    primal, field = space.primal, space.single.field
    if _plainly_infeasible(primal.regions, primal.strengths):
        return np.inf, np.inf
    best, bound = np.inf, 0.0
    for attempt in range(_RESTARTS_WITHOUT_DESIGN + 2):
        relax = attempt == 1
        dual = space.lifted if relax else space.single
        _choose_directions(dual.directions, space, attempt)
        smoothing, tolerance = (0.003, 1e-6) if relax else (0.03, 1e-3 if attempt == 0 else 1e-4)
        climb(dual, primal, smoothing, tolerance)
        if attempt <= 1:
            bound = max(bound, certify(dual, primal, space.spectrum))
            if bound == np.inf:
                break
        if not relax:
            _read_design(primal, dual)
            best = min(best, try_phases(primal, best))
            if best > bound * _CLOSED:
                best = polish(primal, step, best, bound * _CLOSED)
        if space.disjoint and attempt == 0 and bound * _ACCEPTED < best < np.inf:
            # F is then linear in the balance between the parts, so the search leaves that open.
            bound = max(bound, _certify_design(space, best))
        if best <= bound * _ACCEPTED or (attempt > _RESTARTS and best < np.inf):
            break
    if best > bound * _FAR and (len(field.cell_weights) <= _FEW_ELEMENTS or space.disjoint):
        best = _search_scattered_phases(space, step, field.cells, best, bound * _ACCEPTED)
    if bound * _ACCEPTED < best < np.inf:
        # Where one element or the direct link carries the signal, the design's own λ proves more.
        bound = max(bound, _certify_design(space, best))
    return best, bound


@kernel
def _certify_design(space: Workspace, best: float) -> float:
    """The bound from the best design's own λ and x."""
    copy_matrix(space.primal.phases, space.primal.best_phases)
    try_phases(space.primal, best)
    adopt(space.single, space.primal)
    return certify(space.single, space.primal, space.spectrum)


@kernel
def _search_scattered_phases(
    space: Workspace, step: Step, cells: Cells | None, best: float, goal: float
) -> float:
    """Polish from evenly scattered phases.

    The relaxation is a poor guide with few elements, or where a part must not use all its strength.
    """
    primal, angles = space.primal, space.angles
    for attempt in range(1, _RESTARTS_WITHOUT_DESIGN):
        for n in range(len(angles)):
            angles[n] = 2 * np.pi * attempt * np.cbrt(n + 1.0)
        set_angles(primal.phases, angles)
        if cells is not None:
            normalise_cells(primal.phases, cells)
        best = min(best, try_phases(primal, best))
        start_model(primal)
        best = polish(primal, step, best, goal)
    return best


@kernel
def _plainly_infeasible(regions: Regions, strengths: np.ndarray) -> bool:
    """A region too narrow for a margin, or a user whose error can cancel its whole channel."""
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
        rescale(directions[0], directions[0], 1.0 / norm(directions[0]))


@kernel
def _read_design(primal: Primal, dual: Dual) -> None:
    """The phases conj(Au)/|Au|, and the x and multipliers that the polish starts from."""
    values = dual.field.values[0]
    for n in range(values.shape[1]):
        primal.phases[0, n], primal.phases[1, n] = values[0, n], -values[1, n]
    normalise_cells(primal.phases, dual.field.cells)
    length = np.sqrt(offset_value(dual.field.multipliers, dual.field.lower, dual.field.upper))
    rescale(primal.model_x, dual.directions[0], length / norm(dual.directions[0]))
    copy(primal.model_multipliers, dual.field.user_multipliers)
