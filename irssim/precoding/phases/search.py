"""One set of phases for a whole block, for any cost of the effective channels.

A scheme describes its cost by a named tuple and a kernel marked `@cost_of(ThatTuple)`. One call
does J searches, the *jobs*, each on one block's channel. The tuple holds what differs between them.
See docs/solver.md#phases-held-for-a-block.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from irssim.numerics.cells import new_cells
from irssim.numerics.compiled import F, by_type, entry_point, frozen, kernel
from irssim.numerics.dense import copy
from irssim.numerics.lbfgs import Search, advance, begin, new_search
from irssim.numerics.rows import combine, load_row, reflect, set_along, store_row
from irssim.numerics.workspaces import aligned_zeros, kept
from irssim.precoding.channels import Channels, load_block
from irssim.precoding.phases.lattice import (
    Lattice,
    locate,
    move,
    new_lattice,
    pop_best_move,
    round_phases,
)
from irssim.precoding.phases.network_coordinates import (
    NetworkSpace,
    network_slopes,
    new_network_space,
    set_networks,
    straighten_networks,
)
from irssim.precoding.phases.spheres import SphereSpace, alternate, set_spheres, sphere_slopes
from irssim.precoding.problem import Problem
from irssim.surface.coupled import Networks, Spheres
from irssim.surface.responses import Response

_ROTATIONS = 4
_ROUGH = 3e-3  # the tolerance at which networks, having moved far, get new coordinates


class PhaseSearch(NamedTuple):
    """The workspace of the search. A direct link is one more row, whose phase stays 1."""

    channel: np.ndarray  # (K, M, 2, N)
    phases: np.ndarray  # (2, N)
    gradient: np.ndarray  # (2, N): the cost's derivative in each reflection
    effective: np.ndarray  # (K, M)
    slope: np.ndarray  # (K, M): the cost's derivative in the effective channels
    flat_slope: np.ndarray  # the same memory, and likewise the channel's
    flat_channel: np.ndarray
    strengths: np.ndarray  # (K,)
    search: Search  # over the elements' angles
    lattice: Lattice


class AngleSpace(NamedTuple):
    """The coordinates of elements that each have an angle."""

    setting: np.ndarray  # (2, N)
    curve: np.ndarray  # of a continuous response that is not the unit circle
    velocity: np.ndarray  # (2, N): the reflections' derivatives in their angles


Coordinates = AngleSpace | SphereSpace | NetworkSpace
"""How the search's angles stand for a setting. A search is compiled for its own sort alone."""

_costs: dict[type, Any] = {}
cost = by_type(_costs, apart=True)


def cost_of(model_type: type) -> Callable[[F], F]:
    """Make a kernel the `cost(model, job, effective, slope)` of models of `model_type`.

    It returns the log of the power, and fills `slope` so that d(cost) = Re Σ slope · d(effective).
    """
    return lambda function: _costs.setdefault(model_type, kernel(function))


def phase_search(channels: Channels, response: Response) -> tuple[PhaseSearch, Coordinates]:
    """Workspaces for any of these channels."""
    return _new_phase_search(*channels.sizes, channels.cascaded.shape[2], response)


@kept
def _new_phase_search(
    users: int, antennas: int, rows: int, elements: int, response: Response
) -> tuple[PhaseSearch, Coordinates]:
    channel, slope = aligned_zeros((users, antennas, 2, rows)), np.zeros((users, antennas), complex)
    phases = aligned_zeros((2, rows))
    phases[0] = 1.0
    surface = PhaseSearch(
        channel=channel,
        phases=phases,
        gradient=aligned_zeros((2, rows)),
        effective=np.zeros((users, antennas), complex),
        slope=slope,
        flat_slope=slope.reshape(-1),
        flat_channel=channel.reshape(-1, 2, rows),
        strengths=np.zeros(users),
        search=new_search(response.angle_count(elements), memory=8),
        lattice=new_lattice(response, elements),
    )
    if isinstance(response, Networks):
        return surface, new_network_space(phases, elements, response.ports)
    if isinstance(response, Spheres):
        cells = new_cells(elements, elements, response.width)
        return surface, SphereSpace(phases, cells, np.ones(elements), response.real)
    return surface, AngleSpace(phases, response.curve, np.zeros((2, elements)))


class Effort(Enum):
    """How far a search goes."""

    FULL = auto()
    ROUGH = auto()  # for phases that are only the start of another search
    QUICK = auto()  # for one of a block's many settings

    def tolerance(self, elements: int) -> float:
        """The gain in the cost below which it ends. A larger surface has flatter valleys."""
        if self is Effort.FULL:
            return float(np.clip(6.4e-4 / elements, 1e-6, 1e-5))
        if self is Effort.ROUGH:
            return float(np.clip(0.03 / elements**1.5, 1e-6, 4e-5))
        return 6e-4


def search_phases(
    model: Any,
    problem: Problem,
    channels: Channels,
    blocks: np.ndarray,
    starts: np.ndarray,
    effort: Effort = Effort.FULL,
) -> np.ndarray:
    """The best allowed reflections (J, N) that descent finds from the angles `starts` (J, S, N).

    A start of NaN is passed over.
    """
    reflection = np.zeros((len(blocks), problem.elements), complex)
    if not reflection.size:
        return reflection
    response, blocks = problem.surface.response, frozen(blocks, np.int64)
    surface, space = phase_search(channels, response)
    starts, tolerance = frozen(starts, float), effort.tolerance(problem.elements)
    _held_phases(model, surface, space, channels, blocks, starts, tolerance, reflection)
    if not len(response.states):
        return reflection
    if response.width == 1:
        _held_phases_of_finite_resolution(model, surface, channels, blocks, reflection)
        return reflection
    jobs = frozen(np.arange(len(blocks)), np.int64)

    def improve(weighted: Channels, allowed: Response, part: np.ndarray, _: bool) -> None:
        surface, space = phase_search(weighted, allowed)
        if len(allowed.states):
            _held_phases_of_finite_resolution(model, surface, weighted, jobs, part)
        else:
            start = frozen(allowed.angles(part)[:, None], float)
            _held_phases(model, surface, space, weighted, jobs, start, tolerance, part)

    return alternate(improve, channels, blocks, response, reflection)


@entry_point
def _held_phases(
    model: Any,
    surface: PhaseSearch,
    space: Coordinates,
    channels: Channels,
    blocks: np.ndarray,
    starts: np.ndarray,
    tolerance: float,
    reflection: np.ndarray,
) -> None:
    for job in range(len(blocks)):
        load_job(surface, channels, blocks, job)
        best = np.nan
        for start in range(starts.shape[1]):
            if not np.isnan(starts[job, start, 0]):
                copy(surface.search.point, starts[job, start])
                value = _descend(model, job, surface, space, tolerance)
                if value < best or np.isnan(best):
                    best = value
                    store_row(reflection[job], surface.phases)


@entry_point
def _held_phases_of_finite_resolution(
    model: Any, surface: PhaseSearch, channels: Channels, blocks: np.ndarray, reflection: np.ndarray
) -> None:
    for job in range(len(blocks)):
        load_job(surface, channels, blocks, job)
        load_row(surface.phases, reflection[job])
        locate(surface.lattice, surface.phases)
        best = np.inf
        for rotation in range(_ROTATIONS):
            round_phases(surface.phases, surface.lattice, (rotation + 0.5) / _ROTATIONS - 0.5)
            value = descend_lattice(model, job, surface)
            if value < best or rotation == 0:
                best = value
                store_row(reflection[job], surface.phases)


@kernel
def load_job(surface: PhaseSearch, channels: Channels, blocks: np.ndarray, job: int) -> None:
    """Take up the channel of the job's block, unless the job before had it too."""
    if job == 0 or blocks[job] != blocks[job - 1]:
        load_block(surface.channel, surface.strengths, channels, blocks[job])


@kernel
def _descend(
    model: Any, job: int, surface: PhaseSearch, space: Coordinates, tolerance: float
) -> float:
    """L-BFGS on the angles, from the search's point."""
    search = surface.search
    rough = _straighten(space, search.point)
    while True:
        begin(search, 1.0)
        while True:
            turn_to(surface, space, search.point)
            value = cost(model, job, surface.effective, surface.slope)
            angle_slopes(surface, space, search.gradient, search.metric)
            if not advance(search, value, _ROUGH if rough else tolerance, 1000.0):
                break
        if not rough:
            return value
        _straighten(space, search.point)
        rough = False


@kernel
def turn_to(surface: PhaseSearch, space: Coordinates, angles: np.ndarray) -> None:
    """Set the phases, and the effective channels that they give."""
    _set(space, angles)
    reflect(surface.effective, surface.channel, surface.phases)


@kernel
def angle_slopes(
    surface: PhaseSearch, space: Coordinates, slopes: np.ndarray, metric: np.ndarray
) -> None:
    """From `surface.slope`: the cost's derivative in each angle, and about 1/its curvature."""
    combine(surface.gradient, surface.flat_channel, surface.flat_slope)
    _slopes(space, surface.gradient, slopes, metric)


@kernel
def _set_elements(space: AngleSpace, angles: np.ndarray) -> None:
    set_along(space.setting, space.velocity, angles, space.curve)


@kernel
def _element_slopes(
    space: AngleSpace, gradient: np.ndarray, slopes: np.ndarray, metric: np.ndarray
) -> None:
    """An element's curvature is about the modulus of its gradient.

    The cost is a log of a power, whose gradients add up to about 2.
    """
    total, velocity = 1e-300, space.velocity
    for n in range(len(slopes)):
        slopes[n] = velocity[0, n] * gradient[0, n] - velocity[1, n] * gradient[1, n]
        metric[n] = np.sqrt(gradient[0, n] ** 2 + gradient[1, n] ** 2)
        total += metric[n]
    floor = 0.3 * total / len(slopes)
    for n in range(len(slopes)):
        metric[n] = 0.5 * total / (metric[n] + floor)


@kernel
def _undistorted(space: Coordinates, point: np.ndarray) -> bool:
    return False


_set = by_type({AngleSpace: _set_elements, SphereSpace: set_spheres, NetworkSpace: set_networks})
_slopes = by_type(
    {AngleSpace: _element_slopes, SphereSpace: sphere_slopes, NetworkSpace: network_slopes}
)
_straighten = by_type(  # returns whether the coordinates get distorted as the search moves
    {AngleSpace: _undistorted, SphereSpace: _undistorted, NetworkSpace: straighten_networks}
)


@kernel
def descend_lattice(model: Any, job: int, surface: PhaseSearch) -> float:
    """Try the single moves that go downhill to first order, until none lowers the cost."""
    lattice, phases, effective = surface.lattice, surface.phases, surface.effective
    reflect(effective, surface.channel, phases)
    best, n, steps = np.inf, -1, 0
    lattice.gains[:] = 0.0
    while True:
        value = cost(model, job, effective, surface.slope)
        if value < best - 1e-5:
            best = value
            _rate_moves(surface)
        elif n >= 0:
            move(effective, phases, surface.channel, lattice, n, -steps)
        n, steps = pop_best_move(lattice.gains)
        if n < 0:
            return best
        move(effective, phases, surface.channel, lattice, n, steps)


@kernel
def _rate_moves(surface: PhaseSearch) -> None:
    """Each move's gain is the fall of the cost, to first order."""
    lattice, gradient = surface.lattice, surface.gradient
    combine(gradient, surface.flat_channel, surface.flat_slope)
    for direction in range(2 if len(lattice.levels) > 2 else 1):
        change, gains = lattice.changes[direction], lattice.gains[direction]
        for n in range(len(lattice.chosen)):
            gains[n] = change[1, n] * gradient[1, n] - change[0, n] * gradient[0, n]
