"""Checking the arrays and numbers that a user hands to a designing function."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel, compose
from irssim.constellation import Constellation
from irssim.errors import InputError, refuse
from irssim.link.margins import Margins
from irssim.numerics.batches import Index, batch_size, pieces
from irssim.precoding.framing import framed
from irssim.precoding.problem import Problem, SolverOptions, error_shape
from irssim.precoding.scheme import Scheme
from irssim.refusals.links import error_link_refusals, surface_refusals
from irssim.refusals.schemes import scheme_refusals
from irssim.scenario import values
from irssim.scenario.keys.declaration import Table
from irssim.scenario.keys.run import Solver
from irssim.scenario.keys.surface import SurfaceTable
from irssim.scenario.point import DEFAULTS, Point
from irssim.scenario.reading import explain
from irssim.scenario.states.measurement import read_states
from irssim.scenario.surfaces import build_surface
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Frame, Use
from irssim.surface.kinds.kind import Around
from irssim.units import from_db
from irssim.warning_codes import warn
from irssim.warnings.idle_keys import unmet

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
    margins: Margins
    point: Point  # the same link in a scenario's keys, as far as refusals and margins look at them
    seed: int

    @property
    def sizes(self) -> tuple[int, int, int]:
        """K, N and M."""
        return self.point.users, self.point.elements, self.point.antennas

    @property
    def shared(self) -> bool:
        """Whether one channel, with one bound on its error, serves all T."""
        arrays = (*self.links.values(), self.direct, self.radius, self.direct_radius)
        return all(array is None or len(array) == 1 for array in arrays)

    def require_support(self, scheme: Scheme, **keys: Any) -> None:
        """Refuse a scheme that cannot run on these channels, with these further keys."""
        refuse(scheme_refusals(scheme, self.point.at(keys), self.surface))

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
        erring = self.point.error_link == "irs_user" and self.radius.any()
        radii = pick(self.radius), pick(self.direct_radius)
        bs_irs = channel.bs_irs if erring else None
        knowledge = Knowledge(channel, channel, *radii, weighted_bs_irs=bs_irs)
        margins, ellipsoid = self.margins.fields(knowledge, scheme)
        problem = Problem(
            cascaded=self.surface.as_known.expected(channel.cascaded),
            direct=direct,
            noise_power=self.noise_power,
            constellation=alphabet,
            symbols=symbols,
            counts=np.ones(symbols.shape[:2], int),
            random=Seeded(self.seed, np.array(numbers)),
            surface=self.surface.as_known,
            **margins,
            **more,
        )
        return framed(problem, scheme, channel, channel, ellipsoid)

    def batches(self, count: int) -> list[range]:
        """The numbers of `count` channels, in parts that are small enough to work on at once."""
        users, elements, antennas = self.sizes
        if (entries := self.surface.kind.entries(*self.sizes, Use.SEARCH)) > elements:
            elements += 2 * entries  # for the frame, and for what it is made from
        shaped = 0 if self.margins.shape is None else antennas**2
        shaped += math.prod(self.surface.kind.shape(self.point.elements))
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
    elements, antennas = links["cascaded" if "cascaded" in links else "bs_irs"].shape[-2:]
    weight = checked("error_weight", values.optional(values.weight_matrix), given["error_weight"])
    if weight is not None and len(weight) != antennas:
        raise InputError(f"error_weight has {len(weight)} rows for {antennas} antennas")
    noise_power, direct = per_user("noise_power", 1, 1e-100, 1e100)[0], given["direct"]
    radius, around = per_user("error_radius", count, 0, 1e100), Around(noise_power)
    keys: dict[str, Any] = {"users": users, "elements": elements, "antennas": antennas}
    keys |= {"direct_link": direct is not None, "delta": radius.any(), "error_weight": weight}
    keys["phase_bits"] = checked("phase_bits", values.phase_bits, given["phase_bits"])
    keys["error_link"] = checked("error_link", _ERROR_LINK, given["error_link"])
    point = DEFAULTS.at(keys | {"symbols_per_block": 1} | _surface_keys(given["surface"]))
    warn(*unmet([point]))
    refuse(surface_refusals(point, around), "surface: ")
    surface = build_surface(point, around)
    cure = f"in place of cascaded, give {_APART}" if "cascaded" in links else None
    refuse(error_link_refusals(point, surface.kind, cure))
    shape = None if weight is None else error_shape(weight)
    return Channels(
        links=links,
        direct=None if direct is None else channel("direct", direct, users, antennas),
        radius=radius,
        direct_radius=per_user("direct_error_radius", count, 0, 1e100),
        noise_power=noise_power,
        snr=from_db(per_user("snr_db", 1, -300, 300)[0]),
        surface=surface,
        margins=Margins(point, shape, surface.as_known, factors=np.ones(users)),
        point=point,
        seed=checked("seed", values.whole(0, 2**63 - 1), given["seed"]),
    )


def _surface_keys(given: Mapping[str, Any] | None) -> dict[str, Any]:
    table = _validated(SurfaceTable, "surface", given)
    if table["hold_symbols"] > 1 or table["stored_settings"]:
        raise InputError(
            "surface: hold_symbols and stored_settings concern a whole run, not a design"
        )
    return table | {"states": read_states([table["states"]], Path(), carriers_ghz=())[0]}


def _validated(table: type[Table], name: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    try:
        return dict(table.model_validate(given or {}))
    except ValidationError as error:
        raise InputError(explain(error, name)) from None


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
    return SolverOptions(**_validated(Solver, "solver", solver))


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
