"""The search in the dual, whose size does not depend on the number of elements.

For multipliers λ let A = Σ_k ν_k · cascaded_k, an N×M matrix. For directions W (M×r, unit
norm) the surface can make λ·(received) as large as F(λ, W) = Σ_n ‖A_n W‖. The power that W needs is
the maximum over λ of 2λ·ξ − F², found by Newton's method; L-BFGS then lowers it over W.

With r = 1, W is the direction of x and the phases follow in closed form. With r > 1 the same search
solves the semidefinite relaxation, which gives the tightest certificate.

Where a cell of several entries has unit norm as a whole, A_n stands for all of its rows. See
docs/solver.md#phases-and-x-together.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.cells import Cells, over_cells, pool, spread
from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, real_dot, scaled
from irssim.numerics.lbfgs import Search, advance, begin, new_search
from irssim.numerics.rows import add_energy, combine, combine_users, inner, moments
from irssim.numerics.workspaces import aligned_zeros
from irssim.precoding.slp.certified.primal import Primal
from irssim.precoding.slp.signal.program import Program, offset_value, restart, solve_program
from irssim.precoding.slp.signal.regions import (
    Regions,
    amplitude_cap,
    implied_amplitude,
    set_block,
    sum_by_user,
    tighten,
)


class Field(NamedTuple):
    """What the directions W and the multipliers give at each element."""

    paths: np.ndarray  # (K, r, 2, N): cascaded_k W
    values: np.ndarray  # (r, 2, N): A W
    weights: np.ndarray  # (N,): 1/y, where y is ‖A_n W‖, smoothed
    aligned: np.ndarray  # (K, 2, N): each element's share of each user's received point
    cells: Cells | None
    cell_weights: np.ndarray  # (C,): the weights, once for each cell
    cell_shares: np.ndarray  # (K, 2, C): `aligned`, summed over each cell
    user_multipliers: np.ndarray  # (K,)
    multipliers: np.ndarray  # (2K,)
    lower: np.ndarray  # (2K,): the bounds, tightened by the margins
    upper: np.ndarray
    slopes: np.ndarray  # (2K,): ∇F
    previous: np.ndarray  # (2K,): the multipliers before a Newton step


class Dual(NamedTuple):
    """One search over W. `directions` and `ascent` are complex views of the search's vectors."""

    directions: np.ndarray  # (r, M)
    ascent: np.ndarray  # (r, M)
    unit: np.ndarray  # (r, M): the directions at unit norm
    combined: np.ndarray  # (M, 2, N): A
    field: Field
    search: Search


def new_dual(users: int, antennas: int, rows: int, cells: Cells | None, rank: int) -> Dual:
    """A workspace for `rank` directions."""
    search = new_search(2 * rank * antennas, memory=8)
    weights, aligned = aligned_zeros((rows,)), aligned_zeros((users, 2, rows))
    field = Field(
        aligned_zeros((users, rank, 2, rows)),
        aligned_zeros((rank, 2, rows)),
        weights,
        aligned,
        cells,
        over_cells(weights, cells),
        over_cells(aligned, cells),
        np.zeros(users, complex),
        *np.zeros((5, 2 * users)),
    )
    directions = search.point.view(complex).reshape(rank, antennas)
    ascent = search.gradient.view(complex).reshape(rank, antennas)
    combined = aligned_zeros((antennas, 2, rows))
    return Dual(directions, ascent, np.zeros_like(ascent), combined, field, search)


@kernel
def climb(dual: Dual, primal: Primal, smoothing: float, tolerance: float) -> None:
    """Improve `dual.directions` until about `tolerance` of the power is left to gain.

    `smoothing` rounds off F's kinks, relative to the mean ‖A_n W‖.
    """
    program, regions, channel = primal.program, primal.regions, primal.channel
    field, search, cap = dual.field, dual.search, amplitude_cap(regions)
    _set_paths(dual, channel)
    gain = _guess_multipliers(field, regions)
    floor = smoothing * gain / len(field.weights)
    restart(program, regions.lower)
    amplitude = min(cap, implied_amplitude(regions, field.multipliers, gain))
    for _ in range(4):  # the margins depend on ‖x‖, which is held during one search
        tighten(field.lower, field.upper, regions, amplitude)
        begin(search, 0.5)  # this first step is the power iteration W ← Aᴴ(AW/y)
        while True:
            power, gain = _fit_multipliers(field, program, regions, floor, tolerance)
            _set_gradient(dual, channel, 2 * gain / power)
            if not advance(search, np.log(power), tolerance, 100.0):
                break
            _set_paths(dual, channel)
        held, amplitude = amplitude, min(cap, implied_amplitude(regions, field.multipliers, gain))
        if _distortion(field, regions, amplitude - held) < tolerance:
            break


@kernel
def adopt(dual: Dual, primal: Primal) -> None:
    """Put a search with one direction into the state of a design: its x and its multipliers."""
    field, regions, channel = dual.field, primal.regions, primal.channel
    copy(dual.directions[0], primal.x)
    copy(field.multipliers, primal.program.multipliers)
    _set_paths(dual, channel)
    floor = 1e-100
    for _ in range(2):  # the first pass gives the smoothing its scale
        floor = 1e-4 * _evaluate(field, regions, floor) / len(field.weights)
    combine_users(dual.combined, channel, field.user_multipliers)


@kernel
def _distortion(field: Field, regions: Regions, change: float) -> float:
    """How far a change of ‖x‖ moves the bounds other than by scaling them, squared and relative."""
    size = overlap = moved = 0.0
    for j in range(len(regions.lower)):
        if field.multipliers[j] != 0.0:
            bound, shift = field.lower[j], regions.margins[j] * change
            size += bound * bound
            overlap += bound * shift
            moved += shift * shift
    return (moved - overlap * overlap / size) / size


@kernel
def _set_paths(dual: Dual, channel: np.ndarray) -> None:
    """The paths along the directions, which are scaled to unit norm for the purpose."""
    scale = 1.0 / np.sqrt(real_dot(dual.search.point, dual.search.point))
    unit = dual.unit
    for c in range(len(unit)):
        for m in range(unit.shape[1]):  # `rescale` here makes a design 5% slower
            unit[c, m] = scaled(dual.directions[c, m], scale)
        for k in range(len(channel)):
            combine(dual.field.paths[k, c], channel[k], unit[c])


@kernel
def _guess_multipliers(field: Field, regions: Regions) -> float:
    """The multipliers that independent users would have, at their best scale. Returns F."""
    field.weights[:] = 1.0
    for k in range(len(field.paths)):
        strength = 1e-100
        for path in range(field.paths.shape[1]):
            strength += inner(field.paths[k, path], field.paths[k, path], field.weights).real
        for j in range(2 * k, 2 * k + 2):
            field.multipliers[j] = max(regions.lower[j], 0.0) / strength
    gain = _evaluate(field, regions, 1e-100)
    scale = offset_value(field.multipliers, regions.lower, regions.upper) / gain**2
    for j in range(len(field.multipliers)):
        field.multipliers[j] *= scale
    return gain * scale


@kernel
def _evaluate(field: Field, regions: Regions, floor: float) -> float:
    """F at the field's multipliers."""
    weights = field.weights
    sum_by_user(field.user_multipliers, regions, field.multipliers)
    combine_users(field.values, field.paths, field.user_multipliers)
    weights[:] = floor * floor
    for c in range(len(field.values)):
        add_energy(weights, field.values[c])
    gain, by_cell = 0.0, field.cell_weights
    pool(by_cell, weights, field.cells)
    for n in range(len(by_cell)):
        length = np.sqrt(by_cell[n])
        gain += length
        by_cell[n] = 1.0 / length
    spread(weights, by_cell, field.cells)
    return gain


@kernel
def _fit_multipliers(
    field: Field, program: Program, regions: Regions, floor: float, tolerance: float
) -> tuple[float, float]:
    """Maximise 2λ·ξ − F² by damped Newton steps. Returns the maximum and F."""
    lower, upper, previous = field.lower, field.upper, field.previous
    multipliers = field.multipliers
    gain = _evaluate(field, regions, floor)
    power = 2 * offset_value(multipliers, lower, upper) - gain**2
    for _ in range(30):
        _set_newton_program(field, program, regions, gain)
        solve_program(program, np.inf)
        copy(previous, multipliers)
        start, step = power, 1.0
        while True:
            for j in range(len(multipliers)):
                multipliers[j] = step * program.multipliers[j] + (1.0 - step) * previous[j]
            gain = _evaluate(field, regions, floor)
            power = 2 * offset_value(multipliers, lower, upper) - gain**2
            if power >= start - 1e-12 * abs(start) or step == 0.0:
                break
            step = 0.3 * step if step > 1e-6 else 0.0
        # After a full step the error is about the square of the gain.
        if not power - start > (10 * tolerance if step == 1.0 else 0.01 * tolerance) * power:
            break
    return power, gain


@kernel
def _set_newton_program(field: Field, program: Program, regions: Regions, gain: float) -> None:
    """The quadratic model of F², whose Gram matrix is ∇F∇Fᵀ + F∇²F."""
    paths, weights, slopes = field.paths, field.weights, field.slopes
    for one in range(len(paths)):
        received = _align(field.aligned[one], paths[one], field.values, weights)
        for part in range(2):
            pool(field.cell_shares[one, part], field.aligned[one, part], field.cells)
        for j in range(2 * one, 2 * one + 2):
            slopes[j] = (regions.normals[j].conjugate() * received).real
        for two in range(one + 1):
            circular = 0j
            for c in range(paths.shape[1]):
                circular += inner(paths[one, c], paths[two, c], weights)
            radial = moments(field.cell_shares[one], field.cell_shares[two], field.cell_weights)
            extra = (-radial[0], -radial[1], -radial[2], -radial[3])
            set_block(program.gram, regions.normals, (one, two), circular, extra)
    for i in range(len(slopes)):
        shift = -gain * slopes[i]
        for j in range(len(slopes)):
            program.gram[i, j] = gain * program.gram[i, j] + slopes[i] * slopes[j]
            shift += program.gram[i, j] * field.multipliers[j]
        program.lower[i] = field.lower[i] + shift
        program.upper[i] = field.upper[i] + shift


@kernel
def _align(out: np.ndarray, paths: np.ndarray, values: np.ndarray, weights: np.ndarray) -> complex:
    """One user's paths under the best phases, conj(values)/y. Returns their sum."""
    for n in range(len(weights)):
        out[0, n] = out[1, n] = 0.0
    total_re = total_im = 0.0
    for c in range(len(values)):
        path, value = paths[c], values[c]
        for n in range(len(weights)):
            re = weights[n] * (path[0, n] * value[0, n] + path[1, n] * value[1, n])
            im = weights[n] * (path[1, n] * value[0, n] - path[0, n] * value[1, n])
            out[0, n] += re
            out[1, n] += im
            total_re += re
            total_im += im
    return complex(total_re, total_im)


@kernel
def _set_gradient(dual: Dual, channel: np.ndarray, sensitivity: float) -> None:
    """The gradient of log(power) in W: −sensitivity · ∂F/∂W, tangent to the sphere."""
    field, point, gradient = dual.field, dual.search.point, dual.search.gradient
    combine_users(dual.combined, channel, field.user_multipliers)
    for c in range(len(dual.ascent)):
        for m in range(dual.ascent.shape[1]):
            dual.ascent[c, m] = inner(field.values[c], dual.combined[m], field.weights)
    length_squared = real_dot(point, point)
    radial = real_dot(point, gradient) / length_squared
    scale = -sensitivity / np.sqrt(length_squared)
    for i in range(len(point)):
        gradient[i] = scale * (gradient[i] - radial * point[i])
