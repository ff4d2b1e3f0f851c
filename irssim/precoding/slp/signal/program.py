"""The small quadratic programme inside every step of the solver.

Minimising ‖z‖² subject to lower ≤ Cz ≤ upper needs only the Gram matrix Γ = CCᵀ. The solution is
z = Cᵀλ, where λ_j > 0 holds constraint j at its lower bound and λ_j < 0 at its upper one. Equal
bounds are an equality with a free multiplier. See docs/solver.md#x-at-given-phases.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel

# A relative ridge on Γ. A constraint that depends on the active ones then drives λ along the null
# direction until another multiplier reaches zero, as the exact method would. If none does, the
# programme is infeasible, and its value is huge and grows with the violation.
_RIDGE = 1e-14
_TOLERANCE = 1e-10


class Program(NamedTuple):
    """The caller fills `gram`, `lower` and `upper`. The last solution is the warm start."""

    gram: np.ndarray  # (J, J)
    lower: np.ndarray
    upper: np.ndarray
    multipliers: np.ndarray
    side: np.ndarray  # +1 held at the lower bound, -1 at the upper one, 0 free
    active: np.ndarray  # the indices of the held constraints
    factor: np.ndarray  # (J, J): L, where their Gram matrix is LDLᵀ
    inverse_pivots: np.ndarray  # 1/D
    trial: np.ndarray  # the multipliers that meet them exactly


def new_program(size: int) -> Program:
    """A workspace for `size` constraints."""
    return Program(
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.uint64),
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
    )


@kernel
def restart(program: Program, lower: np.ndarray) -> None:
    """Forget the last solution, and guess that every finite bound in `lower` is active."""
    for j in range(len(lower)):
        program.multipliers[j] = 0.0
        program.side[j] = 1.0 if lower[j] > -np.inf else 0.0


@kernel
def solve_program(program: Program, ceiling: float) -> float:
    """The least ‖z‖², by the active-set method of Lawson and Hanson.

    Its values rise toward the answer, so it may stop at one above `ceiling`.
    """
    for _ in range(10 * len(program.side) + 10):
        if _step_to_trial(program, _solve_active(program)):
            value = offset_value(program.multipliers, program.lower, program.upper)
            if value > ceiling or not _activate_worst(program):
                return value
    return offset_value(program.multipliers, program.lower, program.upper)


@kernel
def offset_value(multipliers: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """λ·ξ: each multiplier times the bound that its sign selects."""
    total = 0.0
    for j in range(len(multipliers)):
        if multipliers[j] != 0.0:
            total += multipliers[j] * (lower[j] if multipliers[j] > 0.0 else upper[j])
    return total


@kernel
def _solve_active(program: Program) -> int:
    """The trial multipliers that meet all held constraints exactly. Returns their number."""
    gram, active, factor = program.gram, program.active, program.factor
    inverse, trial = program.inverse_pivots, program.trial
    count = 0
    for j in range(len(active)):
        if program.side[j] == 0.0:
            continue
        row = factor[count]
        for i in range(count):
            row[i] = gram[j, active[i]]
        pivot = gram[j, j] * (1.0 + _RIDGE)
        rest = program.lower[j] if program.side[j] > 0.0 else program.upper[j]
        for i in range(count):
            entry = row[i]
            row[i] = entry * inverse[i]
            pivot -= row[i] * entry
            rest -= row[i] * trial[i]
            for later in range(i + 1, count):
                row[later] -= entry * factor[later, i]
        inverse[count] = 1.0 / max(pivot, _RIDGE * gram[j, j], 1e-100)
        trial[count], active[count] = rest, j
        count += 1
    for i in range(count - 1, -1, -1):
        rest = trial[i] * inverse[i]
        for later in range(i + 1, count):
            rest -= factor[later, i] * trial[later]
        trial[i] = rest
    return count


@kernel
def _step_to_trial(program: Program, count: int) -> bool:
    """Move toward the trial multipliers. False if one reached zero first, and was released."""
    multipliers, side, trial = program.multipliers, program.side, program.trial
    step, blocker = 1.0, -1
    for i in range(count):
        j = program.active[i]
        if side[j] * trial[i] < 0.0 and program.lower[j] < program.upper[j]:
            ratio = multipliers[j] / (multipliers[j] - trial[i])
            if ratio < step or blocker < 0:
                step, blocker = ratio, i
    for i in range(count):
        j = program.active[i]
        moved = step * trial[i] + (1.0 - step) * multipliers[j]
        if i == blocker:
            moved = side[j] = 0.0
        elif moved * side[j] < 0.0:
            if program.lower[j] < program.upper[j]:
                moved = 0.0
            else:
                side[j] = -side[j]
        multipliers[j] = moved
    return blocker < 0


@kernel
def _activate_worst(program: Program) -> bool:
    """Hold the most violated free constraint. False if none is violated."""
    worst, chosen, side = 0.0, -1, 0.0
    for j in range(len(program.side)):
        if program.side[j] != 0.0:
            continue
        value = 0.0
        for i in range(len(program.side)):
            value += program.gram[j, i] * program.multipliers[i]
        below, above = program.lower[j] - value, value - program.upper[j]
        if max(below, above) > max(worst, _TOLERANCE * (1.0 + abs(value))):
            worst, chosen, side = max(below, above), j, 1.0 if below > above else -1.0
    if chosen >= 0:
        program.side[chosen] = side
    return chosen >= 0
