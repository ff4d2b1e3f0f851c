"""Symbol-level precoding with the phases held for a block."""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen
from irssim.numerics.dense import copy, scaled
from irssim.precoding.phases.search import cost_of
from irssim.precoding.problem import Designs
from irssim.precoding.slp.signal.program import Program, new_program, restart
from irssim.precoding.slp.signal.regions import (
    FEASIBILITY,
    Regions,
    amplitude_cap,
    least_amplitude,
    margin_value,
    new_regions,
    read_signal,
    select_regions,
    solve_signal,
    symbol_table,
    user_prices,
)


class HeldVectors(NamedTuple):
    """A block's T symbol vectors, and the workspace that solves them one after another."""

    table: Regions
    symbols: np.ndarray  # (T, K)
    weights: np.ndarray  # (T,)
    margins: np.ndarray  # (1 or T, K), over σ√γ
    saturation: float  # 1/cap: in the search for phases, power P costs P·cap/(P + cap)
    sides: np.ndarray  # (T, 2K): each vector's last active set
    regions: Regions
    program: Program
    prices: np.ndarray
    x: np.ndarray


def new_held_vectors(
    constellation: Constellation,
    grid_scale: float,
    symbols: np.ndarray,
    weights: np.ndarray,
    margins: np.ndarray,
    antennas: int,
) -> HeldVectors:
    """A workspace for `symbols`, with `margins` already divided by σ√γ."""
    count, users = symbols.shape
    return HeldVectors(
        symbol_table(constellation, grid_scale),
        frozen(symbols, np.int64),
        frozen(weights, float),
        frozen(np.atleast_2d(margins), float),
        0.0,
        np.zeros((count, 2 * users)),
        new_regions(users),
        new_program(2 * users),
        np.zeros(users, complex),
        np.zeros(antennas, complex),
    )


def held_designs(block: HeldVectors, effective: np.ndarray, reflection: np.ndarray) -> Designs:
    """The least x for each vector, for effective channels (1 or T, K, M) over σ√γ."""
    designs = Designs.empty(len(block.symbols), reflection.shape[-1], len(block.x))
    _precoding_at_given_phases(block, frozen(effective, complex), designs.x, designs.power)
    designs.reflection[:] = reflection
    # The programme is convex and solved exactly. This bounds the designs at these phases alone.
    designs.lower_bound[:] = np.nan_to_num(designs.power, posinf=0.0) * (1 - 200 * FEASIBILITY)
    return designs


@entry_point
def _precoding_at_given_phases(
    block: HeldVectors, effective: np.ndarray, x: np.ndarray, power: np.ndarray
) -> None:
    for t in range(len(block.symbols)):
        margins = block.margins[t % len(block.margins)]
        select_regions(block.regions, block.table, block.symbols[t], margins)
        restart(block.program, block.regions.lower)
        channel = effective[t % len(effective)]
        power[t] = solve_signal(block.program, block.regions, channel, block.prices, block.x) ** 2
        if power[t] < np.inf:
            copy(x[t], block.x)


@cost_of(HeldVectors)
def _log_mean_power(block: HeldVectors, effective: np.ndarray, slope: np.ndarray) -> float:
    """Without a cap, an infeasible vector has a huge cost that falls with its violation."""
    program, regions, total = block.program, block.regions, 0.0
    slope[:] = 0.0
    for t in range(len(block.symbols)):
        select_regions(
            regions, block.table, block.symbols[t], block.margins[t % len(block.margins)]
        )
        program.multipliers[:] = 0.0
        copy(program.side, block.sides[t])
        amplitude = least_amplitude(program, regions, effective)
        copy(block.sides[t], program.side)
        user_prices(block.prices, regions, program.multipliers)
        read_signal(block.x, effective, block.prices)
        relief = 1.0 / (1.0 + block.saturation * amplitude**2)
        total += block.weights[t] * relief * amplitude**2
        weight = -2 * block.weights[t] * relief**2
        if amplitude < amplitude_cap(regions):  # then the margins shrink with ‖x‖ as well
            weight *= amplitude / (amplitude - margin_value(regions, program.multipliers))
        for k in range(len(effective)):
            for m in range(len(block.x)):
                slope[k, m] += scaled(block.prices[k] * block.x[m], weight)
    for k in range(len(effective)):
        for m in range(len(block.x)):
            slope[k, m] = scaled(slope[k, m], 1.0 / total)
    return np.log(total)
