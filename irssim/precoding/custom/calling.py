"""What users' schemes share: how they are called, and what they may return."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from irssim.errors import InputError
from irssim.precoding.custom.rounding import ROUNDING
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.surface.hardware import Surface
from irssim.user_code import guarded, returned_array

Shape = tuple[int, ...]


def instance(name: str, design: Callable[..., Any]) -> Callable[[Any], Any]:
    """The function to call for one block and target. A class is instantiated for each."""
    who = f"the scheme {name!r}"
    return partial(guarded, who, guarded(who, design) if inspect.isclass(design) else design)


def distinct_targets(targets: Targets) -> Targets:
    """Under a budget, one symbol-level design at the reference target serves them all."""
    return targets if targets.budgets is None else Targets(targets.profile, targets.levels[:1])


def checked_pair(
    name: str, returned: Any, problem: Problem, label: str, shape: Shape, leading: Shape = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The signal of that `shape`, and a reflection that the surface can apply."""
    who, frame = f"the scheme {name!r}", problem.frame
    try:
        signal, reflection = returned
    except (TypeError, ValueError):
        raise InputError(f"{who} must return ({label}, reflection), or None") from None
    signal = returned_array(who, label, signal, shape)
    shapes = dict.fromkeys([(*leading, *frame.shape), frame.shape])
    reflection = returned_array(who, "reflection", reflection, *shapes)
    surface = problem.surface
    allowed = frame.reflection(surface.nearest(frame.setting(reflection[None])))[0]
    if ((misses := np.abs(reflection - allowed)) > ROUNDING * surface.loss).any():
        place = np.unravel_index(misses.argmax(), misses.shape)
        raise InputError(
            f"{who} returned reflection[{', '.join(map(str, place))}] = {reflection[place]:.6g}, "
            f"but {surface.kind.rule or _rule(surface)}. task.realise gives such a reflection."
        )
    return signal, reflection


def in_frame(
    problem: Problem, signal: np.ndarray, reflection: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a scheme returned for one block, as signals z and settings."""
    frame = problem.frame
    return frame.whitened(signal[None])[0], frame.setting(reflection[None])[0]


def at_target(made: Precoded, target: Targets, seconds: float, violated: np.ndarray) -> Precoded:
    """One block's signals, for the target itself, with the time of the user's code alone."""
    timed = np.full((1, 1), seconds)
    return made._replace(level=target.levels[None], seconds=timed, violated=violated[None, None])


def _rule(surface: Surface) -> str:
    states = len(surface.response.states)
    rule = f"one of the {states} allowed phases" if states else "unit modulus"
    return f"each entry must have {rule if surface.is_plain else 'a value that [surface] allows'}"
