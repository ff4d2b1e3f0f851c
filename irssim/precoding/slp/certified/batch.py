"""Batches of designs: arrays in watts in and out, one compiled call in between."""

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy
from irssim.numerics.rows import load_row, set_along
from irssim.numerics.workspaces import kept
from irssim.precoding.channels import Channels, load_block
from irssim.precoding.phases.lattice import new_lattice
from irssim.precoding.problem import Designs
from irssim.precoding.slp.certified.continuous import (
    Workspace,
    design_continuous,
    find_dominant,
    new_workspace,
)
from irssim.precoding.slp.certified.discrete import Descent, design_discrete, new_descent
from irssim.precoding.slp.certified.polish import Primal, polish, try_phases
from irssim.precoding.slp.signal.regions import Vectors, select_regions, starts_channel
from irssim.surface.responses import Response


def continuous_designs(
    channels: Channels,
    vectors: Vectors,
    *,
    width: int = 1,
    entries: int | None = None,
    disjoint: bool = False,
    multipliers: np.ndarray | None = None,
) -> Designs:
    """x and the phases, with the certified bound. A channel that is not finite gives a NaN bound.

    Where no design was found, the phases are the search's last. The channels' first `entries`, by
    default all, form cells of that `width`. `multipliers` (V, 2K) receives each search's last λ.
    """
    space = _space_for(channels, width, entries)._replace(disjoint=disjoint)
    entries = channels.cascaded.shape[2] if entries is None else entries
    designs = Designs.empty(len(vectors.symbols), entries, channels.cascaded.shape[3])
    wanted = np.zeros((0, 0)) if multipliers is None else multipliers
    _symbol_level_precoding(space, channels, vectors, designs, wanted)
    return designs


def round_designs(
    channels: Channels, vectors: Vectors, designs: Designs, response: Response, rounded: np.ndarray
) -> None:
    """Move `designs` onto allowed phases, in place. Those marked `rounded` (V,) start on them."""
    space = _descent(*channels.sizes, channels.cascaded.shape[2], response)
    _finite_resolution(space, channels, vectors, designs, frozen(rounded, bool))


def follow_curve(
    channels: Channels, vectors: Vectors, designs: Designs, response: Response
) -> None:
    """Move `designs` from the unit circle onto a response's curve, and polish them there."""
    space = _space_for(channels, 1)
    space = space._replace(step=space.step._replace(curve=response.curve))
    _polishing(space, channels, vectors, designs, response.angle_toward)


def polish_moduli(channels: Channels, vectors: Vectors, designs: Designs, width: int) -> None:
    """Improve `designs` in place, whose cells are real and stay so."""
    space = _space_for(channels, width)
    step = space.step._replace(spheres=space.step.spheres._replace(real=True))
    _polishing(space._replace(step=step), channels, vectors, designs, np.zeros(0))


_workspace = kept(new_workspace)


def _space_for(channels: Channels, width: int, entries: int | None = None) -> Workspace:
    (users, antennas, rows), whole = channels.sizes, channels.cascaded.shape[2]
    entries = whole if entries is None else entries
    return _workspace(users, antennas, rows - whole + entries, entries, width)


@kept
def _descent(users: int, antennas: int, rows: int, elements: int, response: Response) -> Descent:
    space, lattice = _workspace(users, antennas, rows, elements, 1), new_lattice(response, elements)
    return new_descent(space.channel, space.regions, space.program, space.primal, lattice)


@entry_point
def _symbol_level_precoding(
    space: Workspace,
    channels: Channels,
    vectors: Vectors,
    designs: Designs,
    multipliers: np.ndarray,
) -> None:
    finite = True
    for t in range(len(vectors.symbols)):
        if starts_channel(vectors, t):
            finite = load_block(space.channel, space.strengths, channels, vectors.channel[t])
            find_dominant(space)
        if not finite:
            designs.lower_bound[t] = np.nan
            continue
        select_regions(space.regions, vectors, t)
        amplitude, bound = design_continuous(space)
        designs.lower_bound[t] = bound * bound
        if bound < np.inf:
            _store(designs, t, space.primal, amplitude)
            if len(multipliers):
                copy(multipliers[t], space.single.field.multipliers)


@entry_point
def _finite_resolution(
    space: Descent, channels: Channels, vectors: Vectors, designs: Designs, rounded: np.ndarray
) -> None:
    for t in range(len(vectors.symbols)):
        if starts_channel(vectors, t):
            load_block(space.channel, space.strengths, channels, vectors.channel[t])
        if designs.lower_bound[t] < np.inf:
            select_regions(space.regions, vectors, t)
            load_row(space.primal.phases, designs.reflection[t])
            copy(space.primal.x, designs.x[t])
            _store(designs, t, space.primal, design_discrete(space, rounded[t]))


@entry_point
def _polishing(
    space: Workspace, channels: Channels, vectors: Vectors, designs: Designs, toward: np.ndarray
) -> None:
    """The given design sets the multipliers. On a curve, each element starts furthest its own way."""
    primal, step, program, regions = space.primal, space.step, space.program, space.regions
    step.velocity[:] = 0.0  # the direct link stays as it is
    for t in range(len(vectors.symbols)):
        if starts_channel(vectors, t):
            load_block(space.channel, space.strengths, channels, vectors.channel[t])
        if not designs.lower_bound[t] < np.inf:
            continue
        select_regions(regions, vectors, t)
        primal.phases[0, -1], primal.phases[1, -1] = 1.0, 0.0
        load_row(primal.phases, designs.reflection[t])
        try_phases(primal, program, regions, space.channel, 0.0)
        copy(step.x, primal.x)
        copy(step.user_multipliers, primal.user_multipliers)
        if len(toward):
            for n in range(len(step.angles)):
                turns = np.arctan2(primal.phases[1, n], primal.phases[0, n]) * (0.5 / np.pi) + 1.0
                step.angles[n] = toward[int(turns * len(toward)) % len(toward)]
            set_along(primal.phases, step.velocity, step.angles, step.curve)
        best = try_phases(primal, program, regions, space.channel, np.inf)
        goal = 1.002 * np.sqrt(designs.lower_bound[t])
        _store(
            designs, t, primal, polish(primal, step, program, regions, space.channel, best, goal)
        )


@kernel
def _store(designs: Designs, t: int, primal: Primal, amplitude: float) -> None:
    """Write the best design out, with the direct link's phase rotated into x."""
    found, elements = amplitude < np.inf, designs.reflection.shape[1]
    phases, common = primal.best_phases if found else primal.phases, 1 + 0j
    if phases.shape[1] > elements:
        common = complex(phases[0, elements], phases[1, elements])
    designs.power[t] = amplitude * amplitude
    for m in range(len(primal.best_x)):
        designs.x[t, m] = primal.best_x[m] * common if found else 0j
    for n in range(elements):
        designs.reflection[t, n] = complex(phases[0, n], phases[1, n]) * common.conjugate()
