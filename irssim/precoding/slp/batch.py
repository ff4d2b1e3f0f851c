"""Batches of designs: arrays in watts in and out, one compiled call in between."""

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy, power_step
from irssim.numerics.rows import copy_row, inner, load_channel
from irssim.precoding.phases.lattice import Lattice, new_lattice
from irssim.precoding.problem import Designs
from irssim.precoding.slp.continuous import Workspace, design_continuous, new_workspace
from irssim.precoding.slp.discrete import design_discrete
from irssim.precoding.slp.regions import Regions, select_regions, symbol_table


def design_batch(
    cascaded: np.ndarray,
    direct: np.ndarray | None,
    symbols: np.ndarray,
    constellation: Constellation,
    amplitudes: np.ndarray,
    margins: np.ndarray,
    phase_bits: int | None,
    grid_scale: float,
) -> Designs:
    """Design x and the phases for each of the T rows of `symbols`.

    `cascaded` (·, K, N, M), `direct` (·, K, M) and `margins` ε (·, K) lead with an axis of length
    1 or T. `amplitudes` (K,) is σ√γ. A channel that is not finite gives a bound of NaN.
    """
    _, users, elements, antennas = cascaded.shape
    designs = Designs.empty(len(symbols), elements, antennas)
    _symbol_level_precoding(
        new_workspace(users, antennas, elements + (direct is not None)),
        new_lattice(phase_bits, elements),
        symbol_table(constellation, grid_scale),
        frozen(cascaded, complex),
        frozen(np.zeros((1, users, 0)) if direct is None else direct, complex),
        frozen(symbols, np.int64),
        1.0 / amplitudes,
        frozen(margins / amplitudes, float),
        designs,
    )
    return designs


@entry_point
def _symbol_level_precoding(
    space: Workspace,
    lattice: Lattice,
    table: Regions,
    cascaded: np.ndarray,
    direct: np.ndarray,
    symbols: np.ndarray,
    scales: np.ndarray,
    margins: np.ndarray,
    designs: Designs,
) -> None:
    finite = True
    for t in range(len(symbols)):
        if t < max(len(cascaded), len(direct)):
            reflected, line = cascaded[t % len(cascaded)], direct[t % len(direct)]
            finite = load_channel(space.channel, space.strengths, reflected, line, scales)
            _find_dominant(space)
        if not finite:
            designs.lower_bound[t] = np.nan
            continue
        select_regions(space.regions, table, symbols[t], margins[t % len(margins)])
        amplitude, bound = design_continuous(space)
        if len(lattice.levels) and bound < np.inf:
            if amplitude == np.inf:  # allowed phases may still serve
                copy_row(space.primal.best_phases, space.primal.phases)
            amplitude = design_discrete(space, lattice)
        designs.lower_bound[t] = bound * bound
        designs.power[t] = amplitude * amplitude
        if amplitude < np.inf:
            primal = space.primal
            _store(designs.x[t], designs.reflection[t], primal.best_x, primal.best_phases)


@kernel
def _find_dominant(space: Workspace) -> None:
    """Power steps on the sum of the users' normalised Gram matrices."""
    channel, weights = space.channel, space.step.compliance
    antennas = channel.shape[1]
    gram = space.scratch[0, :antennas]
    gram[:] = 0.0
    for k in range(len(channel)):
        weights[:] = 1.0 / (space.strengths[k] ** 2 + 1e-300)
        for i in range(antennas):
            for j in range(i + 1):
                gram[i, j] += inner(channel[k, j], channel[k, i], weights)
                gram[j, i] = gram[i, j].conjugate()
    copy(space.dominant, space.scatter[0])
    for _ in range(4):
        power_step(gram, space.dominant, space.scratch[1, 0])


@kernel
def _store(x: np.ndarray, reflection: np.ndarray, signal: np.ndarray, phases: np.ndarray) -> None:
    """Write a design out, with the direct link's phase rotated into x."""
    elements = len(reflection)
    common = 1 + 0j
    if phases.shape[1] > elements:
        common = complex(phases[0, elements], phases[1, elements])
    for m in range(len(x)):
        x[m] = signal[m] * common
    for n in range(elements):
        reflection[n] = complex(phases[0, n], phases[1, n]) * common.conjugate()
