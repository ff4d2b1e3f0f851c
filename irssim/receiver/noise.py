"""Adding noise and counting errors.

Noise z cannot cause an error while |z| is below the clearance d of the noise-free point, and
|z|²/σ² is exponential. So each transmission leaves that disc with probability exp(−d²/σ²), and
then has |z|² = d² + σ²·Exp(1) and a uniform angle. The tail sampler draws only those
transmissions and runs the real detector on them; its counts have the distribution of brute force.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy
from irssim.numerics.uniform import uniform
from irssim.receiver.detection import Detector, clearance, new_detector, slice_circle, slice_grid
from irssim.receiver.exact import decision_probabilities

# A point in or near a wrong region, sent 1e12 times, could not be simulated draw by draw. Past
# this many expected draws its decisions come from their multinomial distribution instead.
_MOST_DRAWS = 10_000.0
_COMMON = 0.25  # a chance above this is tried for each transmission; a rarer one is skipped to

_DIRECTIONS = np.exp(2j * np.pi * np.arange(1024) / 1024)

_detector = cache(new_detector)


class Errors(NamedTuple):
    """The counts at P targets."""

    by_user: np.ndarray  # (P, K): symbol errors
    bits: np.ndarray  # (P,)


def count_errors(
    constellation: Constellation,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
    rng: np.random.Generator,
    tail: bool = True,
    any_rotation: bool = False,
) -> Errors:
    """Count at P targets. Each starts from the state of `rng` (SFC64), so none affects another.

    At target p, row r of the noise-free `points` (1 or P, R, K), meant as `symbols` (R, K), is
    received `transmissions[p, r]` times. User k's noise is CN(0, deviations[p, k]²), on the unit
    grid's scale. With `any_rotation`, a row stands for all of its rotations.
    """
    detector, start = _detector(constellation, any_rotation), rng.bit_generator.state
    errors = Errors(np.zeros(deviations.shape, np.int64), np.zeros(len(deviations), np.int64))
    deferred = np.zeros((len(deviations), *symbols.shape), bool)
    if not _noise_and_detection(
        detector,
        frozen(points, complex),
        frozen(symbols, np.int64),
        frozen(deviations, float),
        frozen(transmissions, np.int64),
        start["state"]["state"],
        np.empty(4, np.uint64),
        tail,
        errors,
        deferred,
    ):
        return errors
    for p in np.flatnonzero(deferred.any(axis=(1, 2))):
        rng.bit_generator.state = start
        rng.random(64)  # clear of the kernel's first numbers
        rows, users = np.nonzero(deferred[p])
        chosen = points[p % len(points), rows, users]
        chances = decision_probabilities(constellation, chosen, deviations[p, users])
        order = np.argsort(chances, axis=1)  # the likeliest last, where it takes the remainder
        decisions = rng.multinomial(transmissions[p, rows], np.take_along_axis(chances, order, 1))
        flips = detector.bit_errors[:, symbols[rows, users][:, None], order]
        np.add.at(errors.by_user[p], users, (decisions * (flips[0] > 0)).sum(axis=1))
        errors.bits[p] += (decisions * flips).sum() // len(flips)
    return errors


@entry_point
def _noise_and_detection(
    detector: Detector,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
    start: np.ndarray,
    state: np.ndarray,
    tail: bool,
    errors: Errors,
    deferred: np.ndarray,
) -> bool:
    """Returns whether any point was deferred."""
    any_deferred = False
    for p in range(len(deviations)):
        copy(state, start)
        for r in range(len(symbols)):
            for k in range(symbols.shape[1] if transmissions[p, r] else 0):
                point, symbol = points[p % len(points), r, k], symbols[r, k]
                deviation, count = deviations[p, k], np.float64(transmissions[p, r])
                depth = (clearance(detector, symbol, point) / deviation) ** 2 if tail else 0.0
                chance = np.exp(-depth)
                if tail and count * chance > _MOST_DRAWS:
                    deferred[p, r, k] = any_deferred = True
                    continue
                noise = deviation, depth, chance
                wrong, flipped = _detect_noisy(detector, state, point, symbol, noise, count)
                errors.by_user[p, k] += wrong
                errors.bits[p] += flipped
    return any_deferred


@kernel
def _detect_noisy(
    detector: Detector,
    state: np.ndarray,
    point: complex,
    symbol: int,
    noise: tuple[float, float, float],
    left: float,
) -> tuple[int, int]:
    """Symbol and bit errors in `left` transmissions, of which only those beyond a depth are made.

    `noise` is σ, that depth in |z|²/σ², and the chance of exceeding it. Geometric gaps between such
    transmissions stay exact for tiny chances.
    """
    deviation, depth, chance = noise
    gap_scale = 0.0 if chance > _COMMON else 1.0 / np.log1p(-chance)
    wrong = flipped = 0
    while left > 0.0:
        draw = uniform(state)
        if chance > _COMMON:
            left -= 1.0
            if draw > chance:
                continue
            square = -np.log(draw)
        else:
            left -= np.floor(np.log(draw) * gap_scale) + 1.0
            if not left >= 0.0:
                break
            square = depth - np.log(uniform(state))
        offset = _direction(uniform(state)) * (deviation * np.sqrt(square))
        re, im = point.real + offset.real, point.imag + offset.imag
        if len(detector.grid):
            decided = slice_grid(detector.grid, detector.cells_per_unit, re, im)
        else:
            decided = slice_circle(detector.points, re, im)
        rotations = len(detector.bit_errors)
        rotation = int(uniform(state) * rotations) if rotations > 1 else 0
        wrong += decided != symbol
        flipped += detector.bit_errors[rotation, symbol, decided]
    return wrong, flipped


@kernel
def _direction(turn: float) -> complex:
    """exp(2πj·turn): a tabulated direction, and a small rest whose series is exact."""
    position = turn * len(_DIRECTIONS)
    sector = np.uint32(position)
    rest = (position - sector) * (2 * np.pi / len(_DIRECTIONS))
    square = rest * rest
    cosine = 1.0 - square * (1 / 2 - square / 24)
    sine = rest * (1.0 - square * (1 / 6 - square / 120))
    return _DIRECTIONS[sector] * complex(cosine, sine)
