"""Finite resolution: round the continuous design, then move single elements while power falls.

The current multipliers bound the power after any move from below, so only the few moves whose
bound is an improvement are solved for.
"""

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.rows import add_energy, combine, combine_users, reflect
from irssim.precoding.phases.lattice import (
    Lattice,
    locate,
    move,
    pop_best_move,
    rate_moves,
    round_phases,
)
from irssim.precoding.slp.continuous import Workspace
from irssim.precoding.slp.polish import try_phases
from irssim.precoding.slp.program import restart
from irssim.precoding.slp.regions import least_amplitude, read_signal, user_prices

_SETTINGS = 4096  # a surface with no more settings than this is searched exhaustively


@kernel
def design_discrete(space: Workspace, lattice: Lattice) -> float:
    """Replace the best design by one on allowed phases, and return its ‖x‖ (infinite if none)."""
    primal, elements = space.primal, len(lattice.chosen)
    locate(lattice, primal.best_phases)
    # Roundings differ more on a small surface, and with few levels.
    budget = 256 if len(lattice.levels) <= 4 else 192 if len(lattice.levels) == 8 else 128
    rotations = min(16, max(budget // 64, budget // elements))
    best = np.inf
    for rotation in range(rotations):
        round_phases(primal.phases, lattice, (rotation + 0.5) / rotations - 0.5)
        reflect(primal.effective, space.channel, primal.phases)
        _descend(space, lattice)
        best = min(best, try_phases(primal, space.program, space.regions, space.channel, best))
    if float(len(lattice.levels)) ** elements <= _SETTINGS:
        best = _enumerate(space, lattice, best)
    return best


@kernel
def _descend(space: Workspace, lattice: Lattice) -> None:
    """Take the most promising move that lowers the exact power, until there is none."""
    program, regions, primal = space.program, space.regions, space.primal
    restart(program, regions.lower)
    amplitude = least_amplitude(program, regions, primal.effective)
    _bound_moves(space, lattice)
    while True:
        n, steps = pop_best_move(lattice.promise)
        if n < 0:
            return
        move(primal.effective, primal.phases, space.channel, lattice, n, steps)
        moved = least_amplitude(program, regions, primal.effective)
        if moved < amplitude * (1.0 - 1e-5):
            amplitude = moved
            _bound_moves(space, lattice)
        else:
            move(primal.effective, primal.phases, space.channel, lattice, n, -steps)


@kernel
def _bound_moves(space: Workspace, lattice: Lattice) -> None:
    """How much each move raises ‖pᵀA‖². Unless it does, the power cannot fall."""
    primal, combined = space.primal, space.single.combined
    values, strength = space.step.pull, space.step.compliance
    user_prices(primal.prices, space.regions, space.program.multipliers)
    read_signal(primal.x, primal.effective, primal.prices)
    combine_users(combined, space.channel, primal.prices)
    combine(values, combined, primal.x)
    strength[:] = 0.0
    for m in range(len(combined)):
        add_energy(strength, combined[m])
    rate_moves(lattice, primal.phases, values, strength)


@kernel
def _enumerate(space: Workspace, lattice: Lattice, best: float) -> float:
    """Visit every setting in Gray order, one element's move at a time."""
    primal, count = space.primal, len(lattice.levels)
    free = primal.phases.shape[1] - 1  # without a direct link, a common rotation goes into x
    for setting in range(1, count**free):
        n, rest = 0, setting
        while rest % count == 0:
            n, rest = n + 1, rest // count
        move(primal.effective, primal.phases, space.channel, lattice, n, 1)
        if least_amplitude(space.program, space.regions, primal.effective) < best:
            best = min(best, try_phases(primal, space.program, space.regions, space.channel, best))
    return best
