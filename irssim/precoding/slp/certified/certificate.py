"""A lower bound on the amplitude of every design, whatever its phases.

For any λ and any y > 0, Cauchy-Schwarz gives ‖pᵀA‖² ≤ U = (Σ_n y_n) · λ_max(Aᴴ diag(1/y) A) for all
unit-modulus p. So ‖x‖ ≥ λ·ξ / (√U − |λ|·ε). The bound is valid wherever the search stopped; only
its tightness depends on λ and y. Cells of unit norm have one y each. See
docs/solver.md#the-certificate.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import cholesky, copy, norm, power_step, scaled
from irssim.numerics.rows import inner
from irssim.precoding.slp.certified.dual import Dual
from irssim.precoding.slp.certified.primal import Primal
from irssim.precoding.slp.signal.regions import FEASIBILITY, implied_amplitude, widest_amplitude


class Spectrum(NamedTuple):
    """Space to find the largest eigenvalue of a Hermitian matrix."""

    matrix: np.ndarray  # (M, M)
    factor: np.ndarray  # (M, M)
    vector: np.ndarray  # (M,)
    product: np.ndarray  # (M,)


def new_spectrum(size: int) -> Spectrum:
    """A workspace for one matrix."""
    return Spectrum(*np.zeros((2, size, size), complex), *np.zeros((2, size), complex))


@kernel
def certify(dual: Dual, primal: Primal, spectrum: Spectrum) -> float:
    """The bound on ‖x‖ from the state of `dual`. Infinity proves that no design exists."""
    field, antennas = dual.field, len(dual.combined)
    matrix, regions = spectrum.matrix, primal.regions
    for i in range(antennas):
        for j in range(i + 1):
            matrix[i, j] = inner(dual.combined[j], dual.combined[i], field.weights)
            matrix[j, i] = matrix[i, j].conjugate()
    total = 0.0
    for n in range(len(field.cell_weights)):
        total += 1.0 / field.cell_weights[n]
    gain = np.sqrt(total * _eigenvalue_ceiling(spectrum, dual.directions[0]))
    for j in range(len(field.multipliers)):  # cancellation while A was summed
        gain += 1e-13 * abs(field.multipliers[j]) * primal.strengths[j // 2]
    if not gain < np.inf:
        return 0.0
    bound = implied_amplitude(regions, field.multipliers, gain) * (1.0 - 100 * FEASIBILITY)
    return np.inf if bound > widest_amplitude(regions) else bound


@kernel
def _eigenvalue_ceiling(spectrum: Spectrum, guess: np.ndarray) -> float:
    """A number just above the largest eigenvalue, proved by a Cholesky factorisation."""
    matrix, vector, factor = spectrum.matrix, spectrum.vector, spectrum.factor
    copy(vector, guess)
    scale, trace = 1.0 / norm(vector), 0.0
    for m in range(len(vector)):
        vector[m] = scaled(vector[m], scale)
        trace += matrix[m, m].real
    low = trace / len(matrix)
    for _ in range(2):
        low = max(low, power_step(matrix, vector, spectrum.product))
    high, trial = trace, low * (1.0 + 5e-5)
    while high > low * (1.0 + 1e-4):
        for i in range(len(matrix)):
            for j in range(i + 1):
                factor[i, j] = (trial if i == j else 0.0) - matrix[i, j]
        if cholesky(factor):
            high = trial
        else:
            low = trial
        trial = (low + high) / 2
    return high * (1.0 + 1e-12)
