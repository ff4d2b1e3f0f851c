"""Noise, detection and counting for QPSK, against tuned NumPy."""

from functools import partial

import numpy as np

import irssim
from benchmarks.common import Table, race
from irssim.link.batch import Purpose, new_batch
from irssim.receiver.noise import count_errors
from irssim.receiver.received import new_received

_VECTORS, _USERS, _REPEATS = 256, 3, 8000


def numpy_errors(points: np.ndarray, deviation: float, rng: np.random.Generator) -> tuple[int, int]:
    """Symbol and bit errors: single precision, cache-sized reused buffers, one test per axis."""
    thresholds = (-np.abs([points.real, points.imag]) * 2**0.5 / deviation).astype(np.float32)
    thresholds = np.tile(thresholds.reshape(2, -1), 40)
    noise, flipped = np.empty_like(thresholds), np.empty(thresholds.shape, bool)
    symbols = bits = 0
    for _ in range(_REPEATS // 40):
        rng.standard_normal(out=noise, dtype=np.float32)
        np.less(noise, thresholds, out=flipped)
        bits += np.count_nonzero(flipped)
        symbols += np.count_nonzero(flipped[0] | flipped[1])
    return symbols, bits


def against_numpy() -> Table:
    """Every transmission is drawn or skipped by the tail rule; none takes the multinomial path."""
    qpsk, rng = irssim.constellation("qpsk"), np.random.Generator(np.random.SFC64(1))
    symbols = rng.integers(4, size=(_VECTORS, _USERS))
    points, total = qpsk.points[symbols], symbols.size * _REPEATS
    table = [["SER", "NumPy (millions per second)", "plain", "tail", "tail over NumPy"]]
    for snr_db in (-0.2, 5, 10.35):
        deviation = 10 ** (-snr_db / 20)
        received = new_received(
            qpsk,
            points=points[None, None],
            symbols=symbols[None],
            deviations=np.full((1, 1, _USERS), deviation),
            counts=np.ones((1, 1, _VECTORS)),
            row_of=np.arange(_VECTORS)[None],
        )
        inputs = qpsk, received, np.array([_REPEATS]), new_batch(1, range(1)).stream(Purpose.NOISE)
        jobs = {
            "numpy": partial(numpy_errors, points, deviation, rng),
            "plain": partial(count_errors, *inputs, tail=False),
            "tail": partial(count_errors, *inputs, tail=True),
        }
        seconds = race(jobs)
        rates = [f"{total / each / 1e6:,.0f}" for each in seconds.values()]
        ser = numpy_errors(points, deviation, rng)[0] / total
        table.append([f"{ser:.1e}", *rates, f"{seconds['numpy'] / seconds['tail']:.1f}"])
    return table
