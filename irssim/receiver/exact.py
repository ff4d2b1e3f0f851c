"""The exact error probability of noise-free points, from tails, so that it holds at 1e-300.

See docs/receiver.md#the-exact-error-probability.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, inlined, kernel
from irssim.numerics.dense import energy
from irssim.numerics.elementary import decay, gaussian_tail, scaled_erfc
from irssim.receiver.received import (
    Received,
    UserRows,
    design_of,
    distances,
    load_points,
    load_strips,
    load_symbols,
    new_user_rows,
)

_NO_INTERFERENCE = 1e-22  # of the signal's power: what rounding leaves of a null
_NODES = 5  # of the quadrature over a wedge, which is then right to 1e-9


class Wedge(NamedTuple):
    """The region of a PSK symbol, and Gauss and Legendre's rule over its angle."""

    sine: float  # of half that angle
    cosine: float
    node_cosines: tuple[float, ...]
    node_sines: tuple[float, ...]
    weights: tuple[float, ...]  # over 2π


class Shape(NamedTuple):
    """Of a constellation's regions: two strips at right angles, or else a wedge."""

    two_sided: bool
    wedged: bool
    wedge: Wedge


def expected_errors(constellation: Constellation, received: Received) -> np.ndarray:
    """The sum (B, P) of the error probabilities of all that was sent."""
    totals, size = np.zeros(received.deviations.shape[:2]), len(constellation.points)
    shape = Shape(constellation.is_qam, not constellation.is_qam and size > 4, _wedge(size))
    by_symbol = np.zeros((2, size)), np.zeros(size, np.int64)
    _error_probabilities(received, new_user_rows(received, float), shape, *by_symbol, totals)
    return totals


@cache
def _wedge(order: int) -> Wedge:
    half = np.pi / order
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    rule = np.cos(half * nodes), np.sin(half * nodes), weights * half / (2 * np.pi)
    return Wedge(np.sin(half), np.cos(half), *(tuple(each.tolist()) for each in rule))


@entry_point
def _error_probabilities(
    received: Received,
    rows: UserRows,
    shape: Shape,
    own_points: np.ndarray,
    own_counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """A user without interference has one point for each symbol, however many rows there are."""
    blocks, targets, users = received.deviations.shape
    for b in range(blocks):
        has_symbols = False
        for k in range(users):
            design, has_strips, by_symbol = -1, False, False
            for p in range(targets):
                counts, scale = received.counts[b, p], 1.0 / received.deviations[b, p, k]
                if len(received.mixing) and not counts[0]:
                    continue
                if design != design_of(received, p):
                    design = design_of(received, p)
                    by_symbol = _load_by_symbol(own_points, own_counts, received, b, p, k)
                    if not by_symbol:
                        if not has_symbols:
                            load_symbols(rows, received, b)
                        if not has_strips:
                            load_strips(rows, received, b, k)
                        has_symbols = has_strips = True
                        load_points(rows, received, b, design, k)
                if by_symbol:
                    totals[b, p] += _leaving(shape, received.regions, own_points, own_counts, scale)
                else:
                    totals[b, p] += _leaving(shape, rows.strips, rows.points, counts, scale)


@kernel
def _load_by_symbol(
    points: np.ndarray, counts: np.ndarray, received: Received, b: int, p: int, k: int
) -> bool:
    """Each symbol's point and count. False if there is interference, or there are fewer rows."""
    if not len(received.mixing) or received.symbols.shape[2] <= len(counts):
        return False
    mixing, interference = received.mixing[b, design_of(received, p), k], 0.0
    for other in range(len(mixing)):
        interference += energy(mixing[other]) if other != k else 0.0
    if not interference <= _NO_INTERFERENCE * energy(mixing[k]):
        return False
    for symbol in range(len(counts)):
        point = mixing[k] * received.alphabet[symbol]
        points[0, symbol], points[1, symbol], counts[symbol] = point.real, point.imag, 0
    for r in range(received.symbols.shape[2]):
        counts[received.symbols[b, k, r]] += received.counts[b, p, r]
    return True


@kernel
def _leaving(
    shape: Shape, strips: np.ndarray, points: np.ndarray, counts: np.ndarray, scale: float
) -> float:
    """How many `points` noise of deviation 1/`scale` takes out of their regions, on average."""
    if shape.wedged:
        return _leaving_wedge(strips, shape.wedge, points, counts, scale)
    if shape.two_sided:  # as a constant, so that each loop is compiled for its own case
        return _leaving_strips(strips, points, counts, scale, True)
    return _leaving_strips(strips, points, counts, scale, False)


@inlined
def _leaving_strips(
    strips: np.ndarray, points: np.ndarray, counts: np.ndarray, scale: float, two_sided: bool
) -> float:
    """The two strips are at right angles, so their noises are independent."""
    total = 0.0
    for r in range(len(counts)):
        chance = 0.0
        for i in range(2):
            near, far = distances(strips, points, i, r)
            leaves = gaussian_tail(near * scale)
            if two_sided:
                leaves += gaussian_tail(far * scale)
            chance += leaves * (1.0 - chance)
        total += counts[r] * (chance if chance < 1.0 else 1.0)
    return total


@kernel
def _leaving_wedge(
    strips: np.ndarray, wedge: Wedge, points: np.ndarray, counts: np.ndarray, scale: float
) -> float:
    """Crossing either edge is an error, and crossing both leads into the opposite wedge."""
    total = 0.0
    for r in range(len(counts)):
        one = distances(strips, points, 0, r)[0] * scale
        two = distances(strips, points, 1, r)[0] * scale
        ahead, aside = (one + two) * (0.5 / wedge.sine), (one - two) * (0.5 / wedge.cosine)
        behind = _into_wedge(wedge, -abs(ahead), aside)
        chance = gaussian_tail(one) + gaussian_tail(two) - behind if ahead >= 0.0 else 1.0 - behind
        total += counts[r] * (max(chance, 0.0) if chance < 1.0 else 1.0)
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
