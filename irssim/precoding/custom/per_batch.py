"""A user's scheme that designs all of a block's distinct vectors in one call."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.numerics.compiled import work_clock
from irssim.precoding.custom.calling import checked_pair, distinct_targets, instance
from irssim.precoding.custom.rounding import judge
from irssim.precoding.problem import Designs, Precoded, Problem, Targets, one_target_at_a_time
from irssim.precoding.reduction import to_disc
from irssim.precoding.slp.solvers import per_symbol
from irssim.precoding.slp.symbol_level import Job, as_precoded, solve_block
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
        effective = np.atleast_2d(reflection) @ self.cascaded + self.direct[:, None]
        received = (effective * x).sum(axis=2).T
        lengths = np.linalg.norm(x @ self.error_shape.T, axis=1, keepdims=True)
        worst = self._sides * self.margins_of(reflection) * lengths
        excess = (self.normals.conj() * received[:, self.users]).real - worst[:, self.users]
        return np.asarray(
            (excess - self.offsets) / np.sqrt(self.snr * self.noise_power)[self.users]
        )


def precode(name: str, design: Callable[..., Any], problem: Problem, targets: Targets) -> Precoded:
    """Call `design` once for each target. The QAM grid scale and the bound are those of `slp`."""
    reference, reduced = Job(np.sqrt(problem.noise_power * targets.profile)), to_disc(problem)
    optimal, grid_scale = solve_block(reduced, reference, per_symbol(reduced, reference))

    @one_target_at_a_time
    def for_target(problem: Problem, target: Targets) -> Precoded:
        started, level = work_clock(), target.levels[0]
        job = Job(reference.amplitudes * level**0.5)
        task = _batch_problem(problem, job.amplitudes, grid_scale)
        designs = Designs.empty(len(problem.symbols), *problem.cascaded.shape[1:])
        designs.lower_bound[:], held = optimal.lower_bound * level, True
        if (returned := instance(name, design)(task)) is not None:
            x, reflection = checked_pair(
                name, returned, problem, "x", designs.x.shape, (len(designs.x),)
            )
            designs.x[:], designs.reflection[:], held = x, reflection, reflection.ndim == 1
        seconds = work_clock() - started
        slack_of = partial(task.slack, reflection=designs.reflection)
        x, violated = judge(slack_of, designs.x, problem.constellation)
        designs.x[:] = x
        designs.power[:] = np.where(x.any(axis=1), np.linalg.norm(x, axis=1) ** 2, np.inf)
        precoded = as_precoded(designs, job, grid_scale, seconds)
        return precoded._replace(level=level, violated=violated[None], settings=1 if held else None)

    return for_target(problem, distinct_targets(targets))


def _batch_problem(problem: Problem, amplitudes: np.ndarray, grid_scale: float) -> BatchProblem:
    alphabet, symbols = problem.constellation, problem.symbols
    lower, upper = alphabet.constructive_bounds(grid_scale)
    used = np.isfinite(np.hstack([lower, upper])).any(axis=0)
    normals = np.hstack([alphabet.normals, -alphabet.normals])[:, used][symbols]
    offsets = np.hstack([lower, -upper])[:, used][symbols] * amplitudes[:, None]
    sides = problem.sides_of(symbols)
    fields = task_fields(problem, amplitudes**2 / problem.noise_power, np.max(sides))
    fields |= read_only(
        symbols=alphabet.points[symbols],
        counts=problem.counts,
        users=np.arange(len(amplitudes)).repeat(used.sum()),
        normals=normals.reshape(len(symbols), -1),
        offsets=offsets.reshape(len(symbols), -1),
    )
    return BatchProblem(**fields, rng=own_stream(problem), _sides=sides)
