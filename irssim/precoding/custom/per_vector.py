"""Running a user's own scheme, and checking what it returns."""

import inspect
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from irssim.errors import InputError, RunError
from irssim.numerics.compiled import work_clock
from irssim.precoding.problem import (
    Designs,
    Precoded,
    Problem,
    SolverOptions,
    Targets,
    one_target_at_a_time,
)
from irssim.precoding.slp.half_planes import TOLERANCE, SymbolProblem, symbol_problem
from irssim.precoding.slp.one_by_one import VectorDesign, one_by_one
from irssim.precoding.slp.symbol_level import Job, solve_block
from irssim.surface.hardware import Surface


def precode_per_vector(
    name: str, design: Callable[..., Any], problem: Problem, targets: Targets
) -> Precoded:
    """Call `design` for every distinct vector and every target: no symmetry is assumed of it."""

    @one_target_at_a_time
    def precode(problem: Problem, target: Targets) -> Precoded:
        started, level = work_clock(), target.levels[0]
        function = _guarded(name, design) if inspect.isclass(design) else design

        def algorithm(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
            return _checked(name, _guarded(name, function, task), task, problem.surface)

        job = Job(np.sqrt(problem.noise_power * level * targets.profile))
        designs, grid_scale = solve_block(problem, job, one_by_one(algorithm, False)(problem, job))
        return checked_designs(problem, job, designs, grid_scale, level, work_clock() - started)

    return precode(problem, for_own_scheme(targets))


def for_own_scheme(targets: Targets) -> Targets:
    """Under a budget, one design at the reference target serves them all."""
    return targets if targets.budgets is None else Targets(targets.profile, targets.levels[:1])


def checked_designs(
    problem: Problem, job: Job, designs: Designs, grid_scale: float, level: float, seconds: float
) -> Precoded:
    """An own scheme's designs for one target, with those marked that miss their constraints."""
    violated, rng = np.zeros(len(problem.symbols), bool), problem.random()
    for t in np.flatnonzero(np.isfinite(designs.power)):
        task = symbol_problem(problem, problem.symbols[t], job.amplitudes, grid_scale, rng)
        violated[t] = task.slack(designs.x[t], designs.reflection[t]).min() < -TOLERANCE
    return Precoded(
        x=designs.x[None],
        reflection=designs.reflection[None],
        power=designs.power[None],
        gain=job.amplitudes[None] * grid_scale,
        level=level,
        seconds=seconds,
        grid_scale=grid_scale,
        lower_bound=designs.lower_bound[None],
        violated=violated[None],
    )


def _guarded(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        raise RunError(f"the scheme {name!r} raised an error:\n{trace.rstrip()}") from error


def _checked(name: str, returned: Any, task: SymbolProblem, surface: Surface) -> VectorDesign:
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
    if ((misses := surface.departure(reflection)) > 1e-6).any():
        states = len(surface.response.states)
        rule = f"one of the {states} allowed phases" if states else "unit modulus"
        raise InputError(
            f"the scheme {name!r} returned reflection[{misses.argmax()}] = "
            f"{reflection[misses.argmax()]:.6g}, but each entry must have "
            f"{rule if surface.is_plain else 'a value that [surface] allows: see task.realise'}"
        )
    return VectorDesign(x, reflection)
