"""Nearest-point detection on the unit grid, and counting its errors.

See docs/receiver.md#detection.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import inlined, kernel
from irssim.numerics.workspaces import aligned_zeros

_TAN_SIXTEENTH = np.float32(np.tan(np.pi / 8))
_ROWS = 32  # the most that a grid has, so a region's number is two fields of five bits


class Detector(NamedTuple):
    """A constellation as kernels take it. A symbol's bits are its region's Gray code."""

    regions: np.ndarray  # (Q,): 32·column + row of a rectangular grid, or else the sector's number
    columns: int  # 0 without a grid
    rows: int
    regions_per_unit: float
    bits: int
    any_rotation: bool  # a sector stands for all of them, whose labels differ in other bits


class Transmissions(NamedTuple):
    """Space for one user's next few. Single precision decides twice as many at once."""

    points: np.ndarray  # (2, ·): the real and imaginary parts without noise
    noise: np.ndarray  # (2, ·): at unit deviation
    regions: np.ndarray  # those that were meant
    turns: np.ndarray  # random numbers of sectors


def new_transmissions(size: int) -> Transmissions:
    """A workspace."""
    floats, integers = aligned_zeros((2, 2, size), np.float32), aligned_zeros((2, size), np.int32)
    return Transmissions(*floats, *integers)


@cache
def new_detector(constellation: Constellation, any_rotation: bool) -> Detector:
    """BPSK, QPSK and QAM are sliced by axis, and higher PSK by sector."""
    points, per_unit, bits = constellation.points, 0.5 / constellation.distance, constellation.bits
    if not constellation.is_qam and len(points) > 4:
        return Detector(np.arange(len(points)), 0, 0, per_unit, bits, any_rotation)
    columns, column = np.unique(points.real.round(9), return_inverse=True)
    rows, row = np.unique(points.imag.round(9), return_inverse=True)
    return Detector(_ROWS * column + row, len(columns), len(rows), per_unit, bits, False)


@kernel
def detect(
    detector: Detector, sent: Transmissions, count: int, deviation: float
) -> tuple[np.int32, np.int32]:
    """The symbol errors and bit errors among the first `count` transmissions."""
    points, noise, regions, sigma = sent.points, sent.noise, sent.regions, np.float32(deviation)
    wrong = flipped = np.int32(0)
    if detector.columns:
        scale = np.float32(detector.regions_per_unit)
        columns, rows = detector.columns, detector.rows
        for i in range(count):
            column = _level((points[0, i] + sigma * noise[0, i]) * scale, columns)
            row = _level((points[1, i] + sigma * noise[1, i]) * scale, rows)
            bits = _gray_bits(np.int32((_ROWS * column + row) ^ regions[i]))
            wrong, flipped = np.int32(wrong + min(bits, np.int32(1))), np.int32(flipped + bits)
        return wrong, flipped
    last, coarser = np.int32(2**detector.bits - 1), np.int32(4 - detector.bits)
    turning = last if detector.any_rotation else np.int32(0)
    for i in range(count):
        sector = _sixteenth(points[0, i] + sigma * noise[0, i], points[1, i] + sigma * noise[1, i])
        turn = sent.turns[i] & turning
        decided = np.int32(sector >> coarser) + turn
        bits = _gray_bits(np.int32((decided ^ (regions[i] + turn)) & last))
        wrong, flipped = np.int32(wrong + min(bits, np.int32(1))), np.int32(flipped + bits)
    return wrong, flipped


@inlined
def _level(place: np.float32, levels: int) -> np.int32:
    """Which of `levels` regions of unit width, with an edge at zero, is nearest to `place`."""
    half = levels // 2
    region = min(max(np.floor(place), np.float32(-half)), np.float32(levels - 1 - half))
    return np.int32(np.int32(region) + half)


@inlined
def _sixteenth(re: np.float32, im: np.float32) -> np.int32:
    """The sixteenth of the circle in which a point lies. Each test halves the sector."""
    half = im < 0.0
    quarter = half != (re < 0.0)
    eighth = quarter != (abs(im) > abs(re))
    last = eighth != (min(abs(re), abs(im)) > _TAN_SIXTEENTH * max(abs(re), abs(im)))
    return np.int32(8 * half + 4 * quarter + 2 * eighth + last)


@inlined
def _gray_bits(difference: np.int32) -> np.int32:
    """In how many bits two regions' labels differ, given the XOR of their numbers."""
    bits = difference ^ ((difference >> 1) & 0b01111_01111)  # no bit moves from column to row
    bits = (bits & 0x155) + ((bits >> 1) & 0x155)
    bits = (bits & 0x333) + ((bits >> 2) & 0x333)
    return np.int32((bits & 0xF) + ((bits >> 4) & 0xF) + (bits >> 8))
