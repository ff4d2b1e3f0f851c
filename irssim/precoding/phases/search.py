"""One set of phases for a whole block, for any cost of the effective channels.

A scheme describes its cost by a named tuple and a kernel marked `@cost_of(ThatTuple)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from irssim.numerics.compiled import KERNEL_OPTIONS, F, entry_point, frozen, kernel
from irssim.numerics.lbfgs import Search, advance, begin, new_search
from irssim.numerics.rows import combine, copy_row, load_channel, reflect, set_along
from irssim.numerics.workspaces import kept
from irssim.precoding.phases.lattice import (
    Lattice,
    locate,
    move,
    new_lattice,
    pop_best_move,
    round_phases,
)
from irssim.precoding.problem import Problem
from irssim.surface.responses import Response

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
    strengths: np.ndarray  # (K,)
    search: Search  # over the elements' angles
    lattice: Lattice
    curve: np.ndarray  # of a continuous response that is not the unit circle
    velocity: np.ndarray  # (2, N): the phases' derivatives in their angles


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


def load_phase_search(problem: Problem, amplitudes: np.ndarray, owner: str) -> PhaseSearch:
    """The `owner`'s workspace, with the problem's channel; user k is divided by `amplitudes[k]`."""
    users, elements, antennas = problem.cascaded.shape
    sizes = users, elements, antennas, problem.direct is not None
    surface = _new_phase_search(*sizes, problem.surface.response, owner)
    direct = np.zeros((users, 0)) if problem.direct is None else problem.direct
    cascaded, direct = frozen(problem.cascaded, complex), frozen(direct, complex)
    _channel_layout(surface.channel, surface.strengths, cascaded, direct, 1.0 / amplitudes)
    return surface


@kept
def _new_phase_search(
    users: int, elements: int, antennas: int, direct: bool, response: Response, owner: str
) -> PhaseSearch:
    rows = elements + direct
    channel, slope = np.zeros((users, antennas, 2, rows)), np.zeros((users, antennas), complex)
    return PhaseSearch(
        channel=channel,
        phases=np.ones((2, rows)) * [[1.0], [0.0]],
        best_phases=np.zeros((2, rows)),
        pull=np.zeros((2, rows)),
        effective=np.zeros((users, antennas), complex),
        slope=slope,
        flat_slope=slope.reshape(-1),
        flat_channel=channel.reshape(-1, 2, rows),
        strengths=np.zeros(users),
        search=new_search(elements, memory=8),
        lattice=new_lattice(response, elements),
        curve=response.curve,
        velocity=np.zeros((2, elements)),
    )


def random_starts(problem: Problem, count: int) -> np.ndarray:
    """Angles (count, N) to start from. The first rounds to the block's random phases."""
    return problem.random().uniform(0, 2 * np.pi, (count, problem.cascaded.shape[1]))


def best_reflection(surface: PhaseSearch) -> np.ndarray:
    """The reflection (N,) that `search_phases` found."""
    return surface.best_phases.T[: len(surface.search.point)].copy().view(complex)[:, 0]


@entry_point
def _channel_layout(
    channel: np.ndarray,
    strengths: np.ndarray,
    cascaded: np.ndarray,
    direct: np.ndarray,
    scales: np.ndarray,
) -> None:
    load_channel(channel, strengths, cascaded, direct, scales)


def search_phases(
    model: Any, surface: PhaseSearch, starts: np.ndarray, tolerance: float = 0.0
) -> np.ndarray:
    """The best allowed reflection (N,) that descent finds from the rows of angles in `starts`."""
    if not starts.size:
        return np.zeros(0, complex)
    tolerance = tolerance or min(1e-5, max(6.4e-4 / starts.shape[1], 1e-6))
    _held_phases(model, surface, frozen(starts, float), tolerance)
    if len(surface.lattice.levels):
        _held_phases_of_finite_resolution(model, surface)
    return best_reflection(surface)


@entry_point
def _held_phases(model: Any, surface: PhaseSearch, starts: np.ndarray, tolerance: float) -> None:
    best = np.inf
    for start in range(len(starts)):
        value = _descend(model, surface, starts[start], tolerance)
        if value < best or start == 0:
            best = value
            copy_row(surface.best_phases, surface.phases)


@entry_point
def _held_phases_of_finite_resolution(model: Any, surface: PhaseSearch) -> None:
    best = np.inf
    locate(surface.lattice, surface.best_phases)
    for rotation in range(_ROTATIONS):
        round_phases(surface.phases, surface.lattice, (rotation + 0.5) / _ROTATIONS - 0.5)
        value = descend_lattice(model, surface)
        if value < best or rotation == 0:
            best = value
            copy_row(surface.best_phases, surface.phases)


@kernel
def _descend(model: Any, surface: PhaseSearch, start: np.ndarray, tolerance: float) -> float:
    """L-BFGS on the angles."""
    search = surface.search
    for n in range(len(start)):
        search.point[n] = start[n]
    begin(search, 1.0)
    while True:
        turn_to(surface, search.point)
        value = cost(model, surface.effective, surface.slope)
        angle_slopes(surface, search.gradient, search.metric)
        if not advance(search, value, tolerance, 1000.0):
            return value


@kernel
def turn_to(surface: PhaseSearch, angles: np.ndarray) -> None:
    """Set the phases, and the effective channels that they give."""
    set_along(surface.phases, surface.velocity, angles, surface.curve)
    reflect(surface.effective, surface.channel, surface.phases)


@kernel
def angle_slopes(surface: PhaseSearch, gradient: np.ndarray, metric: np.ndarray) -> None:
    """The cost's derivative in each angle, from `surface.slope`, and about its inverse curvature.

    An element's curvature is about the modulus of its pull, and the cost is a log of a power, whose
    pulls add up to about 2.
    """
    velocity, pull, total = surface.velocity, surface.pull, 1e-300
    combine(pull, surface.flat_channel, surface.flat_slope)
    for n in range(len(gradient)):
        gradient[n] = velocity[0, n] * pull[0, n] - velocity[1, n] * pull[1, n]
        metric[n] = np.sqrt(pull[0, n] ** 2 + pull[1, n] ** 2)
        total += metric[n]
    floor = 0.3 * total / len(gradient)
    for n in range(len(gradient)):
        metric[n] = 0.5 * total / (metric[n] + floor)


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
            _rate_moves(surface)
        elif n >= 0:
            move(effective, phases, surface.channel, lattice, n, -steps)
        n, steps = pop_best_move(lattice.promise)
        if n < 0:
            return best
        move(effective, phases, surface.channel, lattice, n, steps)


@kernel
def _rate_moves(surface: PhaseSearch) -> None:
    """Each move's promise is the fall of the cost, to first order."""
    lattice, pull = surface.lattice, surface.pull
    combine(pull, surface.flat_channel, surface.flat_slope)
    for direction in range(2 if len(lattice.levels) > 2 else 1):
        change = lattice.changes[direction]
        for n in range(len(lattice.chosen)):
            lattice.promise[direction, n] = change[1, n] * pull[1, n] - change[0, n] * pull[0, n]
