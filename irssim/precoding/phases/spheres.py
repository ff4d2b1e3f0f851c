"""Coordinates for cells of unit norm: any vector z, which stands for z/‖z‖.

See docs/solver.md#cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import Cells, normalise_cells, pool_energy, spread, to_tangent
from irssim.numerics.compiled import kernel
from irssim.precoding.channels import Channels
from irssim.surface.coupled import Spheres
from irssim.surface.responses import Response

_ALTERNATIONS = 2


class SphereSpace(NamedTuple):
    """For a setting of S entries."""

    setting: np.ndarray  # (2, ·), with any direct link
    cells: Cells  # without it
    lengths: np.ndarray  # (S,): the ‖z‖ of each entry's cell
    real: bool  # whether the entries must stay real


def alternate(
    improve: Callable[[Channels, Response, np.ndarray, bool], None],
    channels: Channels,
    blocks: np.ndarray,
    response: Response,
    setting: np.ndarray,
) -> np.ndarray:
    """Settings (J, S) of finite resolution, from their phases and their moduli in turn.

    `improve` changes one part in place. It gets J channels that include the other part, what is
    allowed, and whether this is the first round. A modulus may turn negative, as the opposite of
    an allowed phase is allowed too.
    """
    lattice, real = Response(response.bits), Spheres(width=response.width, real=True)
    phases, moduli = setting.copy(), np.abs(setting) + 0j
    for alternation in range(_ALTERNATIONS):
        improve(channels.weighted(blocks, moduli), lattice, phases, alternation == 0)
        improve(channels.weighted(blocks, phases), real, moduli, alternation == 0)
    return np.asarray(phases * moduli)


@kernel
def set_spheres(space: SphereSpace, point: np.ndarray) -> None:
    """The setting at `point`, and the lengths."""
    setting, size = space.setting, len(space.lengths)
    for n in range(size):
        setting[0, n], setting[1, n] = point[n], point[size + n]
    normalise_cells(setting, space.cells)
    for n in range(size):
        space.lengths[n] = 1.0 / space.cells.by_entry[n]


@kernel
def sphere_slopes(
    space: SphereSpace, gradient: np.ndarray, slopes: np.ndarray, metric: np.ndarray
) -> None:
    """The derivative of Re Σ gradient·setting, and about 1/its curvature. `gradient` is spoilt."""
    cells, lengths = space.cells, space.lengths
    size, sizes = len(lengths), cells.by_cell
    if space.real:
        gradient[1] = 0.0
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
    to_tangent(gradient, space.setting, cells)
    for n in range(size):
        slopes[n], slopes[size + n] = gradient[0, n] / lengths[n], gradient[1, n] / lengths[n]
