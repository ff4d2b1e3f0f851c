"""The least signal for many symbol vectors, at given effective channels."""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy, norm
from irssim.numerics.workspaces import kept
from irssim.precoding.problem import Designs
from irssim.precoding.slp.signal.outward import Outward, invert_channel, move_outward, new_outward
from irssim.precoding.slp.signal.program import Program, new_program, restart
from irssim.precoding.slp.signal.regions import (
    FEASIBILITY,
    Regions,
    Vectors,
    amplitude_cap,
    least_amplitude,
    meets,
    new_regions,
    read_signal,
    select_regions,
    starts_channel,
    user_prices,
)


class SignalSpace(NamedTuple):
    """The workspace for one vector at a time."""

    regions: Regions
    program: Program
    outward: Outward
    prices: np.ndarray  # (K,)
    x: np.ndarray  # (M,)


@kept
def signal_space(users: int, antennas: int) -> SignalSpace:
    """One that serves any number of vectors."""
    return SignalSpace(
        regions=new_regions(users),
        program=new_program(2 * users),
        outward=new_outward(users),
        prices=np.zeros(users, complex),
        x=np.zeros(antennas, complex),
    )


def signals_at(vectors: Vectors, effective: np.ndarray) -> Designs:
    """The least x for each vector, on its one of the `effective` channels (·, K, M) over σ√γ."""
    _, users, antennas = effective.shape
    designs = Designs.empty(len(vectors.symbols), 0, antennas)
    space = signal_space(users, antennas)
    _least_signals(space, vectors, frozen(effective, complex), designs.x, designs.power)
    # The programme is convex and solved exactly. This bounds the designs at these phases alone.
    bound = np.where(designs.power < np.inf, designs.power * (1 - 200 * FEASIBILITY), 0.0)
    return designs._replace(lower_bound=bound)


@entry_point
def _least_signals(
    space: SignalSpace, vectors: Vectors, effective: np.ndarray, x: np.ndarray, power: np.ndarray
) -> None:
    regions, inverted = space.regions, False
    for t in range(len(power)):
        channel = effective[vectors.channel[t]]
        if starts_channel(vectors, t):
            inverted = invert_channel(space.outward, channel)
        select_regions(regions, vectors, t)
        for attempt in range(1 + inverted):  # the second is without the inverse's rounding errors
            restart(space.program, regions.lower)
            length = least_signal(space, channel, inverted and attempt == 0)
            if meets(regions, channel, space.x):
                power[t] = norm(space.x) ** 2
                copy(x[t], space.x)
                break
            if length > amplitude_cap(regions):
                break


@kernel
def least_signal(space: SignalSpace, effective: np.ndarray, inverted: bool) -> float:
    """Set x and the prices for `space.regions`, and return ‖x‖. `program.side` is the start.

    `inverted` says that `invert_channel` took up the channel.
    """
    program, regions = space.program, space.regions
    length = move_outward(space.outward, program, regions) if inverted else np.nan
    if not length >= 0.0:
        program.multipliers[:] = 0.0
        length = least_amplitude(program, regions, effective)
    user_prices(space.prices, regions, program.multipliers)
    read_signal(space.x, effective, space.prices)
    return length
