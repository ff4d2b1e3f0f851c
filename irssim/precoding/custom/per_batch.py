"""A user's scheme that designs all of a block's distinct vectors in one call."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.numerics.clock import work_clock
from irssim.precoding.custom.calling import (
    at_target,
    checked_pair,
    distinct_targets,
    in_frame,
    instance,
)
from irssim.precoding.custom.rounding import judge
from irssim.precoding.problem import Designs, Precoded, Problem, Targets
from irssim.precoding.reduction import to_disc
from irssim.precoding.slp.solvers import per_symbol
from irssim.precoding.slp.symbol_level import Request, as_precoded, symbol_level
from irssim.precoding.splitting import one_block_at_a_time, one_target_at_a_time
from irssim.precoding.task_fields import BlockFields, own_stream, read_only, task_fields
from irssim.user_code import as_array


@dataclass(frozen=True)
class BatchProblem(BlockFields):
    """T symbol vectors on one channel, each with the J half-planes of a `SymbolProblem`.

    A half-plane that a vector's symbol lacks has an offset of −∞.
    """

    symbols: np.ndarray  # (T, K) constellation points
    counts: np.ndarray  # (T,): how often each vector is sent
    users: np.ndarray  # (J,)
    normals: np.ndarray  # (T, J)
    offsets: np.ndarray  # (T, J)
    _sides: np.ndarray | float = field(repr=False)

    def slack(self, x: ArrayLike, reflection: ArrayLike) -> np.ndarray:
        """By how much (T, J) each half-plane is met, relative to σ√γ. Negative means missed."""
        x, reflection = as_array(x), as_array(reflection)
        received = (self.effective(reflection) * x[..., None, :]).sum(axis=-1)
        lengths = np.linalg.norm(x @ self.error_shape.T, axis=1, keepdims=True)
        worst = self._sides * self._bare_margins(reflection) * lengths
        along = (self.normals.conj() * received.reshape(-1, len(self.snr))[:, self.users]).real
        excess = along - worst[:, self.users] - self.offsets
        return np.asarray(excess / np.sqrt(self.snr * self.noise_power)[self.users])


def precode(name: str, design: Callable[..., Any], problem: Problem, targets: Targets) -> Precoded:
    """Call `design` once for each target. The QAM grid scale and the bound are those of `slp`."""

    @one_block_at_a_time
    def for_block(problem: Problem, targets: Targets) -> Precoded:
        optimal = symbol_level(per_symbol, to_disc(problem), targets)
        return one_target_at_a_time(partial(_for_target, name, design, optimal))(problem, targets)

    return for_block(problem, distinct_targets(targets))


def _for_target(
    name: str, design: Callable[..., Any], optimal: Precoded, problem: Problem, target: Targets
) -> Precoded:
    assert optimal.lower_bound is not None
    level, scales, rows = target.levels[0], optimal.grid_scale[0], problem.vectors
    request = Request(np.sqrt(problem.noise_power * target.profile) * level**0.5)
    task = _batch_problem(problem, request.amplitudes, scales[0])
    designs = Designs.empty(problem.counts.size, problem.elements, problem.antennas)
    designs.lower_bound[:] = optimal.lower_bound[0, 0] * level
    x, reflection = designs.x[rows], np.zeros(task.reflection_shape, complex)
    if (returned := instance(name, design)(task)) is not None:
        x, reflection = checked_pair(name, returned, problem, "x", x.shape, x.shape[:1])
    seconds = work_clock() - request.started
    violated = np.zeros(problem.counts.size, bool)
    x, violated[rows] = judge(partial(task.slack, reflection=reflection), x, problem.constellation)
    z, designs.reflection[rows] = in_frame(problem, x, reflection)
    designs.x[rows], held = z, reflection.shape == task.reflection_shape
    designs.power[rows] = np.where(z.any(axis=1), np.linalg.norm(z, axis=1) ** 2, np.inf)
    made = at_target(as_precoded(request, designs, scales), target, seconds, violated)
    return made._replace(settings=np.full((1, 1), 1 if held else problem.counts.sum()))


def _batch_problem(problem: Problem, amplitudes: np.ndarray, grid_scale: float) -> BatchProblem:
    alphabet, symbols = problem.constellation, problem.symbols_of(problem.vectors)
    lower, upper = alphabet.constructive_bounds(grid_scale)
    used = np.isfinite(np.hstack([lower, upper])).any(axis=0)
    normals = np.hstack([alphabet.normals, -alphabet.normals])[:, used][symbols]
    unscaled = amplitudes / problem.frame.scales[0]
    offsets = np.hstack([lower, -upper])[:, used][symbols] * unscaled[:, None]
    sides = problem.sides_of(symbols)
    fields = task_fields(problem, amplitudes**2 / problem.noise_power, np.max(sides))
    fields |= read_only(
        symbols=alphabet.points[symbols],
        counts=problem.counts[0, problem.vectors],
        users=np.arange(len(amplitudes)).repeat(used.sum()),
        normals=normals.reshape(len(symbols), -1),
        offsets=offsets.reshape(len(symbols), -1),
    )
    return BatchProblem(**fields, rng=own_stream(problem), _sides=sides)
