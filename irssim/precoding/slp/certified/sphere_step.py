"""The polish's step for cells of several entries, each of which moves on its unit sphere.

The step minimises ‖x‖² + Σ_c w_c·‖dq_c‖², with dq_c tangent to the sphere. Its Gram matrix is that
of free entries, less the part along each cell's own direction. See docs/solver.md#cells.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import (
    Cells,
    normalise_cells,
    over_cells,
    pool,
    pool_energy,
    spread,
    to_tangent,
)
from irssim.numerics.compiled import kernel
from irssim.numerics.dense import correlation, energy
from irssim.numerics.rows import combine, inner, moments
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.certified.primal import Primal
from irssim.precoding.slp.signal.regions import set_block


class SphereStep(NamedTuple):
    """The workspace, for rows of S entries in C cells."""

    cells: Cells
    real: bool  # whether the entries must stay real
    paths: np.ndarray  # (K, 2, S): cascaded_k·x
    radial: np.ndarray  # (K, 2, C): each cell's share of each received point
    gradient: np.ndarray  # (2, S): Σ_k ν_k · paths_k
    compliance: np.ndarray  # (S,): 1/w
    cell_compliance: np.ndarray  # (C,)
    typical: np.ndarray  # (C,): the squared gradient if all users agreed
    moves: np.ndarray  # (2, S): the last dq


def new_sphere_step(users: int, cells: Cells) -> SphereStep:
    """A workspace for one design."""
    rows = len(cells.by_entry)
    paths, compliance = aligned_zeros((users, 2, rows)), aligned_zeros((rows,))
    return SphereStep(
        cells=cells,
        real=False,
        paths=paths,
        radial=over_cells(paths, cells),
        gradient=aligned_zeros((2, rows)),
        compliance=compliance,
        cell_compliance=over_cells(compliance, cells),
        typical=np.zeros_like(cells.by_cell),
        moves=aligned_zeros((2, rows)),
    )


@kernel
def linearise_spheres(step: SphereStep, primal: Primal, damping: float) -> None:
    """The paths; w_c = ‖(Ax)_c‖ + damping · its size if all users agreed; and Γ."""
    cells, work, typical, setting = step.cells, step.cells.by_entry, step.typical, primal.phases
    typical[:] = 1e-200
    for k in range(len(primal.channel)):
        path = step.paths[k]
        combine(path, primal.channel[k], primal.model_x)
        pool_energy(cells.by_cell, path, cells)
        for c in range(len(typical)):
            typical[c] += energy(primal.model_multipliers[k]) * cells.by_cell[c]
        for n in range(len(work)):
            work[n] = setting[0, n] * path[0, n] - setting[1, n] * path[1, n]
        pool(step.radial[k, 0], work, cells)
        for n in range(len(work)):
            work[n] = setting[0, n] * path[1, n] + setting[1, n] * path[0, n]
        pool(step.radial[k, 1], work, cells)
    _set_gradient(step, primal.model_multipliers)
    pool_energy(cells.by_cell, step.gradient, cells)
    for c in range(len(typical)):
        step.cell_compliance[c] = 1.0 / (np.sqrt(cells.by_cell[c]) + damping * np.sqrt(typical[c]))
    spread(step.compliance, step.cell_compliance, cells)
    for one in range(len(primal.effective)):
        for two in range(one + 1):
            circular, free = correlation(primal.effective, one, two), (0.0, 0.0, 0.0, 0.0)
            if step.real:
                free = moments(step.paths[one], step.paths[two], step.compliance)
            else:
                circular += inner(step.paths[one], step.paths[two], step.compliance)
            held = moments(step.radial[one], step.radial[two], step.cell_compliance)
            extra = (free[0] - held[0], free[1] - held[1], free[2] - held[2], free[3] - held[3])
            set_block(primal.program.gram, primal.regions.normals, (one, two), circular, extra)


@kernel
def turn_spheres(step: SphereStep, primal: Primal) -> tuple[float, float]:
    """Move the setting. Returns Σ w·‖dq‖², and the same product with the previous step."""
    _set_gradient(step, primal.model_multipliers)
    to_tangent(step.gradient, primal.phases, step.cells)
    effort = agreement = 0.0
    for part in range(2):
        gradient, moves = step.gradient[part], step.moves[part]
        for n in range(len(gradient)):
            agreement += gradient[n] * moves[n]
            moves[n] = gradient[n] * step.compliance[n]
            effort += gradient[n] * moves[n]
            primal.phases[part, n] += moves[n]
    normalise_cells(primal.phases, step.cells)
    return effort, agreement


@kernel
def _set_gradient(step: SphereStep, user_multipliers: np.ndarray) -> None:
    combine(step.gradient, step.paths, user_multipliers)
    if step.real:
        step.gradient[1] = 0.0
