"""The mean power of groups of symbol vectors, as a cost for the search of phases.

See docs/solver.md#phases-held-for-a-block.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.dense import copy, rescale_matrix, scaled
from irssim.precoding.phases.search import cost_of
from irssim.precoding.slp.signal.given_phases import SignalSpace, least_signal
from irssim.precoding.slp.signal.outward import invert_channel
from irssim.precoding.slp.signal.regions import Vectors, amplitude_cap, margin_value, select_regions


class HeldVectors(NamedTuple):
    """V vectors in J groups, each of which will share one setting of the surface."""

    vectors: Vectors  # their channel is their group's
    starts: np.ndarray  # (J + 1,): each group's first vector, and then V
    weights: np.ndarray  # (V,)
    saturation: np.ndarray  # (J,): 1/cap, where the power P costs P·cap/(P + cap)
    sides: np.ndarray  # (V, 2K): each vector's last active set
    space: SignalSpace


@cost_of(HeldVectors)
def _log_mean_power(held: HeldVectors, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    """Without a cap, an infeasible vector has a huge cost that falls with its violation."""
    space, total = held.space, 0.0
    program, regions = space.program, space.regions
    slope[:] = 0.0
    inverted = invert_channel(space.outward, effective)
    for t in range(held.starts[job], held.starts[job + 1]):
        select_regions(regions, held.vectors, t)
        copy(program.side, held.sides[t])
        amplitude = least_signal(space, effective, inverted)
        copy(held.sides[t], program.side)
        relief = 1.0 / (1.0 + held.saturation[job] * amplitude**2)
        total += held.weights[t] * relief * amplitude**2
        weight = -2 * held.weights[t] * relief**2
        if amplitude < amplitude_cap(regions):  # then the margins shrink with ‖x‖ as well
            weight *= amplitude / (amplitude - margin_value(regions, program.multipliers))
        for k in range(len(effective)):
            multiplier = scaled(space.user_multipliers[k], weight)
            for m in range(len(space.x)):
                slope[k, m] += multiplier * space.x[m]
    rescale_matrix(slope, slope, 1.0 / total)
    return np.log(total)
