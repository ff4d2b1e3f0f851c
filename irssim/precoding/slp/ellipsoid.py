"""Elliptical error bounds, whose margin is ε‖Rx‖, from a solver that knows only ε‖x‖.

At the optimum (I + κR²)x = Cᴴλ for some κ ≥ 0. With x = Tz and T = (I + κR²)^(−1/2), that is the
condition of a problem in z with channels HT and a margin εc‖z‖, where c = ‖Rx‖/‖z‖. So κ and c are
updated from the last design until it settles. A design is kept only if its own c is no larger
than the one it was made for, so the result is always safe. κ is an estimate, and an error in it
costs power only to second order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irssim.precoding.problem import Designs

_ROUNDS = 12


class Ball(NamedTuple):
    """For V vectors, the problem in z that stands in for the one in x."""

    maps: np.ndarray  # (V, M, M): T
    factors: np.ndarray  # (V,): c


def design_elliptical(
    solve: Callable[[np.ndarray, Ball], Designs],
    stretch: np.ndarray,
    basis: np.ndarray,
    ratios: np.ndarray,
) -> Designs:
    """Design V vectors, whose R have the eigenvalues `stretch` (V, M) along `basis` (V, M, M).

    `solve` designs z for some of them. `ratios` (V,) estimates λ·ε / λ·ξ. The lower bound is that
    of the largest ball inside the ellipsoid.
    """
    count, antennas = stretch.shape
    inner = solve(np.arange(count), Ball(basis, stretch[:, 0]))
    best = Designs.empty(count, inner.reflection.shape[1], antennas)
    best.lower_bound[:] = inner.lower_bound
    todo = np.flatnonzero(np.isfinite(inner.power))
    x, boost = inner.x[todo], np.ones(len(todo))  # in R's eigenbasis
    for attempt in range(_ROUNDS):
        if not len(todo):
            break
        length = np.linalg.norm(stretch[todo] * x, axis=1)
        weight = boost * ratios[todo] * np.linalg.norm(x, axis=1) ** 2 / length
        shrink = (1 + weight[:, None] * stretch[todo] ** 2) ** -0.5
        factor = length / np.linalg.norm(x / shrink, axis=1) * (1 + 2e-5 * 2**attempt)
        made = solve(todo, Ball(basis[todo] * shrink[:, None, :], factor))
        found, fresh = np.isfinite(made.power), made.x * shrink
        needed = np.linalg.norm(stretch[todo] * fresh, axis=1)
        safe = found & (needed <= factor * np.linalg.norm(made.x, axis=1))
        power = np.where(safe, np.linalg.norm(fresh, axis=1) ** 2, np.inf)
        settled = safe & (power > best.power[todo] * (1 - 1e-4))
        better = power < best.power[todo]
        kept = todo[better]
        best.x[kept] = (basis[kept] @ fresh[better, :, None])[..., 0]
        best.reflection[kept], best.power[kept] = made.reflection[better], power[better]
        # Without a design, lean further into the directions where the error is small.
        leaning = x * shrink / shrink.max(axis=1, keepdims=True)
        leaning *= (np.linalg.norm(x, axis=1) / np.linalg.norm(leaning, axis=1))[:, None]
        x, boost = np.where(found[:, None], fresh, leaning), np.where(found, 1.0, 2 * boost)
        todo, x, boost = todo[~settled], x[~settled], boost[~settled]
    return best
