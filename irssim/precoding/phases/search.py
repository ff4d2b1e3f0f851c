"""One set of phases for a whole block, for any cost of the effective channels.

A scheme describes its cost by a named tuple and a kernel marked `@cost_of(ThatTuple)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from irssim.numerics.compiled import KERNEL_OPTIONS, F, entry_point, frozen, kernel
from irssim.numerics.lbfgs import Search, advance, begin, new_search
from irssim.numerics.rows import combine, copy_row, load_channel, reflect, set_angles
from irssim.precoding.phases.lattice import (
    Lattice,
    locate,
    move,
    new_lattice,
    pop_best_move,
    rate_moves,
    round_phases,
)
from irssim.precoding.problem import Problem

_ROTATIONS = 4


class PhaseSearch(NamedTuple):
    """The workspace of the search. A direct link is one more row, whose phase stays 1."""

    channel: np.ndarray  # (K, M, 2, N)
    phases: np.ndarray  # (2, N)
    best_phases: np.ndarray
    pull: np.ndarray  # (2, N): the cost's derivative in each reflection
    effective: np.ndarray  # (K, M)
    slope: np.ndarray  # (K, M): the cost's derivative in the effective channels
    flat_slope: np.ndarray  # the same memory, and likewise the channel's
    flat_channel: np.ndarray
    zeros: np.ndarray  # (N,)
    search: Search  # over the elements' angles
    lattice: Lattice


def cost(model: Any, effective: np.ndarray, slope: np.ndarray) -> float:
    """The log of the power. `slope` is filled so that d(cost) = Re Σ slope · d(effective)."""
    raise TypeError("`cost` is resolved by the compiler, from the type of `model`")


def cost_of(model_type: type) -> Callable[[F], F]:
    """Make a function the `cost` of models of `model_type`, and compile it as a kernel."""

    def register(function: F) -> F:
        compiled = kernel(function)

        def forward(model: Any, effective: Any, slope: Any) -> Any:
            return compiled(model, effective, slope)

        @overload(cost, jit_options=KERNEL_OPTIONS)
        def choose(model: Any, effective: Any, slope: Any) -> Any:
            return forward if model.instance_class is model_type else None

        return compiled

    return register


def new_phase_search(problem: Problem, amplitudes: np.ndarray) -> PhaseSearch:
    """A workspace that holds the problem's channel, with user k divided by `amplitudes[k]`."""
    users, elements, antennas = problem.cascaded.shape
    rows = elements + (problem.direct is not None)
    channel, slope = np.zeros((users, antennas, 2, rows)), np.zeros((users, antennas), complex)
    direct = np.zeros((users, 0)) if problem.direct is None else problem.direct
    _channel_layout(
        channel,
        np.zeros(users),
        frozen(problem.cascaded, complex),
        frozen(direct, complex),
        1.0 / amplitudes,
    )
    return PhaseSearch(
        channel,
        np.ones((2, rows)) * [[1.0], [0.0]],
        np.zeros((2, rows)),
        np.zeros((2, rows)),
        np.zeros((users, antennas), complex),
        slope,
        slope.reshape(-1),
        channel.reshape(-1, 2, rows),
        np.zeros(rows),
        new_search(elements, memory=8),
        new_lattice(problem.phase_bits, elements),
    )


def random_starts(problem: Problem, count: int) -> np.ndarray:
    """Angles (count, N) to start from. The first rounds to the block's random phases."""
    return problem.random().uniform(0, 2 * np.pi, (count, problem.cascaded.shape[1]))


def best_reflection(surface: PhaseSearch) -> np.ndarray:
    """The reflection (N,) that `search_phases` found."""
    real, imaginary = surface.best_phases[:, : len(surface.search.point)]
    return real + 1j * imaginary


@entry_point
def _channel_layout(
    channel: np.ndarray,
    strengths: np.ndarray,
    cascaded: np.ndarray,
    direct: np.ndarray,
    scales: np.ndarray,
) -> None:
    load_channel(channel, strengths, cascaded, direct, scales)


@kernel
def search_phases(model: Any, surface: PhaseSearch, starts: np.ndarray) -> float:
    """Descend from each row of angles in `starts`, keep the best, and end on allowed phases."""
    best = np.inf
    for start in range(len(starts)):
        value = _descend(model, surface, starts[start])
        if value < best or start == 0:
            best = value
            copy_row(surface.best_phases, surface.phases)
    if len(surface.lattice.levels) == 0:
        return best
    locate(surface.lattice, surface.best_phases)
    for rotation in range(_ROTATIONS):
        round_phases(surface.phases, surface.lattice, (rotation + 0.5) / _ROTATIONS - 0.5)
        value = descend_lattice(model, surface)
        if value < best or rotation == 0:
            best = value
            copy_row(surface.best_phases, surface.phases)
    return best


@kernel
def _descend(model: Any, surface: PhaseSearch, start: np.ndarray) -> float:
    """L-BFGS on the angles."""
    search = surface.search
    for n in range(len(start)):
        search.point[n] = start[n]
    begin(search, 0.25 * len(start))
    while True:
        turn_to(surface, search.point)
        value = cost(model, surface.effective, surface.slope)
        angle_slopes(surface, search.gradient, 1.0)
        if not advance(search, value, 2e-6, 1000.0):
            return value


@kernel
def turn_to(surface: PhaseSearch, angles: np.ndarray) -> None:
    """Set the phases, and the effective channels that they give."""
    set_angles(surface.phases, angles)
    reflect(surface.effective, surface.channel, surface.phases)


@kernel
def angle_slopes(surface: PhaseSearch, out: np.ndarray, factor: float) -> None:
    """`factor` times the cost's derivative in each angle, from `surface.slope`."""
    phases, pull = surface.phases, surface.pull
    combine(pull, surface.flat_channel, surface.flat_slope)
    for n in range(len(out)):
        out[n] = -factor * (phases[0, n] * pull[1, n] + phases[1, n] * pull[0, n])


@kernel
def descend_lattice(model: Any, surface: PhaseSearch) -> float:
    """Try the single moves that go downhill to first order, until none lowers the cost."""
    lattice, phases, effective = surface.lattice, surface.phases, surface.effective
    reflect(effective, surface.channel, phases)
    best, n, steps = np.inf, -1, 0
    lattice.promise[:] = 0.0
    while True:
        value = cost(model, effective, surface.slope)
        if value < best - 1e-5:
            best = value
            for i in range(len(surface.flat_slope)):
                surface.flat_slope[i] = -surface.flat_slope[i]
            combine(surface.pull, surface.flat_channel, surface.flat_slope)
            rate_moves(lattice, phases, surface.pull, surface.zeros)
        elif n >= 0:
            move(effective, phases, surface.channel, lattice, n, -steps)
        n, steps = pop_best_move(lattice.promise)
        if n < 0:
            return best
        move(effective, phases, surface.channel, lattice, n, steps)
