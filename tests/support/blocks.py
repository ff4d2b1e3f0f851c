"""One block, for calling a scheme on its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import irssim
from irssim.api.design_arguments import Seeded
from irssim.constellation import distinct_rows
from irssim.link.parts.transmitter import amplify
from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.problem import Problem, Targets
from irssim.surface.hardware import Surface
from irssim.surface.responses import Response
from tests.support.inputs import channels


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
