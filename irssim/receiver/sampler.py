"""The noise itself, and the workspace in which it is added and detected.

See docs/receiver.md#drawing-the-noise.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.elementary import direction, fraction, logarithm, random_word
from irssim.numerics.workspaces import aligned_zeros
from irssim.receiver.detection import Detector, Transmissions, new_transmissions
from irssim.receiver.received import Received, UserRows, new_user_rows

CHUNK = 256  # transmissions that are drawn and detected together
_GAPS = 32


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


def new_sampler(detector: Detector, received: Received) -> Sampler:
    """One that serves all users and blocks."""
    _, targets, rows = received.counts.shape
    return Sampler(
        detector=detector,
        user=new_user_rows(received, np.float32),
        sent=new_transmissions(CHUNK),
        floors=aligned_zeros((CHUNK,)),
        rows=np.zeros(CHUNK, np.uint32),
        gaps=np.zeros(_GAPS),
        depths=np.zeros(rows),
        hazards=np.zeros(rows),
        deferred=np.zeros(rows, bool),
        shared=np.zeros(targets, np.int64),
        points=aligned_zeros((targets, 2, rows), np.float32),
    )


@kernel
def draw_noise(
    sent: Transmissions, floors: np.ndarray, key: np.uint64, first: int, count: int
) -> None:
    """CN(0, 1), given that |z|² exceeds its floor: Box and Muller's method."""
    noise, turns = sent.noise, sent.turns
    for i in range((count + 7) // 8 * 8):  # whole SIMD registers
        one, two = random_word(key, 2 * (first + i)), random_word(key, 2 * (first + i) + 1)
        radius = np.sqrt(floors[i] - logarithm(fraction(one)))
        cosine, sine = direction(fraction(two) - 0.5)
        noise[0, i], noise[1, i], turns[i] = radius * cosine, radius * sine, two & np.uint64(15)
