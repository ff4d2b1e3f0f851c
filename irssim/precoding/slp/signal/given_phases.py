"""The least signal for many symbol vectors, at given effective channels.

See docs/solver.md#x-at-given-phases.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy, norm, product
from irssim.numerics.workspaces import kept
from irssim.precoding.problem import Designs
from irssim.precoding.slp.signal.outward import Outward, invert_channel, move_outward, new_outward
from irssim.precoding.slp.signal.program import Program, new_program, restart, solve_program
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
    sum_by_user,
)

_REPAIRS = 60
_GAIN = 0.8  # a repair that leaves more of the squared miss will not get there


class SignalSpace(NamedTuple):
    """The workspace for one vector at a time."""

    regions: Regions
    program: Program
    outward: Outward
    user_multipliers: np.ndarray  # (K,)
    x: np.ndarray  # (M,)
    correction: np.ndarray  # (M,)


@kept
def signal_space(users: int, antennas: int) -> SignalSpace:
    """One that serves any number of vectors."""
    return SignalSpace(
        regions=new_regions(users),
        program=new_program(2 * users),
        outward=new_outward(users),
        user_multipliers=np.zeros(users, complex),
        x=np.zeros(antennas, complex),
        correction=np.zeros(antennas, complex),
    )


def signals_at(vectors: Vectors, effective: np.ndarray) -> Designs:
    """The least x for each vector, on its one of the `effective` channels (·, K, M) over σ√γ."""
    _, users, antennas = effective.shape
    designs = Designs.empty(len(vectors.symbols), 0, antennas)
    space = signal_space(users, antennas)
    _least_signals(space, vectors, frozen(effective, complex), designs)
    # The programme is convex and solved exactly. This bounds the designs at these phases alone.
    return designs._replace(lower_bound=designs.lower_bound * (1 - 200 * FEASIBILITY))


@entry_point
def _least_signals(
    space: SignalSpace, vectors: Vectors, effective: np.ndarray, designs: Designs
) -> None:
    regions, inverted = space.regions, False
    for t in range(len(designs.power)):
        channel = effective[vectors.channel[t]]
        if starts_channel(vectors, t):
            inverted = invert_channel(space.outward, channel)
        select_regions(regions, vectors, t)
        for attempt in range(1 + inverted):  # the second is without the inverse's rounding errors
            restart(space.program, regions.lower)
            length = least_signal(space, channel, inverted and attempt == 0)
            exact = meets(regions, channel, space.x)
            if exact or (attempt == inverted and _repair(space, channel)):
                designs.power[t] = norm(space.x) ** 2
                designs.lower_bound[t] = designs.power[t] if exact else 0.0
                copy(designs.x[t], space.x)
                break
            if length > amplitude_cap(regions):
                break


@kernel
def _repair(space: SignalSpace, effective: np.ndarray) -> bool:
    """Add the least corrections that bring x into its regions, by iterative refinement.

    The Gram matrix squares the channel's condition number, so for users that are nearly in line, x
    misses its constraints by rounding. `program.gram` must be set. Under a margin, or with more
    users than antennas, a miss is taken to be real.
    """
    program, regions, x, (users, antennas) = space.program, space.regions, space.x, effective.shape
    if users > antennas or amplitude_cap(regions) < np.inf:
        return False
    last_miss = np.inf
    for _ in range(_REPAIRS):
        miss = 0.0
        for j in range(2 * users):
            value = (regions.normals[j].conjugate() * product(effective[j // 2], x)).real
            program.lower[j], program.upper[j] = regions.lower[j] - value, regions.upper[j] - value
            program.multipliers[j] = program.side[j] = 0.0
            miss += max(program.lower[j], -program.upper[j], 0.0) ** 2
        if not miss < _GAIN * last_miss:
            return False
        last_miss = miss
        solve_program(program, np.inf)
        sum_by_user(space.user_multipliers, regions, program.multipliers)
        read_signal(space.correction, effective, space.user_multipliers)
        for m in range(antennas):
            x[m] += space.correction[m]
        if meets(regions, effective, x):
            return True
    return False


@kernel
def least_signal(space: SignalSpace, effective: np.ndarray, inverted: bool) -> float:
    """Set x and the multipliers for `space.regions`, and return ‖x‖. `program.side` is the start.

    `inverted` says that `invert_channel` took up the channel.
    """
    program, regions = space.program, space.regions
    length = move_outward(space.outward, program, regions) if inverted else np.nan
    if not length >= 0.0:
        program.multipliers[:] = 0.0
        length = least_amplitude(program, regions, effective)
    sum_by_user(space.user_multipliers, regions, program.multipliers)
    read_signal(space.x, effective, space.user_multipliers)
    return length
