"""Adding noise and counting errors.

Where errors are common, every transmission gets its noise, and one draw serves all such targets.

Where they are rare, the tail sampler skips what cannot err. Noise z cannot cause an error while |z|
is below the clearance d of the noise-free point, and |z|²/σ² is exponential. So each transmission
leaves that disc with probability exp(−d²/σ²), and then has |z|² = d² + σ²·Exp(1) and a uniform
angle. Only those are drawn and detected, and the counts have the distribution of brute force.

A target's counts depend on no other target: its method follows from its own points, and each
random number from the block's key, the user and its place in their sequence.
"""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.elementary import decay, direction, fraction, logarithm, random_word
from irssim.numerics.streams import Stream
from irssim.receiver.decisions import multinomial_errors
from irssim.receiver.detection import Detector, Transmissions, detect, new_detector
from irssim.receiver.received import Received, distances, load_strips

# A point in or near a wrong region, sent 1e12 times, could not be simulated draw by draw. Past
# this many expected draws its decisions come from their multinomial distribution instead.
_MOST_DRAWS = 10_000.0
# The tail sampler's time for a row, and for a draw, in transmissions with shared noise.
_ROW_COST = 5
_DRAW_COST = 4
_CHUNK = 256
_GAPS = 32


class Errors(NamedTuple):
    """The counts of B blocks at P targets."""

    by_user: np.ndarray  # (B, P, K): symbol errors
    bits: np.ndarray  # (B, P)


class Sampler(NamedTuple):
    """The workspace, for one user of one block at a time."""

    detector: Detector
    sent: Transmissions
    floors: np.ndarray  # the least |z|²/σ² of each of those
    rows: np.ndarray  # the row of each of those
    gaps: np.ndarray  # exponential numbers
    strips: np.ndarray  # (2, 4, R)
    depths: np.ndarray  # (R,): d²/σ²
    hazards: np.ndarray  # (R,): −log of the chance that a transmission stays in its disc
    deferred: np.ndarray  # (R,): left to the multinomial distribution
    shares_noise: np.ndarray  # (P,)


def count_errors(
    constellation: Constellation,
    received: Received,
    vectors: int,
    repeats: np.ndarray,
    stream: Stream,
    *,
    tail: bool = True,
    any_rotation: bool = False,
) -> Errors:
    """Receive each row `repeats` (P,) times for each of its counts.

    Without outage a block's counts add up to `vectors`. With `any_rotation`, a row stands for all
    of its rotations.
    """
    blocks, targets, users = received.deviations.shape
    rows, repeats = received.symbols.shape[2], frozen(repeats, np.int64)
    errors = Errors(np.zeros((blocks, targets, users), int), np.zeros((blocks, targets), int))
    deferred = np.zeros((blocks, targets, users, rows), bool)
    sampler = _new_sampler(new_detector(constellation, any_rotation), rows, targets)
    keys = stream.fork().words()
    _noise_and_detection(sampler, received, vectors, repeats, keys, tail, errors, deferred)
    for b, p in np.argwhere(deferred.reshape(blocks, targets, -1).any(axis=2)):
        user, row = np.nonzero(deferred[b, p])
        rng = stream.generator(b)
        rng.random()  # clear of the key
        wrong, flipped = multinomial_errors(
            constellation,
            received.points[b, p % received.points.shape[1], user, row],
            received.symbols[b, user, row],
            received.deviations[b, p, user],
            received.counts[b, p, row] * repeats[p],
            rng,
            any_rotation,
        )
        np.add.at(errors.by_user[b, p], user, wrong)
        errors.bits[b, p] += flipped
    return errors


def _new_sampler(detector: Detector, rows: int, targets: int) -> Sampler:
    return Sampler(
        detector=detector,
        sent=Transmissions(
            points=np.zeros(_CHUNK, complex),
            cells=np.zeros(_CHUNK, np.int64),
            noise=np.zeros(_CHUNK, complex),
            turns=np.zeros(_CHUNK, np.int64),
        ),
        floors=np.zeros(_CHUNK),
        rows=np.zeros(_CHUNK, np.uint64),
        gaps=np.zeros(_GAPS),
        strips=np.zeros((2, 4, rows)),
        depths=np.zeros(rows),
        hazards=np.zeros(rows),
        deferred=np.zeros(rows, bool),
        shares_noise=np.zeros(targets, bool),
    )


@entry_point
def _noise_and_detection(
    sampler: Sampler,
    received: Received,
    vectors: int,
    repeats: np.ndarray,
    keys: np.ndarray,
    tail: bool,
    errors: Errors,
    deferred: np.ndarray,
) -> None:
    blocks, targets, users = received.deviations.shape
    rows, shares_noise = len(sampler.depths), sampler.shares_noise
    for b in range(blocks):
        for k in range(users):
            key, symbols, loaded = random_word(keys[b], k), received.symbols[b, k], False
            for p in range(targets):
                points = received.points[b, p % received.points.shape[1], k]
                counts, deviation = received.counts[b, p], received.deviations[b, p, k]
                whole, transmissions = counts.sum() == vectors, vectors * repeats[p]
                shares_noise[p] = whole and (not tail or transmissions <= _ROW_COST * rows)
                if shares_noise[p]:
                    continue
                if not loaded:
                    load_strips(sampler.strips, received.regions, symbols)
                    loaded = True
                draws = _rate_tails(sampler, points, counts, repeats[p], deviation, tail)
                shares_noise[p] = whole and transmissions <= _DRAW_COST * draws
                if shares_noise[p]:
                    continue
                for r in range(rows):
                    deferred[b, p, k, r] = sampler.deferred[r]
                wrong, flipped = _sample_tails(
                    sampler, key, points, symbols, counts, repeats[p], deviation
                )
                errors.by_user[b, p, k] += wrong
                errors.bits[b, p] += flipped
            _sample_all(sampler, key, received, b, k, vectors, repeats, errors)


@kernel
def _sample_all(
    sampler: Sampler,
    key: np.uint64,
    received: Received,
    b: int,
    k: int,
    vectors: int,
    repeats: np.ndarray,
    errors: Errors,
) -> None:
    """Every transmission to user k in block b, at the targets that share their noise."""
    sent, rows, cells, symbols = (
        sampler.sent,
        sampler.rows,
        sampler.detector.cells,
        received.symbols[b, k],
    )
    most, counts = 0, received.counts[b, 0]
    for p in range(len(repeats)):
        if sampler.shares_noise[p]:
            most, counts = max(most, vectors * repeats[p]), received.counts[b, p]
    row, left = -1, 0
    for start in range(0, most, _CHUNK):
        size = min(_CHUNK, most - start)
        for i in range(size):
            while not left:
                row = row + 1 if row + 1 < len(counts) else 0
                left = counts[row]
            rows[i], left = row, left - 1
            sent.cells[i], sampler.floors[i] = cells[np.uint64(symbols[rows[i]])], 0.0
        _draw_noise(sent, sampler.floors, key, start, size)
        design = -1
        for p in range(len(repeats)):
            count = min(size, vectors * repeats[p] - start)
            if not sampler.shares_noise[p] or count <= 0:
                continue
            if design != p % received.points.shape[1]:
                design = p % received.points.shape[1]
                points = received.points[b, design, k]
                for i in range(size):
                    sent.points[i] = points[rows[i]]
            wrong, flipped = detect(sampler.detector, sent, count, received.deviations[b, p, k])
            errors.by_user[b, p, k] += wrong
            errors.bits[b, p] += flipped


@kernel
def _rate_tails(
    sampler: Sampler,
    points: np.ndarray,
    counts: np.ndarray,
    repeats: int,
    deviation: float,
    tail: bool,
) -> float:
    """Set each row's depth and hazard, and return the draws to expect. Without `tail`, d is 0."""
    strips, depths, hazards, deferred = (
        sampler.strips,
        sampler.depths,
        sampler.hazards,
        sampler.deferred,
    )
    scale, most = (1.0 / deviation, _MOST_DRAWS) if tail else (0.0, np.inf)
    for r in range(len(points)):
        one, two = distances(strips, 0, r, points[r]), distances(strips, 1, r, points[r])
        clearance = min(one[0], one[1], two[0], two[1])
        depths[r] = (clearance * scale) ** 2 if clearance > 0.0 else 0.0
    total = 0.0
    for r in range(len(points)):
        chance = decay(depths[r])
        rare = chance * (1.0 + chance * (1 / 2 + chance / 3))
        hazards[r] = rare if chance < 1e-4 else -logarithm(max(1.0 - chance, 1e-300))
        draws = float(counts[r]) * repeats * chance
        deferred[r] = draws > most
        total += 0.0 if draws > most else draws
    return total


@kernel
def _sample_tails(
    sampler: Sampler,
    key: np.uint64,
    points: np.ndarray,
    symbols: np.ndarray,
    counts: np.ndarray,
    repeats: int,
    deviation: float,
) -> tuple[int, int]:
    """Symbol and bit errors. From one draw to the next, the hazards add up to an Exp(1) gap."""
    sent, gaps = sampler.sent, sampler.gaps
    _draw_gaps(gaps, key, 0)
    gap, drawn, waiting, wrong, flipped = gaps[0], 0, 0, 0, 0
    for r in range(len(points)):
        left, hazard = (
            0.0 if sampler.deferred[r] else float(counts[r]) * repeats,
            sampler.hazards[r],
        )
        while gap < left * hazard:
            left = max(left - np.floor(gap / hazard) - 1.0, 0.0)
            sent.points[waiting], sampler.floors[waiting] = points[r], sampler.depths[r]
            sent.cells[waiting] = sampler.detector.cells[symbols[r]]
            drawn, waiting = drawn + 1, waiting + 1
            if waiting == _CHUNK:
                _draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
                more = detect(sampler.detector, sent, waiting, deviation)
                wrong, flipped, waiting = wrong + more[0], flipped + more[1], 0
            if drawn % _GAPS == 0:
                _draw_gaps(gaps, key, drawn)
            gap = gaps[drawn % _GAPS]
        gap -= left * hazard
    _draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
    more = detect(sampler.detector, sent, waiting, deviation)
    return wrong + more[0], flipped + more[1]


@kernel
def _draw_gaps(gaps: np.ndarray, key: np.uint64, first: int) -> None:
    """The noise takes the key's words from 0 upward, and the gaps take those below."""
    for i in range(len(gaps)):
        gaps[i] = -logarithm(fraction(random_word(key, -1 - first - i)))


@kernel
def _draw_noise(
    sent: Transmissions, floors: np.ndarray, key: np.uint64, first: int, count: int
) -> None:
    """CN(0, 1), given that |z|² exceeds its floor: Box and Muller's method."""
    noise, turns = sent.noise, sent.turns
    for i in range((count + 7) // 8 * 8):  # whole SIMD registers
        one, two = random_word(key, 2 * (first + i)), random_word(key, 2 * (first + i) + 1)
        radius = np.sqrt(floors[i] - logarithm(fraction(one)))
        cosine, sine = direction(fraction(two) - 0.5)
        noise[i], turns[i] = complex(radius * cosine, radius * sine), two & np.uint64(15)
