"""Adding noise and counting errors.

Noise z cannot cause an error while |z| is below the clearance d of the noise-free point, and
|z|²/σ² is exponential. So each transmission leaves that disc with probability exp(−d²/σ²), and
then has |z|² = d² + σ²·Exp(1) and a uniform angle. The tail sampler draws only those
transmissions and runs the real detector on them; its counts have the distribution of brute force.
"""

from functools import cache

import numpy as np

from irssim.compiled import entry_point, frozen, kernel
from irssim.constellation import Constellation
from irssim.link.detection import Detector, clearance, new_detector, slice_circle, slice_grid
from irssim.link.exact import decision_probabilities

# A point in or near a wrong region, sent 1e12 times, could not be simulated draw by draw. Past
# this many expected draws its decisions come from their multinomial distribution instead.
_MOST_DRAWS = 10_000.0

_detector = cache(new_detector)


def count_errors(
    constellation: Constellation,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
    rng: np.random.Generator,
    tail: bool = True,
) -> tuple[np.ndarray, int]:
    """Each user's symbol errors (K,), and all users' bit errors.

    Row t of the noise-free `points` (T, K), meant as `symbols` (T, K), is received
    `transmissions[t]` times. User k's noise is CN(0, deviations[k]²), on the unit grid's scale.
    """
    detector = _detector(constellation)
    errors, deferred = np.zeros(len(deviations), np.int64), np.zeros(points.shape, bool)
    bit_errors = _noise_and_detection(
        detector,
        frozen(points, complex),
        frozen(symbols, np.int64),
        frozen(deviations, float),
        frozen(transmissions, np.int64),
        rng,
        tail,
        errors,
        deferred,
    )
    if deferred.any():
        rows, users = np.nonzero(deferred)
        chances = decision_probabilities(constellation, points[deferred], deviations[users])
        order = np.argsort(chances, axis=1)  # the likeliest last, where it takes the remainder
        decisions = rng.multinomial(transmissions[rows], np.take_along_axis(chances, order, 1))
        distances = detector.bit_errors[symbols[deferred][:, None], order]
        np.add.at(errors, users, (decisions * (distances > 0)).sum(axis=1))
        bit_errors += int((decisions * distances).sum())
    return errors, bit_errors


@entry_point
def _noise_and_detection(
    detector: Detector,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
    rng: np.random.Generator,
    tail: bool,
    errors: np.ndarray,
    deferred: np.ndarray,
) -> int:
    bit_errors = 0
    for t in range(len(points)):
        for k in range(len(deviations)):
            point, symbol, deviation = points[t, k], symbols[t, k], deviations[k]
            depth = (clearance(detector, symbol, point) / deviation) ** 2 if tail else 0.0
            draws = transmissions[t]
            if tail and draws * np.exp(-depth) > _MOST_DRAWS:
                deferred[t, k] = True
                continue
            if depth < 0.7:  # half the draws would be needed anyway
                depth = 0.0
            else:
                draws = _leaving(rng, draws, np.exp(-depth))
            wrong, flipped = _detect_noisy(detector, rng, point, symbol, deviation, depth, draws)
            errors[k] += wrong
            bit_errors += flipped
    return bit_errors


@kernel
def _leaving(rng: np.random.Generator, transmissions: int, chance: float) -> int:
    """Binomial(transmissions, chance) from geometric gaps, which stay exact for tiny chances."""
    gap_scale, left, count = -1.0 / np.log1p(-chance), np.float64(transmissions), 0
    while True:
        gap = np.floor(rng.standard_exponential() * gap_scale)
        if not gap < left:
            return count
        left -= gap + 1.0
        count += 1


@kernel
def _detect_noisy(
    detector: Detector,
    rng: np.random.Generator,
    point: complex,
    symbol: int,
    deviation: float,
    depth: float,
    draws: int,
) -> tuple[int, int]:
    """Symbol and bit errors in `draws` receptions whose noise has |z|²/σ² > `depth`."""
    wrong = flipped = 0
    for _ in range(draws):
        re, im = rng.standard_normal(), rng.standard_normal()
        scale = deviation * np.sqrt(0.5)
        if depth > 0.0:  # (re² + im²)/2 is Exp(1), and the angle is uniform
            scale = deviation * np.sqrt(0.5 + depth / (re * re + im * im + 1e-300))
        re, im = point.real + scale * re, point.imag + scale * im
        if len(detector.grid):
            decided = slice_grid(detector.grid, detector.cells_per_unit, re, im)
        else:
            decided = slice_circle(detector.points, re, im)
        wrong += decided != symbol
        flipped += detector.bit_errors[symbol, decided]
    return wrong, flipped
