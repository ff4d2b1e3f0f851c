"""The worst that a bounded error can do to one user's SINR constraint.

With Q = w_k w_kᴴ/γ − Σ_{l≠k} w_l w_lᴴ and unit noise, the constraint is (g + e) Q (g + e)ᴴ ≥ 1 for
all ‖e‖ ≤ ε. By the S-lemma the left side's minimum is the maximum over ν ≥ max(0, −q_min) of

    Σ_i |h_i|² q_i ν / (q_i + ν) − ν ε²,

where q_i are Q's eigenvalues and h_i is g along their eigenvectors. Any such ν gives a safe value.
The worst error is often not unique, so a barrier τ·Σ_{q_i<0} log(1 + q_i/ν) makes the value smooth.
"""

from typing import NamedTuple

import numpy as np

from irssim.compiled import kernel
from irssim.precoding.numerics.dense import diagonalise, energy, scaled


class Adversary(NamedTuple):
    """The worst channel's second moment is Σ_i shares_i · row_iᴴ row_i."""

    form: np.ndarray  # (M, M): Q
    vectors: np.ndarray  # (M, M)
    along: np.ndarray  # (M,): h
    rows: np.ndarray  # (M + 1, M): the eigenvectors as rows, then the worst mean channel
    shares: np.ndarray  # (M + 1,)


def new_adversary(antennas: int) -> Adversary:
    """A workspace for one user at a time."""
    return Adversary(
        np.zeros((antennas, antennas), complex),
        np.zeros((antennas, antennas), complex),
        np.zeros(antennas, complex),
        np.zeros((antennas + 1, antennas), complex),
        np.zeros(antennas + 1),
    )


@kernel
def worst_margin(
    adversary: Adversary,
    beams: np.ndarray,
    user: int,
    channel: np.ndarray,
    snr: float,
    radius: float,
    barrier: float,
) -> float:
    """A lower bound on min_e (g + e) Q (g + e)ᴴ, which is exact as `barrier` tends to zero."""
    form, vectors, along, rows = adversary.form, adversary.vectors, adversary.along, adversary.rows
    size = len(channel)
    for i in range(size):
        for j in range(size):
            total = 0j
            for beam in range(len(beams)):
                term = beams[beam, i] * beams[beam, j].conjugate()
                total += scaled(term, 1.0 / snr) if beam == user else -term
            form[i, j] = total
    diagonalise(form, vectors)
    for i in range(size):
        along[i] = rows[size, i] = 0.0
        for m in range(size):
            along[i] += channel[m] * vectors[m, i]
            rows[i, m] = vectors[m, i].conjugate()
    edge, excess = _best_multiplier(form, along, radius, barrier)
    multiplier = edge + excess
    margin = -multiplier * radius**2
    for i in range(size):
        eigenvalue = form[i, i].real
        shifted = _shift(eigenvalue, edge, excess)
        margin += energy(along[i]) * eigenvalue * multiplier / shifted
        adversary.shares[i] = 0.0
        if eigenvalue < 0.0:
            margin += barrier * np.log(shifted / multiplier)
            adversary.shares[i] = barrier / shifted
        for m in range(size):
            rows[size, m] += scaled(along[i], multiplier / shifted) * rows[i, m]
    adversary.shares[size] = 1.0
    return margin


@kernel
def _shift(eigenvalue: float, edge: float, excess: float) -> float:
    """q + ν. The `max` keeps the compiler from reordering a sum whose first part cancels."""
    return max(eigenvalue + edge, 0.0) + excess


@kernel
def _best_multiplier(
    form: np.ndarray, along: np.ndarray, radius: float, barrier: float
) -> tuple[float, float]:
    """ν as max(0, −q_min) and its excess over that, by Newton's method on 1/‖e‖ from below."""
    edge = 0.0
    for i in range(len(along)):
        edge = max(edge, -form[i, i].real)
    excess = max(1e-100, barrier * edge / (edge * radius**2 + barrier) / 2 if edge > 0.0 else 0.0)
    excess = min(excess, max(edge, 1e-100))
    for i in range(len(along)):
        eigenvalue = form[i, i].real
        excess = max(excess, abs(along[i]) * abs(eigenvalue) / radius - (eigenvalue + edge))
    for _ in range(50):
        spent = slope = 0.0
        for i in range(len(along)):
            eigenvalue = form[i, i].real
            inverse = 1.0 / _shift(eigenvalue, edge, excess)
            part = energy(along[i]) * (eigenvalue * inverse) ** 2
            spent += part
            slope += 2 * part * inverse
            if eigenvalue < 0.0:
                part = -barrier * eigenvalue * inverse / (edge + excess)
                spent += part
                slope += part * (inverse + 1.0 / (edge + excess))
        if not spent > radius**2 * (1.0 + 1e-9):
            break
        excess += 2 * spent * (np.sqrt(spent) / radius - 1.0) / slope
    return edge, excess


@kernel
def worst_gain(adversary: Adversary, beam: np.ndarray, gradient: np.ndarray) -> float:
    """The mean |(g + e)·beam|² under the last worst error. `gradient` gets half its gradient."""
    gain = 0.0
    gradient[:] = 0.0
    for i in range(len(adversary.rows)):
        if adversary.shares[i] > 0.0:
            response = 0j
            for m in range(len(beam)):
                response += adversary.rows[i, m] * beam[m]
            gain += adversary.shares[i] * energy(response)
            response = scaled(response, adversary.shares[i])
            for m in range(len(beam)):
                gradient[m] += adversary.rows[i, m].conjugate() * response
    return gain
