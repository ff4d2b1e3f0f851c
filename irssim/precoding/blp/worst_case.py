"""The worst that a bounded error can do to each user's SINR constraint, at unit noise.

User k's responses to the beams are y = b + u·RW, for the estimated ones b and any ‖u‖ ≤ ε. Its
*slack* is |y_k|²/γ − Σ_{l≠k} |y_l|² = y D yᴴ, and the target is met if that is at least 1. With
the overlaps Γ = (RW)ᴴ(RW), the S-lemma makes the least slack the maximum over μ > 0 of

    b (D⁻¹ + μΓ)⁻¹ bᴴ − ε²/μ,

for as long as the matrix keeps D's signs. Any such μ gives a safe value. The worst error is often
not unique, so a barrier τ·log(the product of the negative pivots) makes the value smooth. See
docs/solver.md#robust-beams.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import energy, scaled


class WorstCase(NamedTuple):
    """The caller sets the first four fields; `worst_slacks` the next three."""

    snr: np.ndarray  # (K,)
    radii: np.ndarray  # (K,): ε, above zero
    responses: np.ndarray  # (K, K): b, by user and beam
    overlaps: np.ndarray  # (K, K): Γ
    slacks: np.ndarray  # (K,)
    response_slopes: np.ndarray  # (K, K): v, with d(margin_k) = 2 Re Σ_l v[k, l]·db[k, l] + ...
    overlap_slopes: np.ndarray  # (K, K, K): Ψ, ... + trace(Ψ[k]·dΓ)
    multipliers: np.ndarray  # (K,): each user's last μ, or 0 for a cold start
    inverse: np.ndarray  # (K, K): (D⁻¹ + μΓ)⁻¹
    pushed: np.ndarray  # (K,): Γv


def new_worst_case(users: int) -> WorstCase:
    """A workspace for `users` beams."""
    return WorstCase(
        snr=np.zeros(users),
        radii=np.zeros(users),
        responses=np.zeros((users, users), complex),
        overlaps=np.zeros((users, users), complex),
        slacks=np.zeros(users),
        response_slopes=np.zeros((users, users), complex),
        overlap_slopes=np.zeros((users, users, users), complex),
        multipliers=np.zeros(users),
        inverse=np.zeros((users, users), complex),
        pushed=np.zeros(users, complex),
    )


@kernel
def worst_slacks(worst: WorstCase, barrier: float, tolerance: float) -> float:
    """Lower bounds on the users' least slacks, with their slopes. Returns the lowest.

    They are exact as `barrier` and the `tolerance` on ‖u‖² tend to zero.
    """
    least = np.inf
    for k in range(len(worst.slacks)):
        slack = worst.slacks[k] = _worst_slack(worst, k, barrier, tolerance)
        least = min(least, slack) if slack == slack else -np.inf
    return least


@kernel
def worst_gains(worst: WorstCase, gains: np.ndarray) -> None:
    """gains[k, l]: the power of beam l at user k, under the errors of the last `worst_slacks`."""
    users = len(gains)
    for k in range(users):
        for beam in range(users):
            growth = worst.responses[k, beam] * worst.response_slopes[k, beam]
            for j in range(users):
                growth += worst.overlaps[beam, j] * worst.overlap_slopes[k, j, beam]
            gains[k, beam] = max(growth.real * (worst.snr[k] if beam == k else -1.0), 0.0)


@kernel
def _worst_slack(worst: WorstCase, k: int, barrier: float, tolerance: float) -> float:
    """Newton's method on 1/‖u‖ in 1/μ, where it is nearly linear, kept inside a bracket."""
    overlaps, radius = worst.overlaps, worst.radii[k]
    multiplier = worst.multipliers[k]
    if not 0.0 < multiplier < 1e200:
        total = 0.0
        for beam in range(len(overlaps)):
            total += overlaps[beam, beam].real
        multiplier = 0.9 / total
    low, high, retreat = 0.0, np.inf, 0.97
    for attempt in range(100):
        pivots = _invert(worst, k, multiplier)
        if not pivots > 0.0:
            high, multiplier = multiplier, max(multiplier * retreat, (low + multiplier) / 2)
            retreat *= retreat * retreat
            continue
        length, growth, longest_step = _error_length(worst, k, multiplier, barrier)
        excess = multiplier * length / radius
        if abs(excess - 1.0) < tolerance or attempt > 50 or not high > low * (1.0 + 1e-14):
            worst.multipliers[k] = multiplier
            return _read_slack(worst, k, multiplier, barrier) + barrier * np.log(pivots)
        low, high = (multiplier, high) if excess < 1.0 else (low, multiplier)
        factor = 1.0 + (excess - 1.0) / growth
        trial = min(multiplier / max(factor, 1e-3), multiplier + 0.95 * longest_step)
        multiplier = trial if low < trial < high else min((low + high) / 2, 2 * multiplier)
    worst.multipliers[k] = 0.0
    return -np.inf


@kernel
def _invert(worst: WorstCase, k: int, multiplier: float) -> float:
    """Gauss-Jordan elimination from pivot k. Returns the others' product, or 0 past the edge."""
    matrix, users = worst.inverse, len(worst.inverse)
    for i in range(users):
        for j in range(users):
            matrix[i, j] = scaled(worst.overlaps[i, j], multiplier)
        matrix[i, i] += worst.snr[k] if i == k else -1.0
    product = 1.0
    for step in range(users):
        p = k if step == 0 else step - (step <= k)
        pivot = matrix[p, p].real
        if step > 0:
            if not pivot < 0.0:
                return 0.0
            product *= -pivot
        matrix[p, p], scale = 1.0, 1.0 / pivot
        for j in range(users):
            matrix[p, j] = scaled(matrix[p, j], scale)
        for i in range(users):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(users):
                    matrix[i, j] -= factor * matrix[p, j]
    return max(product, 1e-300)


@kernel
def _error_length(
    worst: WorstCase, k: int, multiplier: float, barrier: float
) -> tuple[float, float, float]:
    """‖u‖/μ for the error that μ implies, d(log ‖u‖)/d(log μ), and about how far μ can grow."""
    inverse, overlaps, pushed = worst.inverse, worst.overlaps, worst.pushed
    slopes, users, snr = worst.response_slopes[k], len(pushed), worst.snr[k]
    first = second = 0.0  # the traces of I − inverse·D⁻¹, which is μ·inverse·Γ, and of its square
    for i in range(users):
        total, weight = 0j, snr if i == k else -1.0
        for j in range(users):
            total += inverse[i, j] * worst.responses[k, j].conjugate()
            if j != i:
                second += energy(inverse[i, j]) * weight * (snr if j == k else -1.0)
        slopes[i] = total
        diagonal = 1.0 - inverse[i, i].real * weight
        first += diagonal
        second += diagonal * diagonal
    square = bend = 0.0
    for i in range(users):
        total = 0j
        for j in range(users):
            total += overlaps[i, j] * slopes[j]
        pushed[i] = total
        square += (slopes[i].conjugate() * total).real
    for i in range(users):
        total = 0j
        for j in range(users):
            total += inverse[i, j] * pushed[j]
        bend += (pushed[i].conjugate() * total).real
    own = multiplier * overlaps[k, k].real / (snr + multiplier * overlaps[k, k].real)
    poles = max(second - own * own, 1e-30)
    square = max(square + barrier * max(own - first, 0.0) / multiplier, 1e-300)
    growth = 1.0 + (barrier * poles / multiplier - 2 * multiplier * bend) / (2 * square)
    return np.sqrt(square), max(growth, 1e-9), multiplier / np.sqrt(poles)


@kernel
def _read_slack(worst: WorstCase, k: int, multiplier: float, barrier: float) -> float:
    """Set Ψ[k], and return the slack without its barrier."""
    slopes, overlap_slopes = worst.response_slopes[k], worst.overlap_slopes[k]
    slack = -(worst.radii[k] ** 2) / multiplier
    for i in range(len(slopes)):
        slack += (worst.responses[k, i] * slopes[i]).real
        for j in range(len(slopes)):
            entry = scaled(worst.inverse[i, j], barrier) - slopes[i] * slopes[j].conjugate()
            overlap_slopes[i, j] = scaled(entry, multiplier)
    own_pivot = worst.snr[k] + multiplier * worst.overlaps[k, k].real
    overlap_slopes[k, k] -= barrier * multiplier / own_pivot
    return slack
