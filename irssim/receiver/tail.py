"""The tail sampler, which skips the transmissions that cannot err.

Noise z cannot cause an error while |z| is below the distance d of the noise-free point, and |z|²/σ²
is exponential. So each transmission leaves that disc with probability exp(−d²/σ²), and then has
|z|² = d² + σ²·Exp(1) and a uniform angle. Only those are drawn and detected, and the counts have
the distribution of brute force. See docs/receiver.md#the-tail-sampler.
"""

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.elementary import decay, fraction, logarithm, random_word
from irssim.receiver.detection import detect
from irssim.receiver.received import distances
from irssim.receiver.sampler import CHUNK, Sampler, draw_noise

# A point in or near a wrong region, sent 1e12 times, could not be simulated draw by draw. Past
# this many expected draws its decisions come from their multinomial distribution instead.
_MOST_DRAWS = 10_000.0
# So do those of any point that can err under weaker noise than this, which single precision blurs.
LEAST_DEVIATION = 1e-4
_ROUNDING = 1e-6  # of a point in single precision, relative to its size


@kernel
def rate_tails(
    sampler: Sampler, counts: np.ndarray, repeats: int, deviation: float, tail: bool
) -> float:
    """Set each row's depth and hazard, and return the draws to expect. Without `tail`, d is 0."""
    strips, points = sampler.user.strips, sampler.user.points
    depths, hazards, deferred = sampler.depths, sampler.hazards, sampler.deferred
    scale, most = (1.0 / deviation, _MOST_DRAWS) if tail else (0.0, np.inf)
    if deviation < LEAST_DEVIATION:
        scale, most = 1.0 / deviation, 0.0
    for r in range(len(counts)):
        one, two = distances(strips, points, 0, r), distances(strips, points, 1, r)
        blur = _ROUNDING * (1.0 + abs(points[0, r]) + abs(points[1, r]))
        distance = min(one[0], one[1], two[0], two[1]) - blur
        depths[r] = (distance * scale) ** 2 if distance > 0.0 else 0.0
    total = 0.0
    for r in range(len(counts)):
        chance = decay(depths[r])
        rare = chance * (1.0 + chance * (1 / 2 + chance / 3))
        hazards[r] = rare if chance < 1e-4 else -logarithm(max(1.0 - chance, 1e-300))
        draws = float(counts[r]) * repeats * chance
        deferred[r] = draws > most
        total += 0.0 if draws > most else draws
    return total


@kernel
def sample_tails(
    sampler: Sampler,
    key: np.uint64,
    symbols: np.ndarray,
    counts: np.ndarray,
    repeats: int,
    deviation: float,
) -> tuple[int, int]:
    """Symbol and bit errors. From one draw to the next, the hazards add up to an Exp(1) gap."""
    sent, gaps, points = sampler.sent, sampler.gaps, sampler.user.points
    _draw_gaps(gaps, key, 0)
    gap, drawn, waiting, wrong, flipped = gaps[0], 0, 0, 0, 0
    for r in range(len(counts)):
        left = 0.0 if sampler.deferred[r] else float(counts[r]) * repeats
        hazard = sampler.hazards[r]
        while gap < left * hazard:
            left = max(left - np.floor(gap / hazard) - 1.0, 0.0)
            sent.points[0, waiting], sent.points[1, waiting] = points[0, r], points[1, r]
            sampler.floors[waiting] = sampler.depths[r]
            sent.regions[waiting] = sampler.detector.regions[symbols[r]]
            drawn, waiting = drawn + 1, waiting + 1
            if waiting == CHUNK:
                draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
                more = detect(sampler.detector, sent, waiting, deviation)
                wrong, flipped, waiting = wrong + int(more[0]), flipped + int(more[1]), 0
            if drawn % len(gaps) == 0:
                _draw_gaps(gaps, key, drawn)
            gap = gaps[drawn % len(gaps)]
        gap -= left * hazard
    draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
    more = detect(sampler.detector, sent, waiting, deviation)
    return wrong + int(more[0]), flipped + int(more[1])


@kernel
def _draw_gaps(gaps: np.ndarray, key: np.uint64, first: int) -> None:
    """The noise takes the key's words from 0 upward, and the gaps take those below."""
    for i in range(len(gaps)):
        gaps[i] = -logarithm(fraction(random_word(key, -1 - first - i)))
