"""Inputs and timing that the sections share."""

import time
from collections.abc import Callable, Mapping

import numpy as np

import irssim
from irssim.channel.fading import CircleModel, Geometry

Table = list[list[str]]


def batch(count: int, elements: int = 64) -> tuple[np.ndarray, np.ndarray]:
    """QPSK vectors for three users, each with a new channel in the paper's geometry."""
    rng = np.random.default_rng(1)
    channels = [CircleModel(Geometry(), 3, elements, 4).draw(rng).cascaded for _ in range(count)]
    return np.array(channels), rng.choice(irssim.constellation("qpsk").points, (count, 3))


def race(jobs: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each job's least time. They take turns, after one warm-up, so that all meet the same load."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - started)
    return {name: min(seconds[1:]) for name, seconds in times.items()}
