"""`irssim.design`: symbol-level designs for the user's own arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from irssim.constellation import Constellation, constellation
from irssim.errors import InputError, suggestion
from irssim.precoding.problem import Designs, Problem, SolverOptions, error_shape
from irssim.precoding.registry import BUILT_IN, built_in_name
from irssim.precoding.slp.batch import design_batch
from irssim.precoding.slp.one_by_one import one_by_one
from irssim.precoding.slp.schemes import per_symbol
from irssim.precoding.slp.symbol_level import Batch, Method, expand, symmetry_classes
from irssim.scenario import keys, values
from irssim.scenario.reading import explain
from irssim.units import from_db

V = TypeVar("V")

_ALGORITHMS = {
    "slp-pgd": ("pgd", "algorithm_2"),
    "slp-ao": ("single_user", "algorithm_1"),
    "slp-sdr": ("single_user", "relaxation"),
}


@dataclass(frozen=True)
class Design:
    """Designs in watts. Each field has a leading T axis if the symbols had one."""

    x: np.ndarray  # (M,); zeros where no design was found
    reflection: np.ndarray  # (N,), always on allowed phases
    power: np.ndarray  # ‖x‖²; infinite where no design was found
    lower_bound: np.ndarray  # on the power of any design; infinite where provably none exists
    feasible: np.ndarray
    history: Any = None  # slp-pgd and slp-ao: the power by iteration; a list of T arrays
    solver_failures: int = 0  # CVXPY solves that failed or were inaccurate, and were not used


def design(
    cascaded: ArrayLike,
    symbols: ArrayLike,
    modulation: str = "qpsk",
    snr_db: ArrayLike = 10,
    noise_power: ArrayLike = 1e-11,
    direct: ArrayLike | None = None,
    error_radius: ArrayLike = 0.0,
    direct_error_radius: ArrayLike = 0.0,
    phase_bits: float | None = None,
    grid_scale: float = 1.0,
    scheme: str = "slp",
    *,
    error_weight: ArrayLike | None = None,
    solver: Mapping[str, float] | None = None,
    seed: int = 0,
) -> Design:
    """The signal x and the reflection of least power that put each user in its symbol's region.

    User k receives `(reflection @ cascaded[k] + direct[k]) @ x`, for any error within the radii.

    Args:
        cascaded: (K, N, M), or (T, K, N, M) with one channel per symbol vector.
        symbols: constellation points, (K,) or (T, K).
        modulation: the name of the constellation.
        snr_db: the targets γ, scalar or (K,).
        noise_power: watts, scalar or (K,).
        direct: (K, M) or (T, K, M).
        error_radius: the bound on ‖Δ_k‖_F, in the channel's units: scalar, (K,) or (T, K).
        direct_error_radius: likewise, for the direct link.
        phase_bits: the surface's resolution; None is continuous.
        grid_scale: ρ ≥ 1, by which the QAM receivers' grid is grown.
        scheme: slp, slp-pgd, slp-ao or slp-sdr.
        error_weight: P (M, M), or its diagonal, for the bound trace(Δ P Δᴴ) ≤ radius².
        solver: keys of the scenario's [solver] table.
        seed: for the random starts of the paper's algorithms; `slp` has none.

    >>> round(float(design(np.ones((1, 8, 1)), [1], "bpsk", snr_db=0, noise_power=64).power), 6)
    1.0
    """
    points = _checked("modulation", constellation, getattr(modulation, "name", modulation))
    sent = _array("symbols", symbols, complex)
    if sent.ndim not in (1, 2) or not sent.shape[-1]:
        raise InputError(f"symbols has shape {sent.shape}; expected (K,) or (T, K)")
    indices = _symbol_indices(points, np.atleast_2d(sent))
    count, users = indices.shape
    channels = _batched("cascaded", _array("cascaded", cascaded, complex), count, (users, "N", "M"))
    elements, antennas = channels.shape[2:]
    lines = None
    if direct is not None:
        lines = _batched("direct", _array("direct", direct, complex), count, (users, antennas))
    radii = _per_user("error_radius", error_radius, count, users, 0, 1e100)
    direct_radii = _per_user("direct_error_radius", direct_error_radius, count, users, 0, 1e100)
    noise = _per_user("noise_power", noise_power, 1, users, 1e-100, 1e100)[0]
    amplitudes = np.sqrt(noise * from_db(_per_user("snr_db", snr_db, 1, users, -300, 300)[0]))
    bits = values.finite_bits(_checked("phase_bits", values.phase_bits, phase_bits))
    grid_scale = _checked("grid_scale", values.real(1, 100), grid_scale)
    weight = _checked("error_weight", values.optional(values.weight_matrix), error_weight)
    if weight is not None and len(weight) != antennas:
        raise InputError(f"error_weight has {len(weight)} rows for {antennas} antennas")
    setting = (users, points.name, lines is not None, bits is not None, weight is not None)
    method, options = _method(scheme, *setting), _options(solver)
    seed = _checked("seed", values.whole(0, 2**63 - 1), seed)
    shared = (
        max(len(channels), len(radii), len(direct_radii), 0 if lines is None else len(lines)) == 1
    )
    batch = Batch(indices, np.ones(count), amplitudes)

    def solve(t: int, vectors: np.ndarray) -> Designs:
        cascaded, line = (
            channels[t % len(channels)],
            None if lines is None else lines[t % len(lines)],
        )
        _require_finite(cascaded=cascaded, direct=line)
        problem = Problem(
            cascaded,
            line,
            radii[t % len(radii)],
            direct_radii[t % len(direct_radii)],
            noise,
            points,
            vectors,
            np.ones(len(vectors)),
            partial(np.random.default_rng, [seed, t]),
            bits,
            grid_scale,
            None if weight is None else error_shape(weight),
            options,
        )
        return method(problem, batch)(vectors, grid_scale)

    if not count:
        designs = Designs.empty(0, elements, antennas)
    elif shared:
        classes, inverse, turns = symmetry_classes(points, indices)
        designs = expand(solve(0, classes), inverse, turns)
        batch.histories = [batch.histories[i] for i in inverse] if batch.histories else []
    elif method is per_symbol and weight is None:
        margins = radii * elements**0.5 + direct_radii
        designs = design_batch(
            channels, lines, indices, points, amplitudes, margins, bits, grid_scale
        )
    else:
        parts = [solve(t, indices[t : t + 1]) for t in range(count)]
        designs = Designs(*map(np.concatenate, zip(*parts, strict=True)))
    if np.isnan(designs.lower_bound).any():
        _require_finite(cascaded=channels, direct=lines)
        raise InputError("cascaded or direct is too large beside noise_power for double precision")
    feasible = np.isfinite(designs.power)
    designs.reflection[~feasible] = 1 if bits is None else np.exp(1j * np.pi / 2**bits)
    chosen = 0 if sent.ndim == 1 else slice(None)
    history = batch.histories[chosen] if any(map(len, batch.histories)) else None
    x, reflection, power, bound = (array[chosen] for array in designs)
    return Design(x, reflection, power, bound, feasible[chosen], history, batch.failures)


def _checked(name: str, check: Callable[[Any], V], value: Any) -> V:
    try:
        return check(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _array(name: str, value: ArrayLike, dtype: type) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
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
            f"{name} has shape {array.shape}; for these symbols, expected ({inner}){either}"
        )
    return batched


def _per_user(
    name: str, value: ArrayLike, count: int, users: int, low: float, high: float
) -> np.ndarray:
    array = _array(name, value, float)
    if not ((low <= array) & (array <= high)).all():
        raise InputError(f"{name} must be between {low:g} and {high:g}")
    return _batched(name, np.full(users, array) if array.ndim == 0 else array, count, (users,))


def _require_finite(**arrays: np.ndarray | None) -> None:
    for name, array in arrays.items():
        if array is not None and not np.isfinite(array).all():
            index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
            raise InputError(f"{name} holds NaN or infinity at index {index}")


def _symbol_indices(points: Constellation, sent: np.ndarray) -> np.ndarray:
    indices = np.full(sent.shape, -1)
    for index, point in enumerate(points.points):
        indices[np.abs(sent - point) < 1e-4] = index
    if (indices < 0).any():
        raise InputError(
            f"symbols holds {sent[indices < 0][0]:.4g}, which is not a point of {points.name}. "
            f'Take them from irssim.constellation("{points.name}").points.'
        )
    return indices


def _method(
    scheme: str, users: int, modulation: str, direct: bool, finite: bool, elliptical: bool
) -> Method:
    name = built_in_name(str(scheme))
    if name == "slp":
        return per_symbol
    if name not in _ALGORITHMS:
        choices = suggestion("", ["slp", *_ALGORITHMS])
        raise InputError(f"scheme: design() does not take {scheme!r}. {choices}")
    if refusal := BUILT_IN[name].refusal(users, modulation, direct, finite, elliptical):
        raise InputError(refusal)
    module, function = _ALGORITHMS[name]
    return one_by_one(getattr(import_module(f"irssim.precoding.reference.{module}"), function))


def _options(solver: Mapping[str, float] | None) -> SolverOptions:
    try:
        return SolverOptions(**dict(keys.Solver.model_validate(solver or {})))
    except ValidationError as error:
        raise InputError(explain(error, "solver")) from None
