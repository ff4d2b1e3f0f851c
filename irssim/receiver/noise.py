"""Adding noise and counting errors.

Noise z cannot cause an error while |z| is below the clearance d of the noise-free point, and
|z|²/σ² is exponential. So each transmission leaves that disc with probability exp(−d²/σ²), and
then has |z|² = d² + σ²·Exp(1) and a uniform angle. The tail sampler draws only those
transmissions and runs the real detector on them; its counts have the distribution of brute force.
"""

from functools import cache

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.receiver.detection import Detector, clearance, new_detector, slice_circle, slice_grid
from irssim.receiver.exact import decision_probabilities

# A point in or near a wrong region, sent 1e12 times, could not be simulated draw by draw. Past
# this many expected draws its decisions come from their multinomial distribution instead.
_MOST_DRAWS = 10_000.0

_DIRECTIONS = np.exp(2j * np.pi * np.arange(1024) / 1024)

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
            depth, draws = -np.inf, transmissions[t]
            if tail:
                depth = (clearance(detector, symbol, point) / deviation) ** 2
                chance = np.exp(-depth)
                if draws * chance > _MOST_DRAWS:
                    deferred[t, k] = True
                    continue
                draws = rng.binomial(draws, chance) if chance > 0.01 else _rare(rng, draws, chance)
            wrong, flipped = _detect_noisy(detector, rng, point, symbol, deviation, depth, draws)
            bit_errors += flipped
            errors[k] += wrong
    return bit_errors


@kernel
def _rare(rng: np.random.Generator, transmissions: int, chance: float) -> int:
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
    """Symbol and bit errors in `draws` receptions with |z|²/σ² > `depth`; negative is plain."""
    wrong = flipped = 0
    for _ in range(draws):
        noise = _tail_noise(rng, depth) if depth >= 0.0 else _gaussian_noise(rng)
        re, im = point.real + deviation * noise.real, point.imag + deviation * noise.imag
        if len(detector.grid):
            decided = slice_grid(detector.grid, detector.cells_per_unit, re, im)
        else:
            decided = slice_circle(detector.points, re, im)
        wrong += decided != symbol
        flipped += detector.bit_errors[symbol, decided]
    return wrong, flipped


@kernel
def _gaussian_noise(rng: np.random.Generator) -> complex:
    """CN(0, 1)."""
    return complex(rng.standard_normal() * 0.5**0.5, rng.standard_normal() * 0.5**0.5)


@kernel
def _tail_noise(rng: np.random.Generator, depth: float) -> complex:
    """CN(0, 1), given that |z|² > `depth`.

    The angle is a tabulated direction and a small rest, whose series is exact in double precision.
    """
    radius = np.sqrt(depth + rng.standard_exponential())
    position = rng.random() * len(_DIRECTIONS)
    sector = np.uint32(position)
    rest = (position - sector) * (2 * np.pi / len(_DIRECTIONS))
    square = rest * rest
    cosine = 1.0 - square * (1 / 2 - square / 24)
    sine = rest * (1.0 - square * (1 / 6 - square / 120))
    return _DIRECTIONS[sector] * complex(radius * cosine, radius * sine)
