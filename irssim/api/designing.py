"""`irssim.design`: symbol-level designs for the user's own arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.api.design_arguments import (
    Channels,
    as_array,
    check_channels,
    check_solver,
    check_symbols,
    checked,
)
from irssim.constellation import Constellation, constellation, symmetry_classes
from irssim.errors import InputError
from irssim.numerics import announcement
from irssim.numerics.batches import put, take
from irssim.numerics.workspaces import keep_freed_memory
from irssim.precoding.problem import Designs, SolverOptions
from irssim.precoding.reduction import from_disc, to_disc
from irssim.precoding.registry import built_in_among
from irssim.precoding.scheme import Scheme
from irssim.precoding.slp.symbol_level import Request
from irssim.scenario import values


@dataclass(frozen=True)
class Design:
    """Designs in watts. Each field has a leading T axis if the symbols had one."""

    x: np.ndarray  # (M,); zeros where no design was found
    reflection: np.ndarray  # (N,), or the kind's shape: what the surface can apply
    power: np.ndarray  # ‖x‖², and an active surface's; infinite where no design was found
    lower_bound: np.ndarray  # on the power of any design; infinite where provably none exists
    feasible: np.ndarray
    history: Any = None  # slp-pgd and slp-ao: the power by iteration; a list of T arrays
    solver_failures: int = 0  # CVXPY solves that failed or were inaccurate, and were not used


def design(
    cascaded: ArrayLike | Mapping[str, ArrayLike],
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
    surface: Mapping[str, Any] | None = None,
    error_link: str = "cascaded",
) -> Design:
    """The signal x and the reflection of least power that put each user in its symbol's region.

    With g = reflection @ cascaded[k] + direct[k], it minimises ‖x‖² subject to

        Re(conj(a)·g @ x) − (error_radius·‖reflection‖ + direct_error_radius)·‖x‖ ≥ σ√γ·b

    for each half-plane (a, b) of each user k's region.

    Args:
        cascaded: (K, N, M), or (T, K, N, M) with one channel per symbol vector. Or the two links
            apart, as {"bs_irs": (N, M), "irs_user": (K, N)}, each perhaps with a leading T.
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
        surface: keys of the scenario's [surface] table, but for those on switching.
        error_link: with "irs_user", `error_radius` bounds the error of that link.

    >>> round(float(design(np.ones((1, 8, 1)), [1], "bpsk", snr_db=0, noise_power=64).power), 6)
    1.0
    """
    given = locals()
    announcement.renew()
    alphabet = checked("modulation", constellation, getattr(modulation, "name", modulation))
    sent = as_array("symbols", symbols, complex)
    indices = check_symbols(alphabet, sent)
    channels = check_channels(len(indices), indices.shape[1], given)
    grid_scale = checked("grid_scale", values.real(1, 100), grid_scale)
    chosen_scheme = built_in_among(scheme, "design", lambda each: bool(each.method))
    channels.require_support(chosen_scheme, modulation=alphabet.name)
    options = check_solver(solver)
    keep_freed_memory()

    request = Request(np.sqrt(channels.noise_power * channels.snr))
    designs = _design_all(chosen_scheme, request, channels, alphabet, indices, grid_scale, options)
    if np.isnan(designs.lower_bound).any():
        raise InputError("cascaded or direct is too large beside noise_power for double precision")
    feasible = np.isfinite(designs.power)
    chosen = 0 if sent.ndim == 1 else slice(None)
    history = request.histories[chosen] if any(map(len, request.histories)) else None
    x, reflection, power, bound = (array[chosen] for array in designs)
    return Design(x, reflection, power, bound, feasible[chosen], history, request.failures)


def _design_all(
    scheme: Scheme,
    request: Request,
    channels: Channels,
    alphabet: Constellation,
    symbols: np.ndarray,
    grid_scale: float,
    options: SolverOptions,
) -> Designs:
    """Once per symmetry class on a shared channel; else each vector as a block of its own."""

    def solve(numbers: range, rows: np.ndarray) -> Designs:
        problem, frame = channels.problem(scheme, numbers, alphabet, rows, options=options)
        solver = scheme.vector_method()(to_disc(problem), request)
        x, inner, power, bound = solver(problem.vectors, np.full(len(numbers), grid_scale))
        if not np.isfinite(power).all():
            inner[~np.isfinite(power)] = problem.surface.response.any_setting(inner.shape[1])
        settings = channels.surface.built(from_disc(problem.surface, inner))
        reflection = frame.reflection(settings.reshape(*rows.shape[:2], -1))
        x = frame.signal(x.reshape(*rows.shape[:2], -1)).reshape(x.shape)
        idle = frame.idle_power
        return Designs(x, reflection.reshape(-1, *frame.shape), power + idle, bound + idle)

    _, elements, antennas = channels.sizes
    if not (channels.shared and len(symbols)):
        reflection = np.empty((len(symbols), *channels.surface.kind.shape(elements)), complex)
        designs = Designs.empty(len(symbols), 0, antennas)._replace(reflection=reflection)
        for part in channels.batches(len(symbols)):
            put(designs, slice(part.start, part.stop), solve(part, symbols[part, None]))
        return designs
    classes, inverse, turns = symmetry_classes(alphabet, symbols)
    designs = take(solve(range(1), classes[None]), inverse)
    request.histories = [request.histories[i] for i in inverse] if request.histories else []
    return designs._replace(x=designs.x * turns[:, None])
