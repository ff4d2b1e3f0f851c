"""Rows whose entries belong together in cells, each of which has unit norm.

Entry i of cell c is at i·count + c, so a sum over each cell adds whole stretches of a row. A direct
link after them is a cell of its own. Where each entry is one, the cells are None. An array over
them is then the very array over the entries, and no code for cells is compiled. See
docs/solver.md#cells.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.rows import normalise
from irssim.numerics.workspaces import aligned_zeros


class Cells(NamedTuple):
    """The layout of a row, and space to work on one."""

    number: int  # without a direct link
    width: int
    by_entry: np.ndarray  # (S,)
    by_cell: np.ndarray  # (C,)


def new_cells(entries: int, rows: int, width: int) -> Cells:
    """For that many `entries` of the surface, in rows of length `rows`."""
    number = entries // width
    return Cells(number, width, aligned_zeros((rows,)), aligned_zeros((number + rows - entries,)))


def over_cells(by_entry: np.ndarray, cells: Cells | None) -> np.ndarray:
    """The counterpart (..., C) of an array (..., S), for `pool` and `spread`."""
    if cells is None:
        return by_entry
    return aligned_zeros((*by_entry.shape[:-1], len(cells.by_cell)))


@kernel
def pool(by_cell: np.ndarray, by_entry: np.ndarray, cells: Cells | None) -> None:
    """Sum over each cell."""
    if cells is None:
        return
    number = cells.number
    by_cell[-1] = by_entry[-1]
    for c in range(number):
        by_cell[c] = by_entry[c]
    for i in range(1, cells.width):
        stretch = by_entry[i * number :]
        for c in range(number):
            by_cell[c] += stretch[c]


@kernel
def spread(by_entry: np.ndarray, by_cell: np.ndarray, cells: Cells | None) -> None:
    """Give each entry the value of its cell."""
    if cells is None:
        return
    by_entry[-1] = by_cell[-1]
    for i in range(cells.width):
        stretch = by_entry[i * cells.number :]
        for c in range(cells.number):
            stretch[c] = by_cell[c]


@kernel
def normalise_cells(row: np.ndarray, cells: Cells | None) -> None:
    """Give every cell unit norm. One of zeros gets a first entry of 1."""
    if cells is None:
        normalise(row)
        return
    scales, energies = cells.by_entry, cells.by_cell
    pool_energy(energies, row, cells)
    for c in range(len(energies)):
        if not energies[c] > 1e-280:
            first = c if c < cells.number else len(scales) - 1
            row[0, first], row[1, first], energies[c] = 1.0, 0.0, 1.0
        energies[c] = 1.0 / np.sqrt(energies[c])
    spread(scales, energies, cells)
    for n in range(len(scales)):
        row[0, n] *= scales[n]
        row[1, n] *= scales[n]


@kernel
def pool_energy(energies: np.ndarray, row: np.ndarray, cells: Cells) -> None:
    """Each cell's squared norm."""
    for n in range(len(cells.by_entry)):
        cells.by_entry[n] = row[0, n] ** 2 + row[1, n] ** 2
    pool(energies, cells.by_entry, cells)


@kernel
def to_tangent(gradient: np.ndarray, setting: np.ndarray, cells: Cells) -> None:
    """Replace `gradient` by the ascent of Re Σ gradient·setting along the cells' spheres."""
    radial = cells.by_entry
    for n in range(len(radial)):
        radial[n] = gradient[0, n] * setting[0, n] - gradient[1, n] * setting[1, n]
    pool(cells.by_cell, radial, cells)
    spread(radial, cells.by_cell, cells)
    for n in range(len(radial)):
        gradient[0, n] = gradient[0, n] - radial[n] * setting[0, n]
        gradient[1, n] = -gradient[1, n] - radial[n] * setting[1, n]
