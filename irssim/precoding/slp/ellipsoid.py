"""Elliptical error bounds, whose margin is ε‖Rx‖, from a solver that knows only ε‖x‖.

At the optimum (I + κR²)x = Cᴴλ for some κ ≥ 0. With x = Tz and T = (I + κR²)^(−1/2), that is the
condition of a problem in z with channels HT and a margin εc‖z‖, where c = ‖Rx‖/‖z‖. So κ and c are
updated from the last design until it settles. A design is kept only if its own c is no larger
than the one it was made for, so the result is always safe. κ is an estimate, and an error in it
costs power only to second order.
"""

from collections.abc import Callable

import numpy as np

from irssim.precoding.problem import Designs

_ROUNDS = 12

BallSolver = Callable[[np.ndarray, np.ndarray, np.ndarray], Designs]
"""Designs z for the chosen vectors (indices), given their maps x = T z (·, M, M) and their c."""


def design_elliptical(
    solve: BallSolver, shape: np.ndarray, prices: np.ndarray, chunk: int
) -> Designs:
    """Design all T vectors, `chunk` at a time, for the margin ε‖shape·x‖.

    `prices` (T,) estimates λ·ε / λ·ξ. The lower bound is that of the largest ball inside the
    ellipsoid.
    """
    groups = np.split(np.arange(len(prices)), range(chunk, len(prices), chunk))
    parts = [_design(solve, shape, prices[group], group) for group in groups]
    return Designs(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _design(solve: BallSolver, shape: np.ndarray, prices: np.ndarray, group: np.ndarray) -> Designs:
    stretch, basis = np.linalg.eigh(shape)
    count = len(group)
    inner = solve(group, np.tile(basis, (count, 1, 1)), np.full(count, stretch[0]))
    best = Designs.empty(count, inner.reflection.shape[1], len(stretch))
    best.lower_bound[:] = inner.lower_bound
    todo = np.flatnonzero(np.isfinite(inner.power))
    x, boost = inner.x[todo], np.ones(len(todo))  # in R's eigenbasis
    for attempt in range(_ROUNDS):
        if not len(todo):
            break
        reach = np.linalg.norm(stretch * x, axis=1)
        weight = boost * prices[todo] * np.linalg.norm(x, axis=1) ** 2 / reach
        shrink = (1 + weight[:, None] * stretch**2) ** -0.5
        factor = reach / np.linalg.norm(x / shrink, axis=1) * (1 + 2e-5 * 2**attempt)
        made = solve(group[todo], basis * shrink[:, None, :], factor)
        found, fresh = np.isfinite(made.power), made.x * shrink
        needed = np.linalg.norm(stretch * fresh, axis=1)
        safe = found & (needed <= factor * np.linalg.norm(made.x, axis=1))
        power = np.where(safe, np.linalg.norm(fresh, axis=1) ** 2, np.inf)
        settled = safe & (power > best.power[todo] * (1 - 1e-4))
        better = power < best.power[todo]
        kept = todo[better]
        best.x[kept], best.reflection[kept] = fresh[better] @ basis.T, made.reflection[better]
        best.power[kept] = power[better]
        # Without a design, lean further into the directions where the error is small.
        leaning = x * shrink / shrink.max(axis=1, keepdims=True)
        leaning *= (np.linalg.norm(x, axis=1) / np.linalg.norm(leaning, axis=1))[:, None]
        x, boost = np.where(found[:, None], fresh, leaning), np.where(found, 1.0, 2 * boost)
        todo, x, boost = todo[~settled], x[~settled], boost[~settled]
    return best
