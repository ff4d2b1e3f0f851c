"""Nearest-point detection on the unit grid, and counting its errors."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import inlined, kernel

_TAN_SIXTEENTH = float(np.tan(np.pi / 8))


class Detector(NamedTuple):
    """A constellation, in the form that kernels take. A symbol's bits are its cell's Gray code."""

    cells: np.ndarray  # (Q,): 16·column + row of a rectangular grid, or else the sector's number
    columns: int  # 0 without a grid
    rows: int
    cells_per_unit: float
    bits: int
    any_rotation: bool  # a sector stands for all of them, whose labels differ in other bits


class Transmissions(NamedTuple):
    """Room for one user's next few."""

    points: np.ndarray  # without noise
    cells: np.ndarray  # those that were meant
    noise: np.ndarray  # at unit deviation
    turns: np.ndarray  # random numbers of sectors


@cache
def new_detector(constellation: Constellation, any_rotation: bool) -> Detector:
    """BPSK, QPSK and QAM are sliced by axis, and higher PSK by sector."""
    points, per_unit, bits = constellation.points, 0.5 / constellation.distance, constellation.bits
    if not constellation.is_qam and len(points) > 4:
        return Detector(np.arange(len(points)), 0, 0, per_unit, bits, any_rotation)
    columns, column = np.unique(points.real.round(9), return_inverse=True)
    rows, row = np.unique(points.imag.round(9), return_inverse=True)
    return Detector(16 * column + row, len(columns), len(rows), per_unit, bits, False)


@kernel
def detect(
    detector: Detector, sent: Transmissions, count: int, deviation: float
) -> tuple[int, int]:
    """The symbol errors and bit errors among the first `count` transmissions."""
    points, noise, cells, turns = sent.points, sent.noise, sent.cells, sent.turns
    wrong = flipped = 0
    if detector.columns:
        for i in range(count):
            re = points[i].real + deviation * noise[i].real
            im = points[i].imag + deviation * noise[i].imag
            column = _level(re * detector.cells_per_unit, detector.columns)
            difference = (
                16 * column + _level(im * detector.cells_per_unit, detector.rows)
            ) ^ cells[i]
            wrong += difference != 0
            flipped += _gray_bits(difference)
        return wrong, flipped
    last = (1 << detector.bits) - 1
    for i in range(count):
        re = points[i].real + deviation * noise[i].real
        im = points[i].imag + deviation * noise[i].imag
        sector, turn = _sixteenth(re, im) >> (4 - detector.bits), turns[i] * detector.any_rotation
        difference = ((sector + turn) ^ (cells[i] + turn)) & last
        wrong += difference != 0
        flipped += _gray_bits(difference)
    return wrong, flipped


@inlined
def _level(place: float, levels: int) -> np.int32:
    """Which of `levels` cells of unit width, centred on zero, is nearest to `place`."""
    return np.int32(min(max(place + 0.5 * levels, 0.0), levels - 1.0))


@inlined
def _sixteenth(re: float, im: float) -> int:
    """The sixteenth of the circle in which a point lies. Each test halves the sector."""
    half = im < 0.0
    quarter = half != (re < 0.0)
    eighth = quarter != (abs(im) > abs(re))
    last = eighth != (min(abs(re), abs(im)) > _TAN_SIXTEENTH * max(abs(re), abs(im)))
    return 8 * half + 4 * quarter + 2 * eighth + last


@inlined
def _gray_bits(difference: int) -> int:
    """In how many bits two cells' labels differ, given the XOR of their numbers."""
    bits = difference ^ ((difference >> 1) & 0x77)
    bits = (bits & 0x55) + ((bits >> 1) & 0x55)
    bits = (bits & 0x33) + ((bits >> 2) & 0x33)
    return (bits & 0x0F) + (bits >> 4)
