"""Nearest-point detection on the unit grid."""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import kernel


class Detector(NamedTuple):
    """A constellation, in the form that kernels take."""

    points: np.ndarray
    normals: np.ndarray
    near: np.ndarray
    far: np.ndarray
    grid: np.ndarray  # (columns, rows): the symbol in each cell of a rectangular grid, if any
    cells_per_unit: float
    bit_errors: np.ndarray  # (S, Q, Q): the Hamming distances of the labels, under S rotations


def new_detector(constellation: Constellation, any_rotation: bool) -> Detector:
    """BPSK, QPSK and QAM are sliced by axis; higher PSK by correlation."""
    points, labels = constellation.points, constellation.labels
    grid = np.zeros((0, 0), np.int64)
    if constellation.is_qam or len(points) <= 4:
        _, columns = np.unique(points.real.round(9), return_inverse=True)
        _, rows = np.unique(points.imag.round(9), return_inverse=True)
        grid = np.zeros((columns.max() + 1, rows.max() + 1), np.int64)
        grid[columns, rows] = np.arange(len(points))
    turned = labels[constellation.rotated if any_rotation else constellation.rotated[:1]]
    distances = np.bitwise_count(turned[:, :, None] ^ turned[:, None]).astype(np.int64)
    return Detector(
        points,
        constellation.normals,
        constellation.near,
        constellation.far,
        grid,
        0.5 / constellation.distance,
        distances[:1] if (distances == distances[0]).all() else distances,
    )


@kernel
def slice_grid(grid: np.ndarray, cells_per_unit: float, re: float, im: float) -> int:
    """The symbol of a rectangular constellation that is nearest to re + j·im."""
    columns, rows = grid.shape
    column = min(max(re * cells_per_unit + 0.5 * columns, 0.0), columns - 1.0)
    row = min(max(im * cells_per_unit + 0.5 * rows, 0.0), rows - 1.0)
    return grid[np.uint32(column), np.uint32(row)]


@kernel
def slice_circle(points: np.ndarray, re: float, im: float) -> int:
    """The PSK symbol that is nearest to re + j·im. Point q + Q/2 is the opposite of point q."""
    half, best, symbol = len(points) // 2, -1.0, 0
    for q in range(half):
        along = re * points[q].real + im * points[q].imag
        if abs(along) > best:
            best, symbol = abs(along), q + half * (along < 0.0)
    return symbol


@kernel
def clearance(detector: Detector, symbol: int, point: complex) -> float:
    """The distance from `point` to the edge of the symbol's decision region; 0 outside it."""
    distance = np.inf
    for i in range(2):
        along = (detector.normals[symbol, i].conjugate() * point).real
        distance = min(distance, along - detector.near[symbol, i], detector.far[symbol, i] - along)
    return max(distance, 0.0)
