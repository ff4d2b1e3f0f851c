"""SER against power without a surface: irssim beside a tuned script in NumPy and SciPy.

The script works in single precision on cache-sized batches, designs once where a design only
scales with the budget, and draws one noise for all budgets. It gives the SER and nothing else.
"""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from benchmarks.common import Table, race, run_keys

BUDGETS_DB = [0, 5, 10, 15, 20, 25, 30]  # over the noise
_BATCH_ENTRIES = 2**16


class Case(NamedTuple):
    """One curve, under Rayleigh fading."""

    scheme: str
    users: int
    antennas: int
    blocks: int
    vectors: int = 256
    levels: int = 2  # on each axis of the constellation


CASES = {
    "zf, 4 × 4": Case("zf", 4, 4, 20_000),
    "zf, 4 × 4, 16 vectors": Case("zf", 4, 4, 100_000, vectors=16),
    "mmse, 12 × 12, 16-QAM": Case("mmse", 12, 12, 3000, levels=4),
    "zf, 16 × 128": Case("zf", 16, 128, 3000),
    "slp, 12 × 12": Case("slp", 12, 12, 300),
    "slp, 64 × 64, 16 vectors": Case("slp", 64, 64, 200, vectors=16),
}


def scripted_ser(case: Case) -> np.ndarray:
    """The SER at each budget. Levels are the odd integers, so the cells of the grid are 2 wide."""
    rng, errors = np.random.Generator(np.random.SFC64(1)), np.zeros(len(BUDGETS_DB))
    size = max(1, _BATCH_ENTRIES // (case.users * max(case.vectors, case.antennas)))
    for done in range(0, case.blocks, size):
        count = min(size, case.blocks - done)
        channel = _complex_noise(rng, (count, case.users, case.antennas)) * np.float32(0.5**0.5)
        noise = _complex_noise(rng, (count, case.users, case.vectors))
        cells = rng.integers(case.levels, size=(count, case.users, 2 * case.vectors), dtype=np.int8)
        symbols = (2 * cells + 1 - case.levels).astype(np.float32).view(np.complex64)
        adjoint = channel.conj().swapaxes(1, 2)
        gram, x = channel @ adjoint, None
        for point, budget in enumerate(10 ** (np.array(BUDGETS_DB) / 10)):
            if x is None or case.scheme == "mmse":
                ridge = case.users / budget if case.scheme == "mmse" else 0.0
                beams = adjoint @ np.linalg.inv(
                    gram + np.float32(ridge) * np.eye(case.users, dtype="f4")
                )
                x = beams @ (_moved_outward(gram, symbols) if case.scheme == "slp" else symbols)
                flat = x.view(np.float32).reshape(count, -1)
                power = np.vecdot(flat, flat)[:, None, None] / case.vectors
                place = (channel @ x).view(np.float32) / 2 + np.float32(case.levels / 2)
            deviation = np.sqrt(power / np.float32(8 * budget))  # of one axis, in cells
            received = place + deviation * noise.view(np.float32)
            decided = received.clip(0, case.levels - 1, out=received).astype(np.int8)
            errors[point] += np.count_nonzero((decided != cells).view(np.uint16))
    return errors / (case.blocks * case.users * case.vectors)


def _complex_noise(rng: np.random.Generator, shape: tuple[int, int, int]) -> np.ndarray:
    """With unit variance on each axis."""
    return rng.standard_normal((*shape[:2], 2 * shape[2]), np.float32).view(np.complex64)


def _moved_outward(gram: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The QPSK points of least power, by one non-negative least-squares problem for each vector."""
    whitening = np.linalg.inv(np.linalg.cholesky(gram.astype(complex)))
    whitening = np.block([[whitening.real, -whitening.imag], [whitening.imag, whitening.real]])
    signs = np.concatenate([symbols.real, symbols.imag], axis=1).swapaxes(1, 2).astype(float)
    sides = -signs @ whitening.swapaxes(1, 2)
    amounts = [
        [nnls(matrix * sign, side)[0] for sign, side in zip(*block, strict=True)]
        for matrix, *block in zip(whitening, signs, sides, strict=True)
    ]
    real, imaginary = np.split((signs * (1 + np.array(amounts))).swapaxes(1, 2), 2, axis=1)
    return (real + 1j * imaginary).astype(np.complex64, order="C")


def simulated_ser(case: Case) -> np.ndarray:
    """The same curve from `irssim.run`, with every other column."""
    results = run_keys(
        [case.scheme],
        sweep={"power_dbm": BUDGETS_DB},
        users=case.users,
        antennas=case.antennas,
        modulation=f"{case.levels**2}qam",
        elements=0,
        direct_link=True,
        path_loss=False,
        noise_dbm=0,
        symbols_per_block=case.vectors,
        blocks=case.blocks,
    )
    return np.array([row["errors"] / row["symbols"] for row in results.rows()])


def against_script() -> Table:
    """CPU time on one thread. The two SERs, from different draws, show that the work is equal."""
    table = [["run", "script (µs a block)", "irssim", "speed", "SER at 0 dB: script", "irssim"]]
    for name, case in CASES.items():
        jobs = {"script": partial(scripted_ser, case), "irssim": partial(simulated_ser, case)}
        theirs, ours = race(jobs, 7, time.process_time).values()
        times = [f"{seconds / case.blocks * 1e6:,.1f}" for seconds in (theirs, ours)]
        rates = [f"{job()[0]:.4f}" for job in jobs.values()]
        table.append([name, *times, f"{theirs / ours:.2f}", *rates])
    return table
