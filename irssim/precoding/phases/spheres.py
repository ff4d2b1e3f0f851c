"""Coordinates for cells of unit norm: any vector z, which stands for z/‖z‖."""

import numpy as np

from irssim.numerics.cells import Cells, normalise_cells, pool_energy, spread, to_tangent
from irssim.numerics.compiled import kernel


@kernel
def set_spheres(setting: np.ndarray, lengths: np.ndarray, cells: Cells, point: np.ndarray) -> None:
    """The row `setting` at `point`, and for each entry its cell's ‖z‖."""
    size = len(lengths)
    for n in range(size):
        setting[0, n], setting[1, n] = point[n], point[size + n]
    normalise_cells(setting, cells)
    for n in range(size):
        lengths[n] = 1.0 / cells.by_entry[n]


@kernel
def sphere_slopes(
    slopes: np.ndarray,
    metric: np.ndarray,
    gradient: np.ndarray,
    setting: np.ndarray,
    lengths: np.ndarray,
    cells: Cells,
) -> None:
    """The derivative of Re Σ gradient·setting, and about its inverse curvature. `gradient` is spoilt."""
    size, sizes = len(lengths), cells.by_cell
    pool_energy(sizes, gradient, cells)
    total = 1e-300
    for c in range(len(sizes)):
        sizes[c] = np.sqrt(sizes[c])
        total += sizes[c]
    for c in range(len(sizes)):
        sizes[c] = 0.5 * total / (sizes[c] + 0.3 * total / len(sizes))
    spread(cells.by_entry, sizes, cells)
    for n in range(size):
        metric[n] = metric[size + n] = cells.by_entry[n] * lengths[n] ** 2
    to_tangent(gradient, setting, cells)
    for n in range(size):
        slopes[n], slopes[size + n] = gradient[0, n] / lengths[n], gradient[1, n] / lengths[n]
