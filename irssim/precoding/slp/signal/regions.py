"""The constraints of one symbol vector, and the least x that meets them at given phases.

Each user's channel is divided by σ√γ. User k has constraints j = 2k and 2k + 1, with normals a_j:

    lower_j + ε_j‖x‖ ≤ Re(conj(a_j) · g_k x) ≤ upper_j − ε_j‖x‖

At given phases this is problem (40) of the paper. See docs/solver.md#x-at-given-phases.
"""

from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import frozen, kernel
from irssim.numerics.dense import correlation, norm, product, scaled
from irssim.precoding.slp.signal.program import Program, offset_value, solve_program

FEASIBILITY = 1e-8  # the violation that a returned design may have, in units of σ√γ
_WIDEST_MARGIN = 1e4  # no design is sought whose margin ε‖x‖ is wider, in the same units


class Regions(NamedTuple):
    """Two constraints a user."""

    normals: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    margins: np.ndarray


def new_regions(users: int) -> Regions:
    """A workspace for one symbol vector."""
    size = 2 * users
    return Regions(np.zeros(size, complex), np.zeros(size), np.zeros(size), np.zeros(size))


class Vectors(NamedTuple):
    """V symbol vectors to design, and the constellation's regions."""

    channel: np.ndarray  # (V,): the index of each one's channel. Equal ones should be adjacent.
    symbols: np.ndarray  # (V, K)
    margins: np.ndarray  # (V, K): ε/(σ√γ)
    grid_scales: np.ndarray  # (V,)
    normals: np.ndarray  # (Q, 2)
    near: np.ndarray
    far: np.ndarray
    distance: float


def new_vectors(
    constellation: Constellation,
    channel: np.ndarray,
    symbols: np.ndarray,
    margins: np.ndarray,
    grid_scales: np.ndarray,
) -> Vectors:
    """In the types that kernels take."""
    return Vectors(
        channel=frozen(channel, np.int64),
        symbols=frozen(symbols, np.int64),
        margins=frozen(margins, float),
        grid_scales=frozen(grid_scales, float),
        normals=frozen(constellation.normals, complex),
        near=frozen(constellation.near, float),
        far=frozen(constellation.far, float),
        distance=constellation.distance,
    )


@kernel
def starts_channel(vectors: Vectors, t: int) -> bool:
    """Whether vector t has another channel than the one before it."""
    return t == 0 or vectors.channel[t] != vectors.channel[t - 1]


@kernel
def select_regions(regions: Regions, vectors: Vectors, t: int) -> None:
    """Fill `regions` for vector t, with the bounds of `Constellation.constructive_bounds`."""
    scale = vectors.grid_scales[t]
    for k in range(vectors.symbols.shape[1]):
        symbol = np.uint64(vectors.symbols[t, k])
        for i in range(2):
            j = 2 * k + i
            lower = scale * vectors.near[symbol, i] + vectors.distance
            upper = scale * vectors.far[symbol, i] - vectors.distance
            regions.lower[j], regions.upper[j] = lower, lower if upper - lower < 1e-12 else upper
            regions.normals[j] = vectors.normals[symbol, i]
            regions.margins[j] = vectors.margins[t, k]


@kernel
def widest_amplitude(regions: Regions) -> float:
    """The ‖x‖ at which the margins close a two-sided region. No design is larger."""
    limit = np.inf
    for j in range(len(regions.lower)):
        if regions.margins[j] > 0.0:
            limit = min(limit, (regions.upper[j] - regions.lower[j]) / (2 * regions.margins[j]))
    return limit


@kernel
def amplitude_cap(regions: Regions) -> float:
    """The largest ‖x‖ that is searched."""
    cap = widest_amplitude(regions)
    for j in range(len(regions.lower)):
        if regions.margins[j] > 0.0:
            cap = min(cap, _WIDEST_MARGIN / regions.margins[j])
    return cap


@kernel
def margin_value(regions: Regions, multipliers: np.ndarray) -> float:
    """|λ|·ε."""
    total = 0.0
    for j in range(len(multipliers)):
        total += abs(multipliers[j]) * regions.margins[j]
    return total


@kernel
def implied_amplitude(regions: Regions, multipliers: np.ndarray, gain: float) -> float:
    """λ·ξ / (gain − |λ|·ε): the least ‖x‖, if unit power gives λ·(received) at most `gain`."""
    needed = offset_value(multipliers, regions.lower, regions.upper)
    left = gain - margin_value(regions, multipliers)
    if not needed > 0.0:
        return 0.0
    return needed / left if left > 0.0 else np.inf


@kernel
def tighten(lower: np.ndarray, upper: np.ndarray, regions: Regions, amplitude: float) -> None:
    """The bounds that the margins leave when ‖x‖ is `amplitude`."""
    for j in range(len(lower)):
        margin = regions.margins[j] * amplitude
        lower[j] = regions.lower[j] + margin
        upper[j] = max(regions.upper[j] - margin, lower[j])


@kernel
def solve_with_margins(program: Program, regions: Regions) -> float:
    """The least s for which the programme, tightened by ε·s, has a solution of length s.

    That length is convex in s, so Newton's method from zero rises to the least root. Without a
    root, the result is the length at `amplitude_cap`, which exceeds the cap and still ranks.
    """
    cap, amplitude, length = amplitude_cap(regions), 0.0, 0.0
    for _ in range(40):
        tighten(program.lower, program.upper, regions, amplitude)
        length = np.sqrt(max(solve_program(program, np.inf), 0.0))
        amplitude = next_amplitude(regions, program.multipliers, amplitude, length, cap)
        if amplitude < 0.0:
            break
    return length


@kernel
def next_amplitude(
    regions: Regions, multipliers: np.ndarray, amplitude: float, length: float, cap: float
) -> float:
    """Newton's step from a solution of that `length` at the s of `amplitude`; −1 at the end."""
    if cap == np.inf or amplitude >= cap or length <= amplitude * (1.0 + 1e-11):
        return -1.0
    return min(cap, max(amplitude, implied_amplitude(regions, multipliers, length)))


@kernel
def sum_by_user(user_multipliers: np.ndarray, regions: Regions, multipliers: np.ndarray) -> None:
    """ν_k = Σ λ_j conj(a_j) over user k's two constraints."""
    for k in range(len(user_multipliers)):
        total = scaled(regions.normals[2 * k], multipliers[2 * k])
        total += scaled(regions.normals[2 * k + 1], multipliers[2 * k + 1])
        user_multipliers[k] = total.conjugate()


@kernel
def set_block(
    gram: np.ndarray,
    normals: np.ndarray,
    users: tuple[int, int],
    circular: complex,
    extra: tuple[float, float, float, float],
) -> None:
    """Fill Γ for two users with a_iᵀ Z a_j, where Z = `circular` + `extra` as real 2×2 matrices."""
    for j in range(2 * users[1], 2 * users[1] + 2):
        right = normals[j]
        mapped = circular * right
        re = mapped.real + extra[0] * right.real + extra[1] * right.imag
        im = mapped.imag + extra[2] * right.real + extra[3] * right.imag
        for i in range(2 * users[0], 2 * users[0] + 2):
            gram[i, j] = gram[j, i] = normals[i].real * re + normals[i].imag * im


@kernel
def least_amplitude(program: Program, regions: Regions, effective: np.ndarray) -> float:
    """The least ‖x‖ for the effective channels (K, M); see `solve_with_margins`."""
    _set_gram(program, regions, effective)
    return solve_with_margins(program, regions)


@kernel
def is_shorter(program: Program, regions: Regions, effective: np.ndarray, length: float) -> bool:
    """Whether `least_amplitude` is below `length`. That takes one solve, cut short if it is not."""
    _set_gram(program, regions, effective)
    tighten(program.lower, program.upper, regions, min(length, amplitude_cap(regions)))
    return solve_program(program, length * length) < length * length


@kernel
def _set_gram(program: Program, regions: Regions, effective: np.ndarray) -> None:
    for one in range(len(effective)):
        for two in range(one + 1):
            circular = correlation(effective, one, two)
            set_block(program.gram, regions.normals, (one, two), circular, (0.0, 0.0, 0.0, 0.0))


@kernel
def read_signal(x: np.ndarray, effective: np.ndarray, user_multipliers: np.ndarray) -> None:
    """x = Cᴴλ."""
    for m in range(len(x)):
        total = 0j
        for k in range(len(user_multipliers)):
            total += user_multipliers[k] * effective[k, m]
        x[m] = total.conjugate()


@kernel
def meets(regions: Regions, effective: np.ndarray, x: np.ndarray) -> bool:
    """Whether x itself meets every constraint. NaN does not."""
    amplitude = norm(x)
    for k in range(len(effective)):
        received = product(effective[k], x)
        for j in range(2 * k, 2 * k + 2):
            value = (regions.normals[j].conjugate() * received).real
            margin = regions.margins[j] * amplitude - FEASIBILITY
            if not regions.lower[j] + margin <= value <= regions.upper[j] - margin:
                return False
    return True
