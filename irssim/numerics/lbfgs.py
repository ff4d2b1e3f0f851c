"""L-BFGS that compiled code can drive; SciPy's cannot be called from a kernel.

The caller keeps the loop:

    begin(search, first_step)
    while advance(search, evaluate(search.point, search.gradient), tolerance, limit):
        pass

The last evaluation is always at the returned `search.point`. A value may be infinite.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, real_dot

_STATE = np.dtype(
    [
        ("value", float),  # at `base`
        ("slope", float),  # along `direction`
        ("length", float),  # of the step on trial; 0 for the closing evaluation
        ("scale", float),  # of the initial inverse Hessian
        ("pairs", np.int64),
        ("evaluations", np.int64),
    ]
)


class Search(NamedTuple):
    """The caller reads `point` and writes `gradient`. The rest is the search's own."""

    point: np.ndarray
    gradient: np.ndarray
    work: np.ndarray  # rows: the accepted point, its gradient, the direction
    history: np.ndarray  # (memory, 2, size): steps and gradient changes
    coefficients: np.ndarray  # (memory, 2): 1/curvature and the recursion's weight
    state: np.ndarray


def new_search(size: int, memory: int) -> Search:
    """A workspace for `size` real variables."""
    return Search(
        np.zeros(size),
        np.zeros(size),
        np.zeros((3, size)),
        np.zeros((memory, 2, size)),
        np.zeros((memory, 2)),
        np.zeros(1, _STATE),
    )


@kernel
def begin(search: Search, first_step: float) -> None:
    """Start from `search.point`. The first step is `first_step` times the negative gradient."""
    state = search.state[0]
    state.scale = first_step
    state.length = 1.0
    state.pairs = state.evaluations = 0


@kernel
def advance(search: Search, value: float, tolerance: float, limit: float) -> bool:
    """Take an evaluation. False once the expected gain is below `tolerance`, or at `limit`."""
    state = search.state[0]
    base, direction = search.work[0], search.work[2]
    state.evaluations += 1
    if state.length == 0.0:
        return False
    if state.evaluations == 1 and not np.isfinite(value):
        return False
    if state.evaluations == 1 or value <= state.value + 1e-4 * state.length * state.slope:
        if state.evaluations > 1:
            _remember(search)
        copy(base, search.point)
        copy(search.work[1], search.gradient)
        _set_direction(search)
        state.value, state.length = value, 1.0
        state.slope = real_dot(direction, search.gradient)
        if not -state.slope > 2 * tolerance or state.evaluations >= limit:
            return False
    else:
        descent = -state.slope * state.length
        shrink = 0.5 * descent / (value - state.value + descent)  # the parabola's minimum
        state.length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
        if descent < 0.1 * tolerance or state.evaluations >= limit:
            state.length = 0.0
    for i in range(len(base)):
        search.point[i] = base[i] + state.length * direction[i]
    return True


@kernel
def _remember(search: Search) -> None:
    state = search.state[0]
    curvature = change_energy = 0.0
    for i in range(len(search.point)):
        change = search.gradient[i] - search.work[1, i]
        curvature += (search.point[i] - search.work[0, i]) * change
        change_energy += change * change
    if not curvature > 1e-8 * state.scale * change_energy:
        state.scale *= 2.0  # concave along this step: forget the model and stride further
        state.pairs = 0
        return
    slot = state.pairs % len(search.history)
    for i in range(len(search.point)):
        search.history[slot, 0, i] = search.point[i] - search.work[0, i]
        search.history[slot, 1, i] = search.gradient[i] - search.work[1, i]
    search.coefficients[slot, 0] = 1.0 / curvature
    state.scale = curvature / change_energy
    state.pairs += 1


@kernel
def _set_direction(search: Search) -> None:
    """The two-loop recursion."""
    state, direction, memory = search.state[0], search.work[2], len(search.history)
    oldest = max(0, state.pairs - memory)
    for i in range(len(direction)):
        direction[i] = -search.gradient[i]
    for pair in range(state.pairs - 1, oldest - 1, -1):
        slot = pair % memory
        weight = search.coefficients[slot, 0] * real_dot(search.history[slot, 0], direction)
        search.coefficients[slot, 1] = weight
        _add(direction, -weight, search.history[slot, 1])
    scale = state.scale
    for i in range(len(direction)):
        direction[i] *= scale
    for pair in range(oldest, state.pairs):
        slot = pair % memory
        weight = search.coefficients[slot, 0] * real_dot(search.history[slot, 1], direction)
        _add(direction, search.coefficients[slot, 1] - weight, search.history[slot, 0])


@kernel
def _add(out: np.ndarray, weight: float, vector: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += weight * vector[i]
