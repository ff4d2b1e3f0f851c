"""What the problems that are handed to methods written in Python have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.errors import InputError
from irssim.precoding.problem import Problem
from irssim.user_code import as_array


class OnSurface:
    """What a problem says of its surface. The class that inherits this holds its one block."""

    cascaded: np.ndarray
    direct: np.ndarray
    _problem: Problem
    _widening: np.ndarray | float  # the factor that the symbols' half-planes put on `margins`

    @property
    def kind(self) -> str:
        """The scenario's `kind`."""
        return self._problem.surface.kind.name

    @property
    def reflection_shape(self) -> tuple[int, ...]:
        """(N,); (2, N) on a STAR surface, and (N/L, L, L) on a beyond-diagonal one."""
        return self._problem.frame.shape

    @property
    def bs_irs(self) -> np.ndarray | None:
        """The link (N, M) to the surface, if it is known on its own."""
        return _first(self._problem.frame.known.bs_irs)

    @property
    def irs_user(self) -> np.ndarray | None:
        """The estimate (K, N) of the links from the surface, likewise."""
        return _first(self._problem.frame.known.irs_user)

    @property
    def behind(self) -> np.ndarray | None:
        """On a STAR surface: whether each user is behind each element (K, N)."""
        return _first(self._problem.frame.known.behind)

    @property
    def states(self) -> np.ndarray | None:
        """The coefficients (L,) that an element can apply; None if they are continuous."""
        surface = self._problem.surface
        if not len(surface.response.states) or surface.response.width > 1:
            return None
        return surface.loss * surface.response.states

    @property
    def group_size(self) -> int:
        """How many consecutive elements must have the same coefficient."""
        return self._problem.surface.group

    def realise(self, wanted: ArrayLike) -> np.ndarray:
        """The possible reflections that go furthest in the direction of `wanted`."""
        settings = self._problem.surface.realise(self._settings(wanted))
        return np.asarray(self._problem.frame.reflection(settings[None])[0])

    def effective(self, reflection: ArrayLike) -> np.ndarray:
        """The users' channels g (..., K, M) under reflections, with any direct link."""
        if not self._problem or self._is_own_setting:
            return _effective(as_array(reflection), self.cascaded, self.direct)
        problem, frame = self._problem, self._problem.frame
        direct = 0.0 if problem.direct is None else problem.direct[0]
        framed = _effective(self._settings(reflection), problem.cascaded[0], direct)
        return np.asarray(frame.whitened(framed.conj()[None])[0].conj() / frame.scales[0, :, None])

    def margins_of(self, reflection: ArrayLike) -> np.ndarray:
        """ε (..., K) under reflections. `margins` is its largest value."""
        return np.asarray(self._widening * self._bare_margins(reflection))

    @property
    def _is_own_setting(self) -> bool:
        """Whether a reflection needs no frame, as its entries alone say what it must be like."""
        return self._problem.surface.kind.rule is None

    def _bare_margins(self, reflection: ArrayLike) -> np.ndarray:
        problem, settings = self._problem, self._settings(reflection)
        *leading, entries = settings.shape
        if not self._is_own_setting:
            inner = settings.reshape(-1, entries) / problem.surface.loss
            margins = problem.margins_of(np.zeros(len(inner), int), inner)
            return np.asarray(margins.reshape(*leading, -1) / problem.frame.scales[0])
        squares = (np.abs(settings) ** 2).sum(axis=-1, keepdims=True) / max(entries, 1)
        return problem.margins_at(np.sqrt(squares) / problem.surface.loss, 0)

    def _settings(self, reflection: ArrayLike) -> np.ndarray:
        reflection, frame = as_array(reflection), self._problem.frame
        if self._is_own_setting:
            return reflection
        if reflection.shape[-len(frame.shape) :] != frame.shape:
            raise InputError(
                f'on kind = "{self.kind}" a reflection has the shape {frame.shape}, not '
                f"{reflection.shape}. See task.reflection_shape."
            )
        return np.asarray(frame.setting(reflection[None])[0])


def _effective(settings: np.ndarray, cascaded: np.ndarray, direct: ArrayLike) -> np.ndarray:
    return np.asarray((settings[..., None, None, :] @ cascaded)[..., 0, :] + direct)


def _first(blocks: np.ndarray | None) -> np.ndarray | None:
    return None if blocks is None else _view(blocks[0])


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
    _widening: np.ndarray | float = field(repr=False)


def own_stream(problem: Problem) -> np.random.Generator:
    """A generator for the block that a user's code may keep, or spawn from."""
    return np.random.default_rng(problem.random.generator(0).integers(0, 2**63, 2))


def task_fields(
    problem: Problem, snr: np.ndarray, sides: np.ndarray | float = 1.0
) -> dict[str, Any]:
    """The read-only fields of a problem of one block, with the margins times `sides`."""
    (_, users, _, antennas), response = problem.cascaded.shape, problem.surface.response
    frame, radius, direct_radius, shape = problem.as_unframed
    known, scales = frame.known, frame.scales[0]
    fields = read_only(
        cascaded=known.cascaded[0],
        direct=np.zeros((users, antennas), complex) if known.direct is None else known.direct[0],
        snr=snr,
        noise_power=problem.noise_power / scales**2,
        error_radius=sides * radius[0],
        direct_error_radius=sides * direct_radius[0],
        margins=sides * problem.margins_at(response.moduli.largest)[0] / scales,
        error_shape=np.eye(antennas) if shape is None else shape[0],
        allowed_phases=response.idealised.states if len(response.states) else None,
    )
    parameters = MappingProxyType(problem.parameters)
    return fields | {"parameters": parameters, "_problem": problem, "_widening": sides}


def read_only(**arrays: np.ndarray | None) -> dict[str, Any]:
    """Views that cannot be written."""
    return {name: None if array is None else _view(array) for name, array in arrays.items()}


def _view(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
