"""What the problems that are handed to methods written in Python have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.precoding.problem import Problem
from irssim.user_code import as_array


class OnSurface:
    """What a problem says of its surface. The class that inherits this holds its one block."""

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

    def realise(self, wanted: ArrayLike) -> np.ndarray:
        """The possible reflection (..., N) that goes furthest in the direction of `wanted`."""
        return self._problem.surface.realise(as_array(wanted))

    def margins_of(self, reflection: ArrayLike) -> np.ndarray:
        """ε (..., K) under `reflection` (..., N). `margins` is its largest value."""
        reflection = as_array(reflection)
        squares = (np.abs(reflection) ** 2).sum(axis=-1, keepdims=True) / max(
            reflection.shape[-1], 1
        )
        return self._problem.margins_at(np.sqrt(squares) / self._problem.surface.loss, 0)


@dataclass(frozen=True)
class BlockFields(OnSurface):
    """The fields of a `SymbolProblem` that do not depend on the symbols."""

    cascaded: np.ndarray  # (K, N, M), the estimate
    direct: np.ndarray  # (K, M); zeros without a direct link
    snr: np.ndarray  # (K,) linear targets γ
    noise_power: np.ndarray  # (K,) watts
    error_radius: np.ndarray  # (K,)
    direct_error_radius: np.ndarray  # (K,)
    margins: np.ndarray  # (K,) ε
    error_shape: np.ndarray  # (M, M)
    allowed_phases: np.ndarray | None  # (2^B,)
    rng: np.random.Generator
    parameters: Mapping[str, Any]
    _problem: Problem = field(repr=False)


def own_stream(problem: Problem) -> np.random.Generator:
    """A generator for the block that a user's code may keep, or spawn from."""
    return np.random.default_rng(problem.random.generator(0).integers(0, 2**63, 2))


def task_fields(
    problem: Problem, snr: np.ndarray, sides: np.ndarray | float = 1.0
) -> dict[str, Any]:
    """The read-only fields of a problem of one block, with the margins times `sides`."""
    (_, users, _, antennas), response = problem.cascaded.shape, problem.surface.response
    fields = read_only(
        cascaded=problem.cascaded[0],
        direct=np.zeros((users, antennas), complex)
        if problem.direct is None
        else problem.direct[0],
        snr=snr,
        noise_power=problem.noise_power,
        error_radius=sides * problem.radius[0],
        direct_error_radius=sides * problem.direct_radius[0],
        margins=sides * problem.margins_at(response.moduli.largest)[0],
        error_shape=np.eye(antennas) if problem.error_shape is None else problem.error_shape[0],
        allowed_phases=response.idealised.states,
    )
    if not len(response.states):
        fields["allowed_phases"] = None
    return fields | {"parameters": MappingProxyType(problem.parameters), "_problem": problem}


def read_only(**arrays: np.ndarray) -> dict[str, Any]:
    """Views that cannot be written."""
    views = {name: array.view() for name, array in arrays.items()}
    for view in views.values():
        view.flags.writeable = False
    return views
