"""The exact error probability of noise-free points, from tails, so that it holds at 1e-300."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, inlined, kernel
from irssim.numerics.elementary import decay, gaussian_tail, scaled_erfc
from irssim.receiver.received import Received, distances, load_strips

_NODES = 5  # of the quadrature over a wedge, which is then right to 1e-9


class Wedge(NamedTuple):
    """The region of a PSK symbol, and Gauss and Legendre's rule over its angle."""

    sine: float  # of half that angle
    cosine: float
    node_cosines: tuple[float, ...]
    node_sines: tuple[float, ...]
    weights: tuple[float, ...]  # over 2π


def expected_errors(constellation: Constellation, received: Received) -> np.ndarray:
    """The sum (B, P) of the error probabilities of all that was sent."""
    totals = np.zeros(received.deviations.shape[:2])
    strips = np.zeros((2, 4, received.symbols.shape[2]))
    size = len(constellation.points)
    if constellation.is_qam or size <= 4:
        _rectangle_errors(received, strips, constellation.is_qam, totals)
    else:
        _wedge_errors(received, strips, _wedge(size), totals)
    return totals


@cache
def _wedge(order: int) -> Wedge:
    half = np.pi / order
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    rule = np.cos(half * nodes), np.sin(half * nodes), weights * half / (2 * np.pi)
    return Wedge(np.sin(half), np.cos(half), *(tuple(each.tolist()) for each in rule))


@entry_point
def _rectangle_errors(
    received: Received, strips: np.ndarray, two_sided: bool, totals: np.ndarray
) -> None:
    blocks, targets, users = received.deviations.shape
    for b in range(blocks):
        for k in range(users):
            load_strips(strips, received.regions, received.symbols[b, k])
            for p in range(targets):
                points = received.points[b, p % received.points.shape[1], k]
                counts, scale = received.counts[b, p], 1.0 / received.deviations[b, p, k]
                if two_sided:
                    totals[b, p] += _leaving_strips(strips, points, counts, scale, True)
                else:
                    totals[b, p] += _leaving_strips(strips, points, counts, scale, False)


@inlined
def _leaving_strips(
    strips: np.ndarray, points: np.ndarray, counts: np.ndarray, scale: float, two_sided: bool
) -> float:
    """The two strips are at right angles, so their noises are independent."""
    total = 0.0
    for r in range(len(points)):
        chance = 0.0
        for i in range(2):
            near, far = distances(strips, i, r, points[r])
            leaves = gaussian_tail(near * scale)
            if two_sided:
                leaves += gaussian_tail(far * scale)
            chance += leaves * (1.0 - chance)
        total += counts[r] * min(chance, 1.0) if counts[r] else 0.0
    return total


@entry_point
def _wedge_errors(received: Received, strips: np.ndarray, wedge: Wedge, totals: np.ndarray) -> None:
    blocks, targets, users = received.deviations.shape
    for b in range(blocks):
        for k in range(users):
            load_strips(strips, received.regions, received.symbols[b, k])
            for p in range(targets):
                points = received.points[b, p % received.points.shape[1], k]
                counts, scale = received.counts[b, p], 1.0 / received.deviations[b, p, k]
                totals[b, p] += _leaving_wedge(strips, wedge, points, counts, scale)


@kernel
def _leaving_wedge(
    strips: np.ndarray, wedge: Wedge, points: np.ndarray, counts: np.ndarray, scale: float
) -> float:
    """Crossing either edge is an error, and crossing both leads into the opposite wedge."""
    total = 0.0
    for r in range(len(points)):
        one = distances(strips, 0, r, points[r])[0] * scale
        two = distances(strips, 1, r, points[r])[0] * scale
        ahead, aside = (one + two) * (0.5 / wedge.sine), (one - two) * (0.5 / wedge.cosine)
        behind = _into_wedge(wedge, -abs(ahead), aside)
        chance = gaussian_tail(one) + gaussian_tail(two) - behind if ahead >= 0.0 else 1.0 - behind
        total += counts[r] * min(max(chance, 0.0), 1.0) if counts[r] else 0.0
    return total


@inlined
def _into_wedge(wedge: Wedge, ahead: float, aside: float) -> float:
    """The chance that noise takes a point into a wedge that faces away from it (`ahead` ≤ 0).

    In a direction along which the point has the part a, the received phase has the density
    exp(−|point|²)·(1 + √π·a·erfcx(−a))/2π. That is smooth over such a wedge.
    """
    square, total = ahead * ahead + aside * aside, 0.0
    at_origin = decay(square)
    for node in range(_NODES):
        along = ahead * wedge.node_cosines[node] + aside * wedge.node_sines[node]
        density = at_origin * (1.0 - np.sqrt(np.pi) * abs(along) * scaled_erfc(abs(along)))
        density += 2 * np.sqrt(np.pi) * max(along, 0.0) * decay(square - along * along)
        total += wedge.weights[node] * density
    return total
