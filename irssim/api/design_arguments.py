"""Checking the arrays and numbers that a user hands to a designing function."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from irssim.channel.model import Channel, compose
from irssim.constellation import Constellation
from irssim.errors import InputError, ScenarioWarning
from irssim.link.margins import on_irs_user
from irssim.numerics.batches import Index, batch_size, pieces
from irssim.precoding.framing import framed
from irssim.precoding.problem import MarginRule, Problem, SolverOptions, error_shape
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Demands
from irssim.scenario import values
from irssim.scenario.keys.run import Solver
from irssim.scenario.keys.surface import SurfaceTable
from irssim.scenario.kinds import kind_problem, size_problem
from irssim.scenario.point import DEFAULTS
from irssim.scenario.reading import explain
from irssim.scenario.states.measurement import read_states
from irssim.scenario.surfaces import build_surface, surface_problem
from irssim.simulation.idle_keys import unmet
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Frame, Use
from irssim.surface.kinds.kind import Around
from irssim.units import from_db

V = TypeVar("V")

_APART = '{"bs_irs": (N, M), "irs_user": (K, N)}'
_ERROR_LINK = values.choice("cascaded", "irs_user")


@dataclass(frozen=True, kw_only=True)
class Channels:
    """Checked arguments. The arrays that differ by channel lead with an axis of length 1 or T."""

    links: dict[str, np.ndarray]  # cascaded (·, K, N, M), or bs_irs and irs_user
    direct: np.ndarray | None  # (·, K, M)
    radius: np.ndarray  # (·, K)
    direct_radius: np.ndarray
    noise_power: np.ndarray  # (K,)
    snr: np.ndarray  # (K,)
    surface: Surface
    error_shape: np.ndarray | None
    on_irs_user: bool  # whether `radius` bounds the error of irs_user
    seed: int

    @property
    def sizes(self) -> tuple[int, int, int]:
        """K, N and M."""
        return _sizes(self.links)

    @property
    def shared(self) -> bool:
        """Whether one channel, with one bound on its error, serves all T."""
        arrays = (*self.links.values(), self.direct, self.radius, self.direct_radius)
        return all(array is None or len(array) == 1 for array in arrays)

    def require_support(self, scheme: Scheme, modulation: str, budget: bool) -> None:
        """Refuse a scheme that cannot run on these channels."""
        users, elements, antennas = self.sizes
        demands = Demands(
            users=users,
            elements=elements,
            modulation=modulation,
            surface=self.surface,
            direct_link=self.direct is not None,
            elliptical=self.error_shape is not None,
            budget=budget,
        )
        entries = self.surface.kind.entries(users, elements, antennas, scheme.use(self.surface))
        if refusal := scheme.refusal(demands) or size_problem(self.sizes, entries, 1):
            raise InputError(refusal)

    def problem(
        self,
        scheme: Scheme,
        numbers: range,
        alphabet: Constellation,
        symbols: np.ndarray,
        **more: Any,
    ) -> tuple[Problem, Frame]:
        """Sending `symbols` (B, R, K) through the channels with these B `numbers`."""

        def pick(array: np.ndarray) -> np.ndarray:
            if len(array) > 1:
                return array[numbers.start : numbers.stop]
            return np.broadcast_to(array, (len(numbers), *array.shape[1:]))

        links = {role: pick(link) for role, link in self.links.items()}
        direct = None if self.direct is None else pick(self.direct)
        if "cascaded" in links:
            channel = Channel(links["cascaded"], direct)
        else:
            channel = compose(links["bs_irs"], links["irs_user"], direct)
        surface, shape = self.surface.as_known, self.error_shape
        trusted = 0.0 if scheme.trusts_estimate else 1.0
        margins: dict[str, Any] = {
            "radius": trusted * pick(self.radius),
            "direct_radius": trusted * pick(self.direct_radius),
            "error_shape": None if shape is None else pick(shape[None]),
        }
        ellipsoid = None
        if self.on_irs_user and self.radius.any() and not scheme.needs_direct_link:
            margins, ellipsoid = on_irs_user(margins, links["bs_irs"], surface, MarginRule())
        problem = Problem(
            cascaded=surface.expected(channel.cascaded),
            direct=direct,
            noise_power=self.noise_power,
            constellation=alphabet,
            symbols=symbols,
            counts=np.ones(symbols.shape[:2], int),
            random=Seeded(self.seed, np.array(numbers)),
            surface=surface,
            **margins,
            **more,
        )
        return framed(problem, scheme, channel, channel, ellipsoid)

    def batches(self, count: int) -> list[range]:
        """The numbers of `count` channels, in parts that are small enough to work on at once."""
        users, elements, antennas = self.sizes
        if (entries := self.surface.kind.entries(*self.sizes, Use.SEARCH)) > elements:
            elements += 2 * entries  # for the frame, and for what it is made from
        shaped = 0 if self.error_shape is None else antennas**2
        shaped += math.prod(self.surface.kind.shape(self.sizes[1]))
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

    def channel(name: str, value: Any, *shape: int | str) -> np.ndarray:
        array = as_array(name, value, complex)
        if not np.isfinite(array).all():
            index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
            raise InputError(f"{name} holds NaN or infinity at index {index}")
        return _batched(name, array, count, shape)

    if "cascaded" in (links := given_links(given["cascaded"])):
        links["cascaded"] = channel("cascaded", links["cascaded"], users, "N", "M")
    else:
        links["bs_irs"] = channel("bs_irs", links["bs_irs"], "N", "M")
        links["irs_user"] = channel("irs_user", links["irs_user"], users, links["bs_irs"].shape[1])
    _, elements, antennas = _sizes(links)
    weight = checked("error_weight", values.optional(values.weight_matrix), given["error_weight"])
    if weight is not None and len(weight) != antennas:
        raise InputError(f"error_weight has {len(weight)} rows for {antennas} antennas")
    noise_power, direct = per_user("noise_power", 1, 1e-100, 1e100)[0], given["direct"]
    surface = _check_surface(given["surface"], given["phase_bits"], elements, noise_power)
    name = f'kind = "{surface.kind.name}"'
    if surface.kind.needs_links and "cascaded" in links:
        raise InputError(
            f"surface: {name} needs the two links apart. In place of cascaded, give {_APART}."
        )
    checked_channels = Channels(
        links=links,
        direct=None if direct is None else channel("direct", direct, users, antennas),
        radius=per_user("error_radius", count, 0, 1e100),
        direct_radius=per_user("direct_error_radius", count, 0, 1e100),
        noise_power=noise_power,
        snr=from_db(per_user("snr_db", 1, -300, 300)[0]),
        surface=surface,
        error_shape=None if weight is None else error_shape(weight),
        on_irs_user=checked("error_link", _ERROR_LINK, given["error_link"]) == "irs_user",
        seed=checked("seed", values.whole(0, 2**63 - 1), given["seed"]),
    )
    _check_error_link(checked_channels)
    return checked_channels


def _check_error_link(channels: Channels) -> None:
    kind, name = channels.surface.kind, 'error_link = "irs_user"'
    if channels.on_irs_user and "cascaded" in channels.links:
        raise InputError(f"{name} needs the two links apart. In place of cascaded, give {_APART}.")
    if channels.on_irs_user and channels.error_shape is not None:
        raise InputError(f"error_weight does not apply to {name}, whose error has its own shape")
    if kind.needs_irs_user_error and channels.radius.any() and not channels.on_irs_user:
        raise InputError(
            f'kind = "{kind.name}" has no cascaded channel for error_radius to act on. Set {name}, '
            "and give the radius in that link's units."
        )


def given_links(cascaded: Any) -> dict[str, np.ndarray]:
    """The argument `cascaded`, which may be the two links apart, as arrays by role."""
    if not isinstance(cascaded, Mapping):
        return {"cascaded": as_array("cascaded", cascaded, complex)}
    if set(cascaded) != {"bs_irs", "irs_user"}:
        raise InputError(
            f"cascaded must be an array, or {_APART}, and not a dict of {list(cascaded)}. "
            "A direct link is the argument direct."
        )
    return {role: as_array(role, link, complex) for role, link in cascaded.items()}


def _sizes(links: Mapping[str, np.ndarray]) -> tuple[int, int, int]:
    if "cascaded" in links:
        _, users, elements, antennas = links["cascaded"].shape
        return users, elements, antennas
    _, elements, antennas = links["bs_irs"].shape
    return links["irs_user"].shape[1], elements, antennas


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
        return SolverOptions(**dict(Solver.model_validate(solver or {})))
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


def _check_surface(
    table: Mapping[str, Any] | None, phase_bits: Any, elements: int, noise_power: np.ndarray
) -> Surface:
    try:
        given = dict(SurfaceTable.model_validate(table or {}))
    except ValidationError as error:
        raise InputError(explain(error, "surface")) from None
    given |= {
        "users": len(noise_power),
        "elements": elements,
        "phase_bits": checked("phase_bits", values.phase_bits, phase_bits),
    }
    (given["states"],) = read_states([given["states"]], Path(), carriers_ghz=())
    point = DEFAULTS.at(given)
    if point.hold_symbols > 1 or point.stored_settings:
        raise InputError(
            "surface: hold_symbols and stored_settings concern a whole run, not a design"
        )
    for message in unmet([point]):
        warnings.warn(message, ScenarioWarning, stacklevel=4)
    if problem := surface_problem(point) or kind_problem(point, Around(noise_power)):
        raise InputError(f"surface: {problem}")
    return build_surface(point, Around(noise_power))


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
