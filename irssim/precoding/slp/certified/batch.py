"""Batches of designs: arrays in watts in and out, one compiled call in between."""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy
from irssim.numerics.rows import load_channel, set_along
from irssim.numerics.workspaces import kept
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
from irssim.precoding.slp.signal.regions import Regions, select_regions, symbol_table
from irssim.surface.responses import Response


class Batch(NamedTuple):
    """T vectors to design. The first, second and last arrays lead with an axis of 1 or T."""

    cascaded: np.ndarray  # (·, K, N, M)
    direct: np.ndarray  # (·, K, M), or (1, K, 0) without a direct link
    symbols: np.ndarray  # (T, K)
    table: Regions
    scales: np.ndarray  # (K,): 1/(σ√γ)
    margins: np.ndarray  # (·, K): ε/(σ√γ)


def new_batch(
    cascaded: np.ndarray,
    direct: np.ndarray | None,
    symbols: np.ndarray,
    constellation: Constellation,
    amplitudes: np.ndarray,
    margins: np.ndarray,
    grid_scale: float,
) -> Batch:
    """A batch for the targets σ√γ = `amplitudes` (K,) and the `margins` ε.

    The leading axis may be left out.
    """
    direct = np.zeros((len(amplitudes), 0)) if direct is None else direct
    return Batch(
        frozen(cascaded if cascaded.ndim == 4 else cascaded[None], complex),
        frozen(direct if direct.ndim == 3 else direct[None], complex),
        frozen(symbols, np.int64),
        symbol_table(constellation, grid_scale),
        1.0 / amplitudes,
        frozen(margins.reshape(-1, len(amplitudes)) / amplitudes, float),
    )


def continuous_designs(batch: Batch) -> Designs:
    """x and the phases, with the certified bound. A channel that is not finite gives a NaN bound.

    Where no design was found, the phases are the search's last.
    """
    designs = Designs.empty(len(batch.symbols), *batch.cascaded.shape[2:])
    _symbol_level_precoding(_workspace(*_sizes(batch)), batch, designs)
    return designs


def round_designs(batch: Batch, designs: Designs, response: Response, rounded: np.ndarray) -> None:
    """Move `designs` onto allowed phases, in place. Those marked `rounded` (T,) start on them."""
    space = _descent(*_sizes(batch), batch.cascaded.shape[2], response)
    _finite_resolution(space, batch, designs, frozen(rounded, bool))


def follow_curve(batch: Batch, designs: Designs, response: Response) -> None:
    """Move `designs` from the unit circle onto a response's curve, and polish them there."""
    space = _workspace(*_sizes(batch))
    space = space._replace(step=space.step._replace(curve=response.curve))
    _along_a_response(space, batch, designs, response.angle_toward)


def _sizes(batch: Batch) -> tuple[int, int, int]:
    _, users, elements, antennas = batch.cascaded.shape
    return users, antennas, elements + bool(batch.direct.size)


_workspace = kept(new_workspace)


@kept
def _descent(users: int, antennas: int, rows: int, elements: int, response: Response) -> Descent:
    space, lattice = _workspace(users, antennas, rows), new_lattice(response, elements)
    return new_descent(space.channel, space.regions, space.program, space.primal, lattice)


@entry_point
def _symbol_level_precoding(space: Workspace, batch: Batch, designs: Designs) -> None:
    finite = True
    for t in range(len(batch.symbols)):
        if t < max(len(batch.cascaded), len(batch.direct)):
            finite = _load(space.channel, space.strengths, batch, t)
            find_dominant(space)
        if not finite:
            designs.lower_bound[t] = np.nan
            continue
        margins = batch.margins[t % len(batch.margins)]
        select_regions(space.regions, batch.table, batch.symbols[t], margins)
        amplitude, bound = design_continuous(space)
        designs.lower_bound[t] = bound * bound
        if bound < np.inf:
            _store(designs, t, space.primal, amplitude)


@entry_point
def _finite_resolution(space: Descent, batch: Batch, designs: Designs, rounded: np.ndarray) -> None:
    phases = space.primal.phases
    for t in range(len(batch.symbols)):
        if t < max(len(batch.cascaded), len(batch.direct)):
            _load(space.channel, space.strengths, batch, t)
        if designs.lower_bound[t] < np.inf:
            margins = batch.margins[t % len(batch.margins)]
            select_regions(space.regions, batch.table, batch.symbols[t], margins)
            for n in range(designs.reflection.shape[1]):
                phases[0, n] = designs.reflection[t, n].real
                phases[1, n] = designs.reflection[t, n].imag
            copy(space.primal.x, designs.x[t])
            _store(designs, t, space.primal, design_discrete(space, rounded[t]))


@entry_point
def _along_a_response(space: Workspace, batch: Batch, designs: Designs, toward: np.ndarray) -> None:
    """The design on the circle gives the prices, and each element the point furthest its way."""
    primal, step, program, regions = space.primal, space.step, space.program, space.regions
    step.velocity[:] = 0.0  # the direct link stays as it is
    for t in range(len(batch.symbols)):
        if t < max(len(batch.cascaded), len(batch.direct)):
            _load(space.channel, space.strengths, batch, t)
        if not designs.lower_bound[t] < np.inf:
            continue
        select_regions(
            regions, batch.table, batch.symbols[t], batch.margins[t % len(batch.margins)]
        )
        primal.phases[0, -1], primal.phases[1, -1] = 1.0, 0.0
        for n in range(len(step.angles)):
            inner = designs.reflection[t, n]
            primal.phases[0, n], primal.phases[1, n] = inner.real, inner.imag
            turns = np.arctan2(inner.imag, inner.real) * (0.5 / np.pi) + 1.0
            step.angles[n] = toward[int(turns * len(toward)) % len(toward)]
        try_phases(primal, program, regions, space.channel, 0.0)
        copy(step.x, primal.x)
        copy(step.prices, primal.prices)
        set_along(primal.phases, step.velocity, step.angles, step.curve)
        best = try_phases(primal, program, regions, space.channel, np.inf)
        goal = 1.002 * np.sqrt(designs.lower_bound[t])
        _store(
            designs, t, primal, polish(primal, step, program, regions, space.channel, best, goal)
        )


@kernel
def _load(channel: np.ndarray, strengths: np.ndarray, batch: Batch, t: int) -> bool:
    cascaded, direct = batch.cascaded[t % len(batch.cascaded)], batch.direct[t % len(batch.direct)]
    return load_channel(channel, strengths, cascaded, direct, batch.scales)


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
