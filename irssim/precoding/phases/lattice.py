"""Moving among the allowed phases of a finite-resolution surface."""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.rows import shift_element
from irssim.precoding.problem import allowed_phases


class Lattice(NamedTuple):
    """The allowed phases, and the workspace of a search among them."""

    levels: np.ndarray  # (L,) complex; empty for continuous phases
    positions: np.ndarray  # (elements,): the continuous phases, in level spacings
    chosen: np.ndarray  # (elements,): each element's level
    promise: np.ndarray  # (2, elements): the expected gain of a move up, and of one down


def new_lattice(phase_bits: int | None, elements: int) -> Lattice:
    """A workspace for a surface of `elements` with `phase_bits` each."""
    return Lattice(
        allowed_phases(phase_bits),
        np.zeros(elements),
        np.zeros(elements, np.int64),
        np.zeros((2, elements)),
    )


@kernel
def locate(lattice: Lattice, phases: np.ndarray) -> None:
    """Note the continuous `phases`, relative to the direct link's if they end with one."""
    count, last = len(lattice.levels), len(lattice.chosen)
    reference = np.arctan2(phases[1, last], phases[0, last]) if phases.shape[1] > last else 0.0
    for n in range(last):
        angle = np.arctan2(phases[1, n], phases[0, n]) - reference
        lattice.positions[n] = angle * count / (2 * np.pi) + 2 * count


@kernel
def round_phases(phases: np.ndarray, lattice: Lattice, rotation: float) -> None:
    """Round the located phases after a common `rotation` of that many level spacings."""
    phases[0, -1], phases[1, -1] = 1.0, 0.0  # the direct link, if there is one
    for n in range(len(lattice.chosen)):
        _set_level(phases, lattice, n, int(lattice.positions[n] + rotation))


@kernel
def _set_level(phases: np.ndarray, lattice: Lattice, n: int, level: int) -> None:
    wrapped = level & (len(lattice.levels) - 1)
    lattice.chosen[n] = wrapped
    phases[0, n], phases[1, n] = lattice.levels[wrapped].real, lattice.levels[wrapped].imag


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
def rate_moves(
    lattice: Lattice, phases: np.ndarray, values: np.ndarray, curvature: np.ndarray
) -> None:
    """Set each move's promise to 2·Re(Δ·values_n) + |Δ|²·curvature_n, for its change Δ of p_n."""
    turn = lattice.levels[1] * lattice.levels[0].conjugate() - 1.0
    distinct = 1.0 if len(lattice.levels) > 2 else 0.0
    for n in range(len(lattice.chosen)):
        re = phases[0, n] * values[0, n] - phases[1, n] * values[1, n]
        im = phases[0, n] * values[1, n] + phases[1, n] * values[0, n]
        common = 2 * turn.real * (re - curvature[n])
        lattice.promise[0, n] = common - 2 * turn.imag * im
        lattice.promise[1, n] = distinct * (common + 2 * turn.imag * im)


@kernel
def pop_best_move(promise: np.ndarray) -> tuple[int, int]:
    """The element and direction of the most promising untried move; element −1 if none is left."""
    best, element, way = 0.0, -1, 0
    for direction in range(2):
        for n in range(promise.shape[1]):
            if promise[direction, n] > best:
                best, element, way = promise[direction, n], n, direction
    if element >= 0:
        promise[way, element] = 0.0
    return element, 1 - 2 * way
