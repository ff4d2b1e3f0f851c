"""Inputs, and checks that share no code with the solvers."""

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.stats import norm

import irssim
from irssim.api.design_arguments import Seeded
from irssim.constellation import distinct_rows
from irssim.link.amplifier import amplify
from irssim.link.batch import Purpose, new_batch
from irssim.precoding.problem import Problem, Targets
from irssim.precoding.registry import BUILT_IN
from irssim.scenario.keys import TABLE_OF
from irssim.surface.hardware import Surface
from irssim.surface.responses import Response

ROOT = Path(__file__).resolve().parents[1]
IRSSIM = [sys.executable, "-m", "irssim"]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def channels(rng, count, users=3, elements=64, antennas=4, rician=2.0):
    """Cascaded channels (count, K, N, M) with entries of unit power."""
    scattered = 1 / (1 + rician)
    bs_irs = (1 - scattered) ** 0.5 + scattered**0.5 * gaussian(rng, count, 1, elements, antennas)
    return gaussian(rng, count, users, elements, 1) * bs_irs


def nearly_in_line(rng, users, antennas, weakest):
    """A channel (K, M) whose least singular value is `weakest` times its largest."""
    left, singular, right = np.linalg.svd(gaussian(rng, users, antennas), full_matrices=False)
    singular[-1] = weakest * singular[0]
    return left * singular @ right


def draw_symbols(rng, modulation, *shape):
    return rng.choice(irssim.constellation(modulation).points, shape)


def db(ratio):
    return 10 * np.log10(ratio)


def qpsk_ser(snr_db):
    tail = norm.sf(10 ** (np.asarray(snr_db) / 20))
    return 2 * tail - tail**2


def half_planes(modulation, symbol, grid_scale=1.0):
    """(normal, offset) pairs of a symbol's region, from its nearest neighbours alone."""
    points = irssim.constellation(modulation).points
    distances = np.abs(points - symbol)
    nearest = np.sort(distances)[1]
    planes = []
    for neighbour in points[np.isclose(distances, nearest)]:
        normal = (symbol - neighbour) / nearest
        boundary = (normal.conj() * (symbol + neighbour) / 2).real
        planes.append((normal, grid_scale * boundary + nearest / 2))
    return planes


def slack(effective, x, symbols, modulation, amplitudes, margins, grid_scale=1.0, shape=None):
    """The least excess over all half-planes, relative to σ√γ."""
    amplitudes, margins = np.broadcast_arrays(amplitudes, margins, symbols.real)[:2]
    reach = np.linalg.norm(x if shape is None else shape @ x)
    return min(
        ((normal.conj() * (effective[k] @ x)).real - margins[k] * reach) / amplitudes[k] - offset
        for k, symbol in enumerate(symbols)
        for normal, offset in half_planes(modulation, symbol, grid_scale)
    )


def socp_power(effective, symbols, modulation, amplitudes, margins, grid_scale=1.0, shape=None):
    """Problem (40) in CVXPY: the least power, or infinity."""
    amplitudes, margins = np.broadcast_arrays(amplitudes, margins, symbols.real)[:2]
    x = cp.Variable(effective.shape[1], complex=True)
    reach = cp.norm(x if shape is None else shape @ x)
    constraints = [
        cp.real(normal.conj() * effective[k] @ x) - margins[k] * reach >= amplitudes[k] * offset
        for k, symbol in enumerate(symbols)
        for normal, offset in half_planes(modulation, symbol, grid_scale)
    ]
    return cp.Problem(cp.Minimize(cp.norm(x)), constraints).solve(solver="CLARABEL") ** 2


def stream(blocks, seed=0):
    """Random numbers for that many blocks."""
    return new_batch(seed, range(blocks)).stream(Purpose.NOISE)


@dataclass(frozen=True)
class Block:
    """One block, without the axis over blocks."""

    cascaded: np.ndarray
    direct: np.ndarray | None
    radius: np.ndarray
    direct_radius: np.ndarray
    noise_power: np.ndarray
    constellation: object
    symbols: np.ndarray
    counts: np.ndarray
    seed: int
    surface: Surface
    grid_scale: float | None = 1.0
    error_shape: np.ndarray | None = None
    rate_weights: np.ndarray | None = None

    @property
    def batch(self):
        """As a problem of one block."""
        given = {name: value for name, value in vars(self).items() if name != "seed"}
        for name in given.keys() - {"noise_power", "rate_weights"}:
            if isinstance(given[name], np.ndarray):
                given[name] = given[name][None]
        return Problem(**given, random=Seeded(self.seed, np.zeros(1, int)))

    @property
    def margins(self):
        return self.batch.margins[0]

    @property
    def weights(self):
        return self.batch.weights

    def effective(self, reflection):
        """g (..., K, M) under a reflection (..., N)."""
        reflected = np.einsum("...n,knm->...km", reflection, self.cascaded)
        return reflected if self.direct is None else reflected + self.direct


def block_problem(seed, delta=0.0, modulation="qpsk", vectors=64, sizes=(3, 32, 4), **fields):
    """One block with unit noise."""
    rng = np.random.default_rng(seed)
    cascaded, points = channels(rng, 1, *sizes)[0], irssim.constellation(modulation)
    symbols, order = distinct_rows(rng.integers(len(points.points), size=(vectors, sizes[0])))
    given = {
        "cascaded": cascaded,
        "direct": None,
        "radius": delta * np.linalg.norm(cascaded, axis=(1, 2)),
        "direct_radius": np.zeros(sizes[0]),
        "noise_power": np.ones(sizes[0]),
        "constellation": points,
        "symbols": symbols,
        "counts": np.bincount(order),
        "seed": seed,
    }
    given["surface"] = Surface(response=Response(fields.pop("phase_bits", None)))
    return Block(**given | fields)


class Target(NamedTuple):
    snr: np.ndarray
    budget: float | None = None


def precoder(name, problem):
    """A function from one target to what is sent, without the axes over blocks and targets."""

    def precode(target):
        budgets = None if target.budget is None else np.array([target.budget])
        targets = Targets(target.snr / target.snr.max(), target.snr.max()[None], budgets)
        made = BUILT_IN[name].precode(problem.batch, targets)
        sent = amplify(made, targets, problem.counts[None], np.inf)
        scale, rows = sent.scale.item(), len(problem.symbols)
        if made.beams is None:
            beams, x = None, made.x[0, 0] * scale**0.5
            reflection = np.broadcast_to(made.reflection[0, 0], (rows, problem.cascaded.shape[1]))
        else:
            beams, reflection = made.beams[0, 0] * scale**0.5, made.reflection[0, 0, 0]
            x = problem.constellation.points[problem.symbols] @ beams
        return made._replace(
            x=x,
            beams=beams,
            reflection=reflection,
            power=np.broadcast_to(sent.power[0, 0], rows),
            gain=made.gain[0, 0] * scale**0.5,
            level=made.level.item() * scale,
            grid_scale=made.grid_scale.item(),
            lower_bound=None if made.lower_bound is None else made.lower_bound[0, 0] * scale,
        )

    return precode


def scenario(**keys):
    """A scenario dict from bare keys."""
    data = {}
    for key, value in keys.items():
        (data.setdefault(TABLE_OF[key], {}) if key in TABLE_OF else data)[key] = value
    return data


def run(output=None, workers=1, **keys):
    return irssim.run(scenario(**keys), output, workers=workers, progress=False)


def rows(**keys):
    return run(**keys).rows()


def command(*arguments, **options):
    """Run the real command line."""
    return subprocess.run(
        [*IRSSIM, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        **options,
    )


def start(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*IRSSIM, *map(str, arguments)], **streams, **options)


def blocks_in(path):
    return sum(row["blocks"] for row in irssim.load(path).rows()) if Path(path).exists() else 0


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
