"""Finite resolution: round the continuous design, then move single elements while power falls.

A common rotation before rounding costs nothing, so those that round best are tried. The current
multipliers bound the power after any move from below, so only the few moves whose bound is an
improvement are solved for, and only until they are seen to fail. They are tried in the order of
that bound, less an estimate of what it overlooks. See docs/solver.md#finite-resolution.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, product
from irssim.numerics.rows import add_energy, combine, combine_users, reflect
from irssim.numerics.workspaces import aligned_zeros, kept
from irssim.precoding.phases.lattice import (
    Lattice,
    locate,
    match_phases,
    move,
    new_lattice,
    pop_best_move,
    round_phases,
)
from irssim.precoding.slp.certified.primal import Primal, new_primal, try_phases
from irssim.precoding.slp.signal.program import restart
from irssim.precoding.slp.signal.regions import (
    is_shorter,
    least_amplitude,
    read_signal,
    sum_by_user,
)
from irssim.surface.responses import Response

_SETTINGS = 4096  # a surface with no more settings than this is searched exhaustively
_ROTATIONS = 32
_MENDING = 1.2  # the weight of broken constraints in a move's gain, from 64 elements on


class Descent(NamedTuple):
    """The workspace. With a direct link, rows have one entry more than the N elements."""

    primal: Primal
    lattice: Lattice
    combined: np.ndarray  # (M, 2, ·): A
    values: np.ndarray  # (2, ·): A x
    path: np.ndarray  # (2, ·): one user's cascaded·x
    shrinkage: np.ndarray  # (2, N): by direction, the share of ‖x‖ that each move saves at best
    energies: np.ndarray  # (·,): ‖A_n‖²
    shares: np.ndarray  # (·,): each element's share of the received signal
    losses: np.ndarray  # (_ROTATIONS,): what rounding loses after each rotation
    multipliers: np.ndarray  # (2K,): those of the present phases, while a move is on trial
    side: np.ndarray  # (2K,)


@kept
def new_descent(users: int, antennas: int, rows: int, elements: int, response: Response) -> Descent:
    """A workspace that serves any number of designs of one size."""
    return Descent(
        primal=new_primal(users, antennas, rows),
        lattice=new_lattice(response, elements),
        combined=aligned_zeros((antennas, 2, rows)),
        values=aligned_zeros((2, rows)),
        path=aligned_zeros((2, rows)),
        shrinkage=np.zeros((2, elements)),
        energies=aligned_zeros((rows,)),
        shares=aligned_zeros((rows,)),
        losses=np.zeros(_ROTATIONS),
        multipliers=np.zeros(2 * users),
        side=np.zeros(2 * users),
    )


@kernel
def design_discrete(space: Descent, rounded: bool) -> float:
    """From `primal.phases` and `primal.x`, leave the best allowed design in `primal`.

    Returns its ‖x‖, which is infinite if there is none. Phases that are `rounded` already are the
    only start.
    """
    primal, lattice, elements = space.primal, space.lattice, len(space.lattice.chosen)
    locate(lattice, primal.phases)
    _rate_rotations(space)
    few = elements < 32  # then roundings differ too much to be ranked, and many are tried
    uneven = len(lattice.level_toward) > 0
    starts = 1 if rounded else min(16, 256 // elements) if few else 2 + (elements < 64) + 2 * uneven
    best = np.inf
    for start in range(starts):
        rotation = (start + 0.5) / starts - 0.5 if few or uneven else _pop_rotation(space.losses)
        if rounded:
            match_phases(primal.phases, lattice)
        else:
            round_phases(primal.phases, lattice, rotation)
        reflect(primal.effective, primal.channel, primal.phases)
        if _descend(space) < best:
            best = min(best, try_phases(primal, best))
    if float(len(lattice.levels)) ** elements <= _SETTINGS:
        best = _enumerate(space, best)
    return best


@kernel
def _rate_rotations(space: Descent) -> None:
    """Σ share·(phase error)² for each rotation. The users count as if they were independent."""
    primal, shares, positions = space.primal, space.shares, space.lattice.positions
    for j in range(len(space.multipliers)):
        space.multipliers[j] = max(primal.regions.lower[j], 0.0) / primal.strengths[j // 2] ** 2
    sum_by_user(primal.user_multipliers, primal.regions, space.multipliers)
    combine_users(space.combined, primal.channel, primal.user_multipliers)
    combine(space.values, space.combined, primal.x)
    for n in range(len(shares)):
        shares[n] = np.sqrt(space.values[0, n] ** 2 + space.values[1, n] ** 2)
    for i in range(_ROTATIONS):
        rotation = (i + 0.5) / _ROTATIONS - 0.5
        loss = shares[-1] * rotation**2 if len(shares) > len(positions) else 0.0
        for n in range(len(positions)):
            place = positions[n] + rotation
            loss += shares[n] * (place - np.floor(place) - 0.5) ** 2
        space.losses[i] = loss


@kernel
def _pop_rotation(losses: np.ndarray) -> float:
    """The best untried rotation, in level spacings. Its near neighbours go with it."""
    best = 0
    for i in range(len(losses)):
        best = i if losses[i] < losses[best] else best
    for i in range(best - 2, best + 3):
        losses[i % len(losses)] = np.inf
    return (best + 0.5) / len(losses) - 0.5


@kernel
def _descend(space: Descent) -> float:
    """Take the move of most gain that lowers the exact power, until there is none.

    Where no design exists, rounding can make each of a circle of moves seem to lower it. So only
    as many as there are elements may fail to set a new low.
    """
    primal, lattice = space.primal, space.lattice
    program, regions = primal.program, primal.regions
    restart(program, regions.lower)
    lowest, idle = np.inf, 0
    while True:
        amplitude = least_amplitude(program, regions, primal.effective)
        if amplitude < lowest * (1.0 - 1e-6):
            lowest = amplitude
        elif idle == len(lattice.chosen):
            return amplitude
        else:
            idle += 1
        _bound_moves(space)
        _discount_moves(space, amplitude)
        copy(space.multipliers, program.multipliers)
        copy(space.side, program.side)
        while True:
            n, steps = pop_best_move(lattice.gains)
            if n < 0:
                return amplitude
            move(primal.effective, primal.phases, primal.channel, lattice, n, steps)
            if is_shorter(program, regions, primal.effective, amplitude * (1.0 - 1e-5)):
                break
            move(primal.effective, primal.phases, primal.channel, lattice, n, -steps)
            copy(program.multipliers, space.multipliers)
            copy(program.side, space.side)


@kernel
def _bound_moves(space: Descent) -> None:
    """How much each move raises ‖pᵀA‖². Unless it does, the power cannot fall."""
    primal, lattice, values = space.primal, space.lattice, space.values
    sum_by_user(primal.user_multipliers, primal.regions, primal.program.multipliers)
    read_signal(primal.x, primal.effective, primal.user_multipliers)
    combine_users(space.combined, primal.channel, primal.user_multipliers)
    combine(values, space.combined, primal.x)
    space.energies[:] = 0.0
    for m in range(len(space.combined)):
        add_energy(space.energies, space.combined[m])
    lattice.gains[1] = 0.0
    for direction in range(2 if len(lattice.levels) > 2 else 1):
        change, gains = lattice.changes[direction], lattice.gains[direction]
        for n in range(len(gains)):
            re, im = change[0, n], change[1, n]
            along = re * values[0, n] - im * values[1, n]
            gains[n] = 2 * along + (re * re + im * im) * space.energies[n]


@kernel
def _discount_moves(space: Descent, amplitude: float) -> None:
    """Take from each gain about the least that it costs to mend the constraints which it breaks.

    The phases favour one direction of x. Any other reaches user k with about ‖cascaded_k‖_F.
    """
    primal, program, lattice, path = space.primal, space.primal.program, space.lattice, space.path
    weight = _MENDING * min(len(lattice.chosen) / 64, 1.0) ** 2 * path.shape[1]
    for direction in range(2):
        for n in range(len(lattice.chosen)):
            space.shrinkage[direction, n] = lattice.gains[direction, n] * (0.5 / amplitude**2)
    for k in range(len(primal.effective)):
        combine(path, primal.channel[k], primal.x)
        received = product(primal.effective[k], primal.x)
        penalty = weight / primal.strengths[k] ** 2
        for j in range(2 * k, 2 * k + 2):
            normal, lower, upper = primal.regions.normals[j], program.lower[j], program.upper[j]
            value = (normal.conjugate() * received).real
            for direction in range(2 if len(lattice.levels) > 2 else 1):
                change, gains = lattice.changes[direction], lattice.gains[direction]
                shrinkage = space.shrinkage[direction]
                for n in range(len(gains)):
                    re = change[0, n] * path[0, n] - change[1, n] * path[1, n]
                    im = change[0, n] * path[1, n] + change[1, n] * path[0, n]
                    moved = value * (1.0 - shrinkage[n]) + normal.real * re + normal.imag * im
                    gains[n] -= penalty * max(lower - moved, moved - upper, 0.0) ** 2


@kernel
def _enumerate(space: Descent, best: float) -> float:
    """Visit every setting in Gray order, one element's move at a time."""
    primal, count = space.primal, len(space.lattice.levels)
    free = primal.phases.shape[1] - 1  # without a direct link, a common rotation goes into x
    for setting in range(1, count**free):
        n, rest = 0, setting
        while rest % count == 0:
            n, rest = n + 1, rest // count
        move(primal.effective, primal.phases, primal.channel, space.lattice, n, 1)
        if least_amplitude(primal.program, primal.regions, primal.effective) < best:
            best = min(best, try_phases(primal, best))
    return best
