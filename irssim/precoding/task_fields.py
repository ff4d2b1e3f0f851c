"""What the problems that are handed to methods written in Python have in common."""

from typing import Any

import numpy as np

from irssim.precoding.problem import Problem


class OnSurface:
    """What a problem says of its surface. The class that inherits this holds the `_problem`."""

    _problem: Problem

    @property
    def states(self) -> np.ndarray | None:
        """The coefficients (L,) that an element can apply; None if they are continuous."""
        surface = self._problem.surface
        return surface.loss * surface.response.states if len(surface.response.states) else None

    @property
    def group_size(self) -> int:
        """How many consecutive elements must have the same coefficient."""
        return self._problem.surface.group

    def realise(self, wanted: np.ndarray) -> np.ndarray:
        """The possible reflection (..., N) that goes furthest in the direction of `wanted`."""
        return self._problem.surface.realise(wanted)

    def margins_of(self, reflection: np.ndarray) -> np.ndarray:
        """ε (..., K) under `reflection` (..., N). `margins` is its largest value."""
        squares = (np.abs(reflection) ** 2).sum(axis=-1, keepdims=True) / max(
            reflection.shape[-1], 1
        )
        return self._problem.margins_at(np.sqrt(squares) / self._problem.surface.loss)


def task_fields(problem: Problem, snr: np.ndarray) -> dict[str, Any]:
    """The fields that every kind of problem has. Arrays are read-only."""
    (users, _, antennas), response = problem.cascaded.shape, problem.surface.response
    fields = read_only(
        cascaded=problem.cascaded,
        direct=np.zeros((users, antennas), complex) if problem.direct is None else problem.direct,
        snr=snr,
        noise_power=problem.noise_power,
        error_radius=problem.radius,
        direct_error_radius=problem.direct_radius,
        margins=problem.margins_at(response.moduli[2]),
        error_shape=np.eye(antennas) if problem.error_shape is None else problem.error_shape,
        allowed_phases=response.idealised.states,
    )
    if not len(response.states):
        fields["allowed_phases"] = None
    return fields | {"parameters": problem.parameters, "_problem": problem}


def read_only(**arrays: np.ndarray) -> dict[str, Any]:
    """Views that cannot be written."""
    views = {name: array.view() for name, array in arrays.items()}
    for view in views.values():
        view.flags.writeable = False
    return views
