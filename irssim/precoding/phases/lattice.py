"""Moving among the allowed phases of a finite-resolution surface.

See docs/solver.md#finite-resolution.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.rows import shift_element
from irssim.surface.responses import Response


class Lattice(NamedTuple):
    """The allowed phases, and the workspace of a search among them. Direction 0 is up."""

    levels: np.ndarray  # (L,) complex; empty for continuous phases
    level_toward: np.ndarray  # by direction, if the levels are not evenly spread
    positions: np.ndarray  # (N,): the continuous phases, in level spacings
    chosen: np.ndarray  # (N,): each element's level
    changes: np.ndarray  # (2, 2, N): by direction, the row of what a move adds to each reflection
    gains: np.ndarray  # (2, N): by direction, the expected gain of each move


def new_lattice(response: Response, elements: int) -> Lattice:
    """A workspace for `elements` with this response."""
    return Lattice(
        levels=response.levels,
        level_toward=response.level_toward,
        positions=np.zeros(elements),
        chosen=np.zeros(elements, np.int64),
        changes=np.zeros((2, 2, elements)),
        gains=np.zeros((2, elements)),
    )


@kernel
def locate(lattice: Lattice, phases: np.ndarray) -> None:
    """Note the continuous `phases`."""
    count = len(lattice.levels)
    for n in range(len(lattice.chosen)):
        lattice.positions[n] = (np.arctan2(phases[1, n], phases[0, n]) / (2 * np.pi) + 2) * count


@kernel
def round_phases(phases: np.ndarray, lattice: Lattice, rotation: float) -> None:
    """Round the located phases after a common `rotation` of that many level spacings."""
    phases[0, -1], phases[1, -1] = 1.0, 0.0  # the direct link, if there is one
    toward, sectors, count = lattice.level_toward, len(lattice.level_toward), len(lattice.levels)
    for n in range(len(lattice.chosen)):
        place = lattice.positions[n] + rotation
        level = toward[int(place * sectors / count) % sectors] if sectors else int(place)
        _set_level(phases, lattice, n, level)


@kernel
def match_phases(phases: np.ndarray, lattice: Lattice) -> None:
    """Take up `phases` that are on the lattice already."""
    locate(lattice, phases)
    if not len(lattice.level_toward):
        round_phases(phases, lattice, 0.0)
        return
    phases[0, -1], phases[1, -1] = 1.0, 0.0  # uneven levels come with a direct link
    for n in range(len(lattice.chosen)):
        here, nearest = complex(phases[0, n], phases[1, n]), 0
        for level in range(len(lattice.levels)):
            if abs(lattice.levels[level] - here) < abs(lattice.levels[nearest] - here):
                nearest = level
        _set_level(phases, lattice, n, nearest)


@kernel
def _set_level(phases: np.ndarray, lattice: Lattice, n: int, level: int) -> None:
    count = len(lattice.levels)
    level = level % count if len(lattice.level_toward) else level & (count - 1)
    lattice.chosen[n], value = level, lattice.levels[level]
    phases[0, n], phases[1, n] = value.real, value.imag
    for direction in range(2):  # an index of −1 is the last
        change = lattice.levels[level - 1 if direction else level + 1 - count] - value
        lattice.changes[direction, 0, n] = change.real
        lattice.changes[direction, 1, n] = change.imag


@kernel
def move(
    effective: np.ndarray,
    phases: np.ndarray,
    channel: np.ndarray,
    lattice: Lattice,
    n: int,
    steps: int,
) -> None:
    """Turn element n by `steps` levels. The effective channels change by a rank-one term."""
    before = lattice.levels[lattice.chosen[n]]
    _set_level(phases, lattice, n, lattice.chosen[n] + steps)
    shift_element(effective, channel, n, lattice.levels[lattice.chosen[n]] - before)


@kernel
def pop_best_move(gains: np.ndarray) -> tuple[int, int]:
    """The element and steps of the untried move of most gain; element −1 if none is left."""
    best, element, way = 0.0, -1, 0
    for direction in range(2):
        for n in range(gains.shape[1]):
            if gains[direction, n] > best:
                best, element, way = gains[direction, n], n, direction
    if element >= 0:
        gains[way, element] = 0.0
    return element, 1 - 2 * way
