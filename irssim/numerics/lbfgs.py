"""L-BFGS that compiled code can drive; SciPy's cannot be called from a kernel.

The caller keeps the loop:

    begin(search, first_step)
    while advance(search, evaluate(search.point, search.gradient), tolerance, limit):
        pass

The last evaluation is always at the returned `search.point`. A value may be infinite. See
docs/numerics.md#l-bfgs.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, real_dot
from irssim.numerics.workspaces import aligned_zeros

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
    metric: np.ndarray  # the caller may set it in proportion to the inverse Hessian's diagonal
    base: np.ndarray  # the last point accepted
    base_gradient: np.ndarray
    direction: np.ndarray
    steps: np.ndarray  # (memory, size)
    changes: np.ndarray  # (memory, size): of the gradient over each step
    inverse_curvatures: np.ndarray  # (memory,)
    weights: np.ndarray  # (memory,): of the two-loop recursion
    state: np.ndarray


def new_search(size: int, memory: int) -> Search:
    """A workspace for `size` real variables."""
    return Search(
        point=aligned_zeros((size,)),
        gradient=aligned_zeros((size,)),
        metric=np.ones(size),
        base=aligned_zeros((size,)),
        base_gradient=aligned_zeros((size,)),
        direction=aligned_zeros((size,)),
        steps=aligned_zeros((memory, size)),
        changes=aligned_zeros((memory, size)),
        inverse_curvatures=np.zeros(memory),
        weights=np.zeros(memory),
        state=np.zeros(1, _STATE),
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
    base, direction = search.base, search.direction
    state.evaluations += 1
    if state.length == 0.0:
        return False
    if state.evaluations == 1 and not np.isfinite(value):
        return False
    if state.evaluations == 1 or value <= state.value + 1e-4 * state.length * state.slope:
        if state.evaluations > 1:
            _remember(search)
        copy(base, search.point)
        copy(search.base_gradient, search.gradient)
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
        change = search.gradient[i] - search.base_gradient[i]
        curvature += (search.point[i] - search.base[i]) * change
        change_energy += change * change * search.metric[i]
    if not curvature > 1e-8 * state.scale * change_energy:
        state.scale *= 2.0  # concave along this step: forget the model and stride further
        state.pairs = 0
        return
    slot = state.pairs % len(search.steps)
    for i in range(len(search.point)):
        search.steps[slot, i] = search.point[i] - search.base[i]
        search.changes[slot, i] = search.gradient[i] - search.base_gradient[i]
    search.inverse_curvatures[slot] = 1.0 / curvature
    state.scale = curvature / change_energy
    state.pairs += 1


@kernel
def _set_direction(search: Search) -> None:
    """The two-loop recursion."""
    state, direction, memory = search.state[0], search.direction, len(search.steps)
    oldest = max(0, state.pairs - memory)
    for i in range(len(direction)):
        direction[i] = -search.gradient[i]
    for pair in range(state.pairs - 1, oldest - 1, -1):
        slot = pair % memory
        weight = search.inverse_curvatures[slot] * real_dot(search.steps[slot], direction)
        search.weights[slot] = weight
        _add(direction, -weight, search.changes[slot])
    scale = state.scale
    for i in range(len(direction)):
        direction[i] *= scale * search.metric[i]
    for pair in range(oldest, state.pairs):
        slot = pair % memory
        weight = search.inverse_curvatures[slot] * real_dot(search.changes[slot], direction)
        _add(direction, search.weights[slot] - weight, search.steps[slot])


@kernel
def _add(out: np.ndarray, weight: float, vector: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += weight * vector[i]
