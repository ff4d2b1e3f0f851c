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
from irssim.numerics.dense import copy
from irssim.numerics.elementary import decay, direction, fraction, logarithm, random_word
from irssim.numerics.rows import copy_row
from irssim.numerics.streams import Stream
from irssim.numerics.workspaces import aligned_zeros
from irssim.receiver.decisions import multinomial_errors
from irssim.receiver.detection import (
    Detector,
    Transmissions,
    detect,
    new_detector,
    new_transmissions,
)
from irssim.receiver.received import (
    Received,
    UserRows,
    design_of,
    distances,
    load_points,
    load_strips,
    load_symbols,
    new_user_rows,
    points_of,
)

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
    user: UserRows
    sent: Transmissions
    floors: np.ndarray  # the least |z|²/σ² of each of those
    rows: np.ndarray  # the row of each of those
    gaps: np.ndarray  # exponential numbers
    depths: np.ndarray  # (R,): d²/σ²
    hazards: np.ndarray  # (R,): −log of the chance that a transmission stays in its disc
    deferred: np.ndarray  # (R,): left to the multinomial distribution
    shared: np.ndarray  # (P,): the transmissions that take the shared noise
    points: np.ndarray  # (P, 2, R): those of the designs that need it


def count_errors(
    constellation: Constellation,
    received: Received,
    repeats: np.ndarray,
    stream: Stream,
    *,
    tail: bool = True,
    any_rotation: bool = False,
) -> Errors:
    """Receive each row `repeats` (P,) times for each of its counts.

    With `any_rotation`, a row stands for all of its rotations.
    """
    blocks, targets, users = received.deviations.shape
    rows, repeats = received.symbols.shape[2], frozen(repeats, np.int64)
    errors = Errors(np.zeros((blocks, targets, users), int), np.zeros((blocks, targets), int))
    deferred = np.zeros((blocks, targets, users, rows), bool)
    sampler, keys = _new_sampler(new_detector(constellation, any_rotation), received), stream.keys()
    if not _noise_and_detection(sampler, received, repeats, keys, tail, errors, deferred):
        return errors
    for b, p in np.argwhere(deferred.reshape(blocks, targets, -1).any(axis=2)):
        user, row = np.nonzero(deferred[b, p])
        rng = stream.generator(b)
        rng.random()  # clear of the key
        wrong, flipped = multinomial_errors(
            constellation,
            points_of(received, b, p)[user, row],
            received.symbols[b, user, row],
            received.deviations[b, p, user],
            received.counts[b, p, row] * repeats[p],
            rng,
            any_rotation,
        )
        np.add.at(errors.by_user[b, p], user, wrong)
        errors.bits[b, p] += flipped
    return errors


def _new_sampler(detector: Detector, received: Received) -> Sampler:
    _, targets, rows = received.counts.shape
    return Sampler(
        detector=detector,
        user=new_user_rows(received, np.float32),
        sent=new_transmissions(_CHUNK),
        floors=aligned_zeros((_CHUNK,)),
        rows=np.zeros(_CHUNK, np.uint32),
        gaps=np.zeros(_GAPS),
        depths=np.zeros(rows),
        hazards=np.zeros(rows),
        deferred=np.zeros(rows, bool),
        shared=np.zeros(targets, np.int64),
        points=aligned_zeros((targets, 2, rows), np.float32),
    )


@entry_point
def _noise_and_detection(
    sampler: Sampler,
    received: Received,
    repeats: np.ndarray,
    keys: np.ndarray,
    tail: bool,
    errors: Errors,
    deferred: np.ndarray,
) -> bool:
    """Returns whether any point was deferred."""
    blocks, targets, users = received.deviations.shape
    user, rows, vectors = sampler.user, len(sampler.depths), received.row_of.shape[1]
    any_deferred = False
    for b in range(blocks):
        load_symbols(user, received, b)
        for k in range(users):
            key, design, has_strips = random_word(keys[b], k), -1, False
            for p in range(targets):
                if design != design_of(received, p):
                    design = design_of(received, p)
                    load_points(user, received, b, design, k)
                    copy_row(sampler.points[design], user.points)
                counts, deviation = received.counts[b, p], received.deviations[b, p, k]
                whole, sampler.shared[p] = _total(counts) == vectors, vectors * repeats[p]
                if whole and (not tail or sampler.shared[p] <= _ROW_COST * rows):
                    continue
                if not has_strips:
                    load_strips(user, received, b, k)
                    has_strips = True
                draws = _rate_tails(sampler, counts, repeats[p], deviation, tail)
                if whole and sampler.shared[p] <= _DRAW_COST * draws:
                    continue
                sampler.shared[p], symbols = 0, received.symbols[b, k]
                wrong, flipped = _sample_tails(sampler, key, symbols, counts, repeats[p], deviation)
                errors.by_user[b, p, k] += wrong
                errors.bits[b, p] += flipped
                for r in range(rows):
                    if sampler.deferred[r]:
                        deferred[b, p, k, r] = any_deferred = True
            _sample_all(sampler, key, received, b, k, errors)
    return any_deferred


@kernel
def _total(counts: np.ndarray) -> int:
    total = 0
    for r in range(len(counts)):
        total += counts[r]
    return total


@kernel
def _largest(values: np.ndarray) -> int:
    largest = 0
    for i in range(len(values)):
        largest = max(largest, values[i])
    return largest


@kernel
def _sample_all(
    sampler: Sampler, key: np.uint64, received: Received, b: int, k: int, errors: Errors
) -> None:
    """Every transmission to user k in block b, at the targets that share their noise."""
    sent, rows, shared, row_of = sampler.sent, sampler.rows, sampler.shared, received.row_of[b]
    cells, symbols, most, t = sampler.detector.cells, received.symbols[b, k], _largest(shared), 0
    each_once = len(row_of) == sampler.points.shape[2] and _largest(row_of) == len(row_of) - 1
    for start in range(0, most, _CHUNK):
        size, first = min(_CHUNK, most - start), t
        for i in range(size):
            rows[i] = row = t if each_once else row_of[np.uint64(t)]
            sent.cells[i], sampler.floors[i] = cells[symbols[row]], 0.0
            t = t + 1 if t + 1 < len(row_of) else 0
        _draw_noise(sent, sampler.floors, key, start, size)
        design = -1
        for p in range(len(shared)):
            if shared[p] <= start:
                continue
            if design != design_of(received, p):
                design = design_of(received, p)
                for part in range(2):
                    points, out = sampler.points[design, part], sent.points[part, :size]
                    if each_once and first + size <= len(points):
                        copy(out, points[first:])
                    else:
                        for i in range(size):
                            out[i] = points[rows[i]]
            count = min(size, shared[p] - start)
            wrong, flipped = detect(sampler.detector, sent, count, received.deviations[b, p, k])
            errors.by_user[b, p, k] += wrong
            errors.bits[b, p] += flipped


@kernel
def _rate_tails(
    sampler: Sampler,
    counts: np.ndarray,
    repeats: int,
    deviation: float,
    tail: bool,
) -> float:
    """Set each row's depth and hazard, and return the draws to expect. Without `tail`, d is 0."""
    strips, points = sampler.user.strips, sampler.user.points
    depths, hazards, deferred = sampler.depths, sampler.hazards, sampler.deferred
    scale, most = (1.0 / deviation, _MOST_DRAWS) if tail else (0.0, np.inf)
    for r in range(len(counts)):
        one, two = distances(strips, points, 0, r), distances(strips, points, 1, r)
        clearance = min(one[0], one[1], two[0], two[1])
        depths[r] = (clearance * scale) ** 2 if clearance > 0.0 else 0.0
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
def _sample_tails(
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
        left, hazard = (
            0.0 if sampler.deferred[r] else float(counts[r]) * repeats,
            sampler.hazards[r],
        )
        while gap < left * hazard:
            left = max(left - np.floor(gap / hazard) - 1.0, 0.0)
            sent.points[0, waiting], sent.points[1, waiting] = points[0, r], points[1, r]
            sampler.floors[waiting] = sampler.depths[r]
            sent.cells[waiting] = sampler.detector.cells[symbols[r]]
            drawn, waiting = drawn + 1, waiting + 1
            if waiting == _CHUNK:
                _draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
                more = detect(sampler.detector, sent, waiting, deviation)
                wrong, flipped, waiting = wrong + int(more[0]), flipped + int(more[1]), 0
            if drawn % _GAPS == 0:
                _draw_gaps(gaps, key, drawn)
            gap = gaps[drawn % _GAPS]
        gap -= left * hazard
    _draw_noise(sent, sampler.floors, key, drawn - waiting, waiting)
    more = detect(sampler.detector, sent, waiting, deviation)
    return wrong + int(more[0]), flipped + int(more[1])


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
        noise[0, i], noise[1, i], turns[i] = radius * cosine, radius * sine, two & np.uint64(15)
