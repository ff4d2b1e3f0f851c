"""Checking the arrays and numbers that a user hands to a designing function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from irssim.constellation import Constellation
from irssim.errors import InputError
from irssim.numerics.batches import Index, batch_size, pieces
from irssim.precoding.problem import Problem, SolverOptions, error_shape
from irssim.precoding.registry import Scheme
from irssim.precoding.support import Demands
from irssim.scenario import keys, values
from irssim.scenario.reading import explain
from irssim.scenario.states.measurement import read_states
from irssim.scenario.surfaces import build_surface, surface_problem
from irssim.surface.hardware import Surface
from irssim.units import from_db

V = TypeVar("V")


@dataclass(frozen=True, kw_only=True)
class Channels:
    """Checked arguments. The first four arrays lead with an axis of length 1 or T."""

    cascaded: np.ndarray  # (·, K, N, M)
    direct: np.ndarray | None  # (·, K, M)
    radius: np.ndarray  # (·, K)
    direct_radius: np.ndarray
    noise_power: np.ndarray  # (K,)
    snr: np.ndarray  # (K,)
    surface: Surface
    error_shape: np.ndarray | None
    seed: int

    @property
    def shared(self) -> bool:
        """Whether one channel, with one bound on its error, serves all T."""
        arrays = (self.cascaded, self.direct, self.radius, self.direct_radius)
        return all(array is None or len(array) == 1 for array in arrays)

    def require_support(self, scheme: Scheme, modulation: str, budget: bool) -> None:
        """Refuse a scheme that cannot run on these channels."""
        users, elements = self.cascaded.shape[1:3]
        demands = Demands(
            users=users,
            elements=elements,
            modulation=modulation,
            surface=self.surface,
            direct_link=self.direct is not None,
            elliptical=self.error_shape is not None,
            budget=budget,
        )
        if refusal := scheme.refusal(demands):
            raise InputError(refusal)

    def problem(
        self, numbers: range, alphabet: Constellation, symbols: np.ndarray, **more: Any
    ) -> Problem:
        """Sending `symbols` (B, R, K) through the channels with these B `numbers`."""

        def pick(array: np.ndarray) -> np.ndarray:
            if len(array) > 1:
                return array[numbers.start : numbers.stop]
            return np.broadcast_to(array, (len(numbers), *array.shape[1:]))

        surface, shape = self.surface.as_known, self.error_shape
        return Problem(
            cascaded=surface.expected(pick(self.cascaded)),
            direct=None if self.direct is None else pick(self.direct),
            radius=pick(self.radius),
            direct_radius=pick(self.direct_radius),
            noise_power=self.noise_power,
            constellation=alphabet,
            symbols=symbols,
            counts=np.ones(symbols.shape[:2], int),
            random=Seeded(self.seed, np.array(numbers)),
            surface=surface,
            error_shape=None if shape is None else pick(shape[None]),
            **more,
        )

    def batches(self, count: int) -> list[range]:
        """The numbers of `count` channels, in parts that are small enough to work on at once."""
        _, users, elements, antennas = self.cascaded.shape
        shaped = 0 if self.error_shape is None else antennas**2
        size = batch_size(users * (elements + 1) * (antennas + users) + shaped)
        return [range(count)[part] for part in pieces(count, size)]


class Seeded(NamedTuple):
    """Random numbers for designs, from the user's seed and each channel's number."""

    seed: int
    numbers: np.ndarray

    def fork(self, blocks: Index = np.s_[:]) -> "Seeded":
        """For some of the channels."""
        return Seeded(self.seed, self.numbers[blocks])

    def uniform(self, *shape: int) -> np.ndarray:
        """Numbers (B, *shape) in [0, 1)."""
        return np.array([self.generator(b).random(shape) for b in range(len(self.numbers))])

    def generator(self, block: int) -> np.random.Generator:
        """One channel's numbers."""
        return np.random.default_rng([self.seed, int(self.numbers[block])])


def check_channels(count: int, users: int, given: Mapping[str, Any]) -> Channels:
    """The arguments that describe `count` channels of `users`, by their public names."""

    def per_user(name: str, count: int, low: float, high: float) -> np.ndarray:
        numbers = as_array(name, given[name], float)
        if not ((low <= numbers) & (numbers <= high)).all():
            raise InputError(f"{name} must be between {low:g} and {high:g}")
        return _batched(name, numbers if numbers.ndim else np.full(users, numbers), count, (users,))

    def channel(name: str, *shape: int | str) -> np.ndarray:
        array = as_array(name, given[name], complex)
        if not np.isfinite(array).all():
            index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
            raise InputError(f"{name} holds NaN or infinity at index {index}")
        return _batched(name, array, count, (users, *shape))

    cascaded = channel("cascaded", "N", "M")
    antennas = cascaded.shape[3]
    weight = checked("error_weight", values.optional(values.weight_matrix), given["error_weight"])
    if weight is not None and len(weight) != antennas:
        raise InputError(f"error_weight has {len(weight)} rows for {antennas} antennas")
    return Channels(
        cascaded=cascaded,
        direct=None if given["direct"] is None else channel("direct", antennas),
        radius=per_user("error_radius", count, 0, 1e100),
        direct_radius=per_user("direct_error_radius", count, 0, 1e100),
        noise_power=per_user("noise_power", 1, 1e-100, 1e100)[0],
        snr=from_db(per_user("snr_db", 1, -300, 300)[0]),
        surface=_check_surface(given["surface"], given["phase_bits"], cascaded.shape[2]),
        error_shape=None if weight is None else error_shape(weight),
        seed=checked("seed", values.whole(0, 2**63 - 1), given["seed"]),
    )


def check_symbols(alphabet: Constellation, sent: np.ndarray) -> np.ndarray:
    """The indices (T, K) of constellation points (K,) or (T, K)."""
    if sent.ndim not in (1, 2) or not sent.shape[-1]:
        raise InputError(f"symbols has shape {sent.shape}; expected (K,) or (T, K)")
    indices = np.full(sent.shape, -1)
    for index, point in enumerate(alphabet.points):
        indices[np.abs(sent - point) < 1e-4] = index
    if (indices < 0).any():
        raise InputError(
            f"symbols holds {sent[indices < 0][0]:.4g}, which is not a point of {alphabet.name}. "
            f'Take them from irssim.constellation("{alphabet.name}").points.'
        )
    return np.atleast_2d(indices)


def check_solver(solver: Mapping[str, float] | None) -> SolverOptions:
    """Keys of the scenario's [solver] table."""
    try:
        return SolverOptions(**dict(keys.Solver.model_validate(solver or {})))
    except ValidationError as error:
        raise InputError(explain(error, "solver")) from None


def checked(name: str, check: Callable[[Any], V], value: Any) -> V:
    """`check(value)`, with the argument's name in any error."""
    try:
        return check(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def as_array(name: str, value: ArrayLike, dtype: type) -> np.ndarray:
    """An array of real or complex numbers."""
    array: np.ndarray = checked(name, np.asarray, value)
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        raise InputError(f"{name} must hold {'' if dtype is complex else 'real '}numbers")
    return array.astype(dtype, copy=False)


def _check_surface(table: Mapping[str, Any] | None, phase_bits: Any, elements: int) -> Surface:
    try:
        point = dict(keys.SurfaceTable.model_validate(table or {}))
    except ValidationError as error:
        raise InputError(explain(error, "surface")) from None
    point |= {
        "elements": elements,
        "phase_bits": checked("phase_bits", values.phase_bits, phase_bits),
    }
    (point["states"],) = read_states([point["states"]], Path(), carriers_ghz=())
    if point["hold_symbols"] > 1 or point["stored_settings"]:
        raise InputError(
            "surface: hold_symbols and stored_settings concern a whole run, not a design"
        )
    if problem := surface_problem(point):
        raise InputError(f"surface: {problem}")
    return build_surface(point)


def _batched(name: str, array: np.ndarray, count: int, shape: tuple[int | str, ...]) -> np.ndarray:
    """`array` with a leading axis of length 1 or `count`. A letter in `shape` is any length."""
    batched = array[None] if array.ndim == len(shape) else array
    fits = batched.ndim == len(shape) + 1 and len(batched) in (1, count)
    for size, expected in zip(batched.shape[1:], shape, strict=False):
        fits &= size > 0 if isinstance(expected, str) else size == expected
    if not fits:
        inner = ", ".join(map(str, shape))
        either = f" or ({count}, {inner})" if count > 1 else ""
        raise InputError(
            f"{name} has shape {array.shape}; for the other arguments, expected ({inner}){either}"
        )
    return batched
