"""The least signal when the users' channels are independent, from the points that it delivers.

Delivering the points y takes the power yᴴ(GGᴴ)⁻¹y, and that inverse serves every symbol vector of a
block. With v_j the place of a point along the normal of constraint j, the power is vᵀHv, to be
minimised within lower ≤ v ≤ upper. Most v_j stay at a bound, so only the few that move outward
are solved for. The multipliers of the programme in `program.py` are λ = Hv.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import cholesky, cholesky_solve, correlation, scaled
from irssim.precoding.slp.signal.program import Program, offset_value
from irssim.precoding.slp.signal.regions import Regions, amplitude_cap, next_amplitude, tighten

_CONDITION = 1e7  # of GGᴴ at a unit diagonal. Beyond it, its inverse misses the constraints.
_TOLERANCE = 1e-10
_PATIENCE = 3  # exchanges of many that may fail to lower the number of violations


class Outward(NamedTuple):
    """The workspace, beside a `Program` whose `gram` holds H."""

    factor: np.ndarray  # (K, K): Cholesky's, of GGᴴ
    column: np.ndarray  # (K,)
    inverse: np.ndarray  # (K, 2, 2K): the real and imaginary parts of (GGᴴ)⁻¹, each column twice
    directions: np.ndarray  # (2, 2K): the same of how y changes with each v_j
    places: np.ndarray  # (2K,): v
    violated: np.ndarray  # (2K,)


def new_outward(users: int) -> Outward:
    """A workspace for one channel at a time."""
    return Outward(
        factor=np.zeros((users, users), complex),
        column=np.zeros(users, complex),
        inverse=np.zeros((users, 2, 2 * users)),
        directions=np.zeros((2, 2 * users)),
        places=np.zeros(2 * users),
        violated=np.zeros(2 * users, np.uint64),
    )


@kernel
def invert_channel(outward: Outward, effective: np.ndarray) -> bool:
    """Take up the effective channels (K, M). False if they are too near to being dependent."""
    (users, antennas), factor, column = effective.shape, outward.factor, outward.column
    if users > antennas:
        return False
    for i in range(users):
        for j in range(i + 1):
            factor[i, j] = correlation(effective, i, j)
    if not cholesky(factor):
        return False
    condition = 0.0
    for k in range(users):
        column[:] = 0.0
        column[k] = 1.0
        cholesky_solve(factor, column)
        condition += column[k].real * correlation(effective, k, k).real
        for j in range(2 * users):
            outward.inverse[k, 0, j] = column[j // 2].real
            outward.inverse[k, 1, j] = -column[j // 2].imag
    return condition < _CONDITION


@kernel
def move_outward(outward: Outward, program: Program, regions: Regions) -> float:
    """Like `solve_with_margins`, from the start `program.side`. NaN if rounding stalls it."""
    _set_hessian(program.gram, outward, regions.normals)
    cap, amplitude, length, factored = amplitude_cap(regions), 0.0, 0.0, 0
    for _ in range(40):
        tighten(program.lower, program.upper, regions, amplitude)
        factored = _exchange(outward, program, factored)
        if factored < 0:
            return np.nan
        length = np.sqrt(max(offset_value(program.multipliers, program.lower, program.upper), 0.0))
        amplitude = next_amplitude(regions, program.multipliers, amplitude, length, cap)
        if amplitude < 0.0:
            break
    return length


@kernel
def _set_hessian(hessian: np.ndarray, outward: Outward, normals: np.ndarray) -> None:
    """H_ij = Re(conj(d_i)·(GGᴴ)⁻¹·d_j), where d_j is at right angles to its user's other normal."""
    directions, inverse = outward.directions, outward.inverse
    for j in range(len(normals)):
        across = normals[j ^ 1] * 1j
        direction = scaled(across, 1.0 / (normals[j].conjugate() * across).real)
        directions[0, j], directions[1, j] = direction.real, direction.imag
    for k in range(len(inverse)):
        one, two = hessian[2 * k], hessian[2 * k + 1]
        one_re, one_im = directions[0, 2 * k], directions[1, 2 * k]
        two_re, two_im = directions[0, 2 * k + 1], directions[1, 2 * k + 1]
        for j in range(len(normals)):
            re = inverse[k, 0, j] * directions[0, j] - inverse[k, 1, j] * directions[1, j]
            im = inverse[k, 0, j] * directions[1, j] + inverse[k, 1, j] * directions[0, j]
            one[j], two[j] = one_re * re + one_im * im, two_re * re + two_im * im


@kernel
def _exchange(outward: Outward, program: Program, factored: int) -> int:
    """Júdice and Pires's block pivoting: free or hold all that violate their conditions at once.

    Where that stops paying, only the last is exchanged, which always ends. The first `factored` of
    `program.active` are free and in the factor already. Returns their new number, or −1.
    """
    side, free, violated = program.side, program.active, outward.violated
    fewest, patience = len(side) + 1, _PATIENCE
    for _ in range(10 * len(side) + 10):
        count = _list_free(free, side, factored, violated)
        _extend_factor(program, factored, count)
        _solve_free(program, outward.places, count)
        violations = _list_violations(program, outward.places, violated)
        if not violations:
            return count
        patience = _PATIENCE if violations < fewest else patience - 1
        fewest = min(fewest, violations)
        for i in range(0 if patience >= 0 else violations - 1, violations):
            j = violated[i]
            side[j] = 0.0 if side[j] else 1.0 if outward.places[j] < program.lower[j] else -1.0
        factored = 0
        while factored < count and side[free[factored]] == 0.0:
            factored += 1
    return -1


@kernel
def _list_free(free: np.ndarray, side: np.ndarray, count: int, listed: np.ndarray) -> int:
    """Add the other free variables to the first `count`. `listed` is scratch."""
    listed[:] = 0
    for i in range(count):
        listed[free[i]] = 1
    for j in range(len(side)):
        if side[j] == 0.0 and not listed[j]:
            free[count] = j
            count += 1
    return count


@kernel
def _extend_factor(program: Program, start: int, count: int) -> None:
    """Rows `start` to `count` of L and D, where H over the free variables is LDLᵀ."""
    hessian, free, factor = program.gram, program.active, program.factor
    inverse, entries = program.inverse_pivots, program.trial
    for row in range(start, count):
        j = free[row]
        pivot = hessian[j, j]
        for i in range(row):
            entry = hessian[j, free[i]]
            for earlier in range(i):
                entry -= entries[earlier] * factor[i, earlier]
            entries[i], factor[row, i] = entry, entry * inverse[i]
            pivot -= entry * entry * inverse[i]
        inverse[row] = 1.0 / pivot


@kernel
def _solve_free(program: Program, places: np.ndarray, count: int) -> None:
    """Put the held variables at their bounds, and the free ones where the power is least."""
    hessian, free, factor, trial = program.gram, program.active, program.factor, program.trial
    for j in range(len(places)):
        side = program.side[j]
        places[j] = program.lower[j] if side > 0.0 else program.upper[j] if side < 0.0 else 0.0
    for row in range(count):
        rest, j = 0.0, free[row]
        for i in range(len(places)):
            rest -= hessian[j, i] * places[i]
        for i in range(row):
            rest -= factor[row, i] * trial[i]
        trial[row] = rest
    for row in range(count):
        trial[row] *= program.inverse_pivots[row]
    for back in range(count):
        last = np.uint64(count - 1 - back)
        place = places[free[last]] = trial[last]
        for i in range(last):
            trial[i] -= factor[last, i] * place


@kernel
def _list_violations(program: Program, places: np.ndarray, violated: np.ndarray) -> int:
    """Set λ. Free variables violate their bounds, and held ones the sign of their multipliers."""
    hessian, lower, upper, count = program.gram, program.lower, program.upper, 0
    for j in range(len(places)):
        multiplier, side = 0.0, program.side[j]
        if side == 0.0:
            wrong = not lower[j] - _TOLERANCE <= places[j] <= upper[j] + _TOLERANCE
        else:
            for i in range(len(places)):
                multiplier += hessian[j, i] * places[i]
            wrong = side * multiplier < 0.0 and lower[j] < upper[j]
        program.multipliers[j], violated[count] = multiplier, j
        count += wrong
    return count
