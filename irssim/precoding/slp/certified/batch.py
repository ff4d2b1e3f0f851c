"""Batches of designs: arrays in watts in and out, one compiled call in between.

See docs/solver.md#phases-and-x-together.
"""

from typing import Any

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy
from irssim.numerics.rows import load_row
from irssim.precoding.channels import Channels, load_block
from irssim.precoding.problem import Designs
from irssim.precoding.slp.certified.continuous import (
    Workspace,
    design_continuous,
    find_dominant,
    new_workspace,
)
from irssim.precoding.slp.certified.discrete import Descent, design_discrete, new_descent
from irssim.precoding.slp.certified.polish import Step, make_allowed, polish
from irssim.precoding.slp.certified.primal import Primal, start_model, try_phases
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
    entries = channels.cascaded.shape[2] if entries is None else entries
    space, step = _workspaces(channels, width, entries)
    designs = Designs.empty(len(vectors.symbols), entries, channels.cascaded.shape[3])
    wanted = np.zeros((0, 0)) if multipliers is None else multipliers
    space = space._replace(disjoint=disjoint)
    _symbol_level_precoding(space, step, channels, vectors, designs, wanted)
    return designs


def round_designs(
    channels: Channels, vectors: Vectors, designs: Designs, response: Response, rounded: np.ndarray
) -> None:
    """Move `designs` onto allowed phases, in place. Those marked `rounded` (V,) start on them."""
    space = new_descent(*channels.sizes, channels.cascaded.shape[2], response)
    _finite_resolution(space, channels, vectors, designs, frozen(rounded, bool))


def follow_curve(
    channels: Channels, vectors: Vectors, designs: Designs, response: Response
) -> None:
    """Move `designs` from the unit circle onto a response's curve, and polish them there."""
    _polish(channels, vectors, designs, 1, curve=response.curve, toward=response.angle_toward)


def polish_moduli(channels: Channels, vectors: Vectors, designs: Designs, width: int) -> None:
    """Improve `designs` in place, whose cells are real and stay so."""
    _polish(channels, vectors, designs, width, real=True)


def _polish(channels: Channels, vectors: Vectors, designs: Designs, width: int, **how: Any) -> None:
    space, step = _workspaces(channels, width, channels.cascaded.shape[2])
    _polishing(space.primal, step._replace(**how), channels, vectors, designs)


def _workspaces(channels: Channels, width: int, entries: int) -> tuple[Workspace, Step]:
    (users, antennas, rows), whole = channels.sizes, channels.cascaded.shape[2]
    return new_workspace(users, antennas, rows - whole + entries, entries, width)


@entry_point
def _symbol_level_precoding(
    space: Workspace,
    step: Step,
    channels: Channels,
    vectors: Vectors,
    designs: Designs,
    multipliers: np.ndarray,
) -> None:
    primal, finite = space.primal, True
    for t in range(len(vectors.symbols)):
        if starts_channel(vectors, t):
            finite = load_block(primal.channel, primal.strengths, channels, vectors.channel[t])
            find_dominant(space)
        if not finite:
            designs.lower_bound[t] = np.nan
            continue
        select_regions(primal.regions, vectors, t)
        amplitude, bound = design_continuous(space, step)
        designs.lower_bound[t] = bound * bound
        if bound < np.inf:
            _store(designs, t, primal, amplitude)
            if len(multipliers):
                copy(multipliers[t], space.single.field.multipliers)


@entry_point
def _finite_resolution(
    space: Descent, channels: Channels, vectors: Vectors, designs: Designs, rounded: np.ndarray
) -> None:
    for t in range(len(vectors.symbols)):
        if _load(space.primal, channels, vectors, designs, t):
            _store(designs, t, space.primal, design_discrete(space, rounded[t]))


@entry_point
def _polishing(
    primal: Primal, step: Step, channels: Channels, vectors: Vectors, designs: Designs
) -> None:
    for t in range(len(vectors.symbols)):
        if _load(primal, channels, vectors, designs, t):
            try_phases(primal, 0.0)  # the given design sets the multipliers
            start_model(primal)
            make_allowed(step, primal.phases)
            best, goal = try_phases(primal, np.inf), 1.002 * np.sqrt(designs.lower_bound[t])
            _store(designs, t, primal, polish(primal, step, best, goal))


@kernel
def _load(primal: Primal, channels: Channels, vectors: Vectors, designs: Designs, t: int) -> bool:
    """Take up vector t and its design. False if it is known to have none."""
    if starts_channel(vectors, t):
        load_block(primal.channel, primal.strengths, channels, vectors.channel[t])
    select_regions(primal.regions, vectors, t)
    primal.phases[0, -1], primal.phases[1, -1] = 1.0, 0.0  # the direct link, if there is one
    load_row(primal.phases, designs.reflection[t])
    copy(primal.x, designs.x[t])
    return designs.lower_bound[t] < np.inf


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
