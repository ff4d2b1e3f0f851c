"""The least signal when the users' channels are independent, from the points that it delivers.

Delivering the points y takes the power yᴴ(GGᴴ)⁻¹y, and that inverse serves every symbol vector of a
block. With v_j the place of a point along the normal of constraint j, the power is vᵀHv, to be
minimised within lower ≤ v ≤ upper. Most v_j stay at a bound, so only the few that move are solved
for. The multipliers of the programme in `program.py` are λ = Hv.

A round frees the variable that saves most, and so on while any saves. Each adds one column to
Cholesky's factor. Then all that have passed a bound are held there at once, for the next round. See
docs/solver.md#x-at-given-phases.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import inlined, kernel
from irssim.numerics.dense import invert_gram, set_gram
from irssim.numerics.rows import combine
from irssim.precoding.slp.signal.program import Program, offset_value
from irssim.precoding.slp.signal.regions import Regions, amplitude_cap, next_amplitude, tighten

_CONDITION = 1e7  # of GGᴴ at a unit diagonal. Beyond it, its inverse misses the constraints.
_TOLERANCE = 1e-10
_INDEX = 2**16 - 1
_ROUNDS = 40  # they could go round in a circle


class Outward(NamedTuple):
    """The workspace, beside a `Program` for the bounds, the multipliers and what is held."""

    gram: np.ndarray  # (K, K): GGᴴ
    columns: np.ndarray  # (K, K): those of its inverse
    points: np.ndarray  # (K,): y
    inverse: np.ndarray  # (K, 2, 2K): the same in parts, with each entry twice
    gradient: np.ndarray  # (2, 2K): likewise (GGᴴ)⁻¹y
    directions: np.ndarray  # (2, 2K): how y changes with each v_j
    places: np.ndarray  # (2K,): v
    curvatures: np.ndarray  # (2K,): H's diagonal, less what free variables take up; −∞ for those
    movable: np.ndarray  # (2K,): the side of each held variable that can move; else 0


def new_outward(users: int) -> Outward:
    """A workspace for one channel at a time."""
    size = 2 * users
    return Outward(
        gram=np.zeros((users, users), complex),
        columns=np.zeros((users, users), complex),
        points=np.zeros(users, complex),
        inverse=np.zeros((users, 2, size)),
        gradient=np.zeros((2, size)),
        directions=np.zeros((2, size)),
        places=np.zeros(size),
        curvatures=np.zeros(size),
        movable=np.zeros(size),
    )


@kernel
def invert_channel(outward: Outward, effective: np.ndarray) -> bool:
    """Take up the effective channels (K, M). False if they are too near to being dependent."""
    (users, antennas), columns = effective.shape, outward.columns
    if users > antennas:
        return False
    set_gram(outward.gram, effective)
    if not invert_gram(columns, outward.gram) < _CONDITION:
        return False
    for k in range(users):
        for j in range(2 * users):
            outward.inverse[k, 0, j] = columns[k, j // 2].real
            outward.inverse[k, 1, j] = columns[k, j // 2].imag
    return True


@kernel
def move_outward(outward: Outward, program: Program, regions: Regions) -> float:
    """Like `solve_with_margins`, from the start `program.side`. NaN if rounding stalls it."""
    normals, directions = regions.normals, outward.directions
    for j in range(len(normals)):  # each is at right angles to its user's other normal
        other = normals[j ^ 1]
        scale = 1.0 / (normals[j].imag * other.real - normals[j].real * other.imag)
        directions[0, j], directions[1, j] = -other.imag * scale, other.real * scale
    cap, amplitude, length, count = amplitude_cap(regions), 0.0, 0.0, 0
    for _ in range(40):
        tighten(program.lower, program.upper, regions, amplitude)
        count = _solve(outward, program, count)
        if count < 0:
            return np.nan
        length = np.sqrt(max(offset_value(program.multipliers, program.lower, program.upper), 0.0))
        amplitude = next_amplitude(regions, program.multipliers, amplitude, length, cap)
        if amplitude < 0.0:
            break
    return length


@kernel
def _solve(outward: Outward, program: Program, factored: int) -> int:
    """The first `factored` of `program.active` are free and have their columns already.

    Returns the number of free variables, or −1.
    """
    side = program.side
    for _ in range(_ROUNDS):
        _hold_all(outward, program)
        for position in range(factored):
            _let_move(outward, program, position)
        count = factored
        for j in range(len(side)):
            if side[j] == 0.0 and outward.curvatures[j] > -np.inf:  # free, but without a column
                _free(outward, program, count, j)
                count += 1
        while True:
            best = _most_saving(outward, program.multipliers)
            if best < 0:
                break
            _free(outward, program, count, best)
            count += 1
        factored = _hold_strays(outward, program, count)
        if factored == count:
            return count
    return -1


@kernel
def _hold_all(outward: Outward, program: Program) -> None:
    """Start with every variable at a bound, or at 0 if it has none; and with λ there."""
    places, directions, gradient = outward.places, outward.directions, outward.gradient
    for j in range(len(places)):
        lower, upper, side = program.lower[j], program.upper[j], program.side[j]
        places[j] = upper if side < 0.0 else lower if lower > -np.inf else 0.0
        outward.movable[j] = side if lower < upper else 0.0
    for k in range(len(outward.points)):
        one, two = places[2 * k], places[2 * k + 1]
        outward.points[k] = complex(
            one * directions[0, 2 * k] + two * directions[0, 2 * k + 1],
            one * directions[1, 2 * k] + two * directions[1, 2 * k + 1],
        )
        diagonal = outward.inverse[k, 0, 2 * k]
        outward.curvatures[2 * k] = outward.curvatures[2 * k + 1] = diagonal
    combine(gradient, outward.inverse, outward.points)
    for j in range(len(places)):
        re, im = directions[0, j], directions[1, j]
        program.multipliers[j] = re * gradient[0, j] + im * gradient[1, j]
        outward.curvatures[j] *= re**2 + im**2


@inlined
def _most_saving(outward: Outward, multipliers: np.ndarray) -> int:
    """The held variable whose move would save most power, or −1.

    Each saving carries its index in its last bits, so that one packed maximum finds both.
    """
    best = np.int64(0)
    for j in range(len(multipliers)):
        slope = min(outward.movable[j] * multipliers[j], 0.0)
        saving = slope * slope / max(outward.curvatures[j], 1e-300)
        best = max(best, np.float64(saving).view(np.int64) & ~_INDEX | j)
    return int(best & _INDEX) if best > _INDEX else -1


@inlined
def _free(outward: Outward, program: Program, count: int, variable: int) -> None:
    """Add its column of H, less its parts along the `count` before it, and let it move."""
    program.active[count], program.side[variable] = variable, 0.0
    columns, directions, j = program.factor, outward.directions, program.active[count]
    column, inverse = columns[count], outward.inverse[j >> np.uint64(1)]
    re, im = directions[0, j], directions[1, j]
    for i in range(len(column)):
        gradient_re = inverse[0, i] * re - inverse[1, i] * im
        gradient_im = inverse[0, i] * im + inverse[1, i] * re
        column[i] = directions[0, i] * gradient_re + directions[1, i] * gradient_im
    for first in range(0, count, 2):
        second = min(first + 1, count - 1)
        one, two = columns[np.uint64(first)], columns[np.uint64(second)]
        a = one[j] * program.inverse_pivots[first]
        b = two[j] * program.inverse_pivots[second] if second > first else 0.0
        for i in range(len(column)):
            column[i] -= a * one[i] + b * two[i]
    program.inverse_pivots[count] = 1.0 / column[j]
    _let_move(outward, program, count)


@inlined
def _let_move(outward: Outward, program: Program, position: int) -> None:
    """Bring a free variable's λ to zero. Those before it follow, and keep theirs at zero."""
    j = program.active[position]
    column, inverse_pivot = program.factor[position], program.inverse_pivots[position]
    step = program.trial[position] = -program.multipliers[j] * inverse_pivot
    for i in range(len(column)):
        program.multipliers[i] += step * column[i]
        outward.curvatures[i] -= inverse_pivot * column[i] * column[i]
    outward.movable[j], outward.curvatures[j] = 0.0, -np.inf


@kernel
def _hold_strays(outward: Outward, program: Program, count: int) -> int:
    """Hold the free variables that have passed a bound. Returns the first one's position."""
    free, moves, first = program.active, program.trial, count
    for position in range(count - 1, -1, -1):
        j, column, along = free[position], program.factor[position], 0.0
        for later in range(position + 1, count):
            along += column[free[np.uint64(later)]] * moves[np.uint64(later)]
        moves[position] -= along * program.inverse_pivots[position]
        place, program.multipliers[j] = outward.places[j] + moves[position], 0.0
        if not program.lower[j] - _TOLERANCE <= place <= program.upper[j] + _TOLERANCE:
            program.side[j], first = -1.0 if place > program.upper[j] else 1.0, position
    return first
