"""Adding noise and counting errors.

Where errors are common, every transmission gets its noise, and one draw serves all such targets.
Where they are rare, the tail sampler takes over.

A target's counts depend on no other target: its method follows from its own points, and each random
number from the block's key, the user and its place in their sequence. See
docs/receiver.md#drawing-the-noise.
"""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy, copy_matrix
from irssim.numerics.elementary import random_word
from irssim.numerics.streams import Stream
from irssim.receiver.decisions import multinomial_errors
from irssim.receiver.detection import detect, new_detector
from irssim.receiver.received import (
    Received,
    design_of,
    load_points,
    load_strips,
    load_symbols,
    points_of,
)
from irssim.receiver.sampler import CHUNK, Sampler, draw_noise, new_sampler
from irssim.receiver.tail import LEAST_DEVIATION, rate_tails, sample_tails

# The tail sampler's time for a row, and for a draw, in transmissions with shared noise.
_ROW_COST = 5
_DRAW_COST = 4


class Errors(NamedTuple):
    """The counts of B blocks at P targets."""

    by_user: np.ndarray  # (B, P, K): symbol errors
    bits: np.ndarray  # (B, P)


def count_errors(
    constellation: Constellation,
    received: Received,
    repeats: np.ndarray,
    stream: Stream,
    *,
    tail: bool = True,
    any_rotation: bool = False,
) -> Errors:
    """Receive each row `repeats` (P,) or (B, P) times for each of its counts.

    With `any_rotation`, a row stands for all of its rotations.
    """
    blocks, targets, users = received.deviations.shape
    rows = received.symbols.shape[2]
    repeats = frozen(np.broadcast_to(repeats, (blocks, targets)), np.int64)
    errors = Errors(np.zeros((blocks, targets, users), int), np.zeros((blocks, targets), int))
    deferred = np.zeros((blocks, targets, users, rows), bool)
    sampler, keys = new_sampler(new_detector(constellation, any_rotation), received), stream.keys()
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
            received.counts[b, p, row] * repeats[b, p],
            rng,
            any_rotation,
        )
        np.add.at(errors.by_user[b, p], user, wrong)
        errors.bits[b, p] += flipped
    return errors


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
                    copy_matrix(sampler.points[design], user.points)
                counts, deviation = received.counts[b, p], received.deviations[b, p, k]
                transmissions = sampler.shared[p] = vectors * repeats[b, p]
                may_share = _total(counts) == vectors and deviation >= LEAST_DEVIATION
                if may_share and (not tail or transmissions <= _ROW_COST * rows):
                    continue  # `_sample_all` takes those that are left in `shared`
                if not has_strips:
                    load_strips(user, received, b, k)
                    has_strips = True
                draws = rate_tails(sampler, counts, repeats[b, p], deviation, tail)
                if may_share and transmissions <= _DRAW_COST * draws:
                    continue
                sampler.shared[p], symbols, times = 0, received.symbols[b, k], repeats[b, p]
                wrong, flipped = sample_tails(sampler, key, symbols, counts, times, deviation)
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
    regions, symbols = sampler.detector.regions, received.symbols[b, k]
    most, t = _largest(shared), 0
    # With as many rows as vectors and the last in use, each is sent once, and in any order.
    each_once = len(row_of) == sampler.points.shape[2] and _largest(row_of) == len(row_of) - 1
    for start in range(0, most, CHUNK):
        size, first = min(CHUNK, most - start), t
        for i in range(size):
            rows[i] = row = t if each_once else row_of[np.uint64(t)]
            sent.regions[i], sampler.floors[i] = regions[symbols[row]], 0.0
            t = t + 1 if t + 1 < len(row_of) else 0
        draw_noise(sent, sampler.floors, key, start, size)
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
