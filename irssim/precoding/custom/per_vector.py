"""Running a user's own scheme, and checking what it returns."""

import inspect
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from irssim.errors import InputError, RunError
from irssim.numerics.compiled import work_clock
from irssim.precoding.problem import (
    Precoded,
    Problem,
    SolverOptions,
    Targets,
    quantise,
)
from irssim.precoding.slp.half_planes import TOLERANCE, SymbolProblem, symbol_problem
from irssim.precoding.slp.one_by_one import VectorDesign, one_by_one
from irssim.precoding.slp.symbol_level import Job, solve_block


def precode_per_vector(
    name: str, design: Callable[..., Any], problem: Problem, targets: Targets
) -> Precoded:
    """Call `design` for every distinct vector and every target: no symmetry is assumed of it."""

    def at_level(level: float) -> tuple[Any, ...]:
        started = work_clock()
        function = _guarded(name, design) if inspect.isclass(design) else design

        def algorithm(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
            return _checked(name, _guarded(name, function, task), task, problem.phase_bits)

        job = Job(np.sqrt(problem.noise_power * level * targets.profile))
        solver = one_by_one(algorithm, skip_infeasible=False)(problem, job)
        designs, grid_scale = solve_block(problem, job, solver)
        seconds = work_clock() - started
        violated, rng = np.zeros(len(problem.symbols), bool), problem.random()
        for t in np.flatnonzero(np.isfinite(designs.power)):
            task = symbol_problem(problem, problem.symbols[t], job.amplitudes, grid_scale, rng)
            violated[t] = task.slack(designs.x[t], designs.reflection[t]).min() < -TOLERANCE
        gain = job.amplitudes * grid_scale
        return *designs[:3], gain, level, seconds, grid_scale, designs.lower_bound, violated

    levels = targets.levels if targets.budgets is None else targets.levels[:1]
    fields: Any = map(np.array, zip(*map(at_level, levels), strict=True))
    return Precoded(*fields)


def _guarded(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        raise RunError(f"the scheme {name!r} raised an error:\n{trace.rstrip()}") from error


def _checked(name: str, returned: Any, task: SymbolProblem, bits: int | None) -> VectorDesign:
    if returned is None:
        return VectorDesign()
    _, elements, antennas = task.cascaded.shape
    try:
        x, reflection = (np.asarray(part, complex) for part in returned)
    except (TypeError, ValueError):
        raise InputError(f"the scheme {name!r} must return (x, reflection), or None") from None
    for label, array, size in (("x", x, antennas), ("reflection", reflection, elements)):
        if array.shape != (size,):
            raise InputError(
                f"the scheme {name!r} returned {label} with shape {array.shape}, not ({size},)"
            )
        if not (np.abs(array) < 1e100).all():
            raise InputError(
                f"the scheme {name!r} returned {label} with a value that is not finite"
            )
    misses = np.abs(reflection - quantise(reflection, bits))
    if (misses > 1e-6).any():
        rule = "unit modulus" if bits is None else f"one of the {2**bits} allowed phases"
        raise InputError(
            f"the scheme {name!r} returned reflection[{misses.argmax()}] = "
            f"{reflection[misses.argmax()]:.6g}, but each entry must have {rule}"
        )
    return VectorDesign(x, reflection)
