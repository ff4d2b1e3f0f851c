"""Zero forcing: beams that null all interference, and the phases at which they cost least."""

from typing import NamedTuple

import numpy as np

from irssim.numerics.dense import cholesky, cholesky_solve, correlation, scaled
from irssim.precoding.phases.search import cost_of

_CONDITION = 1e6  # of Φ at a unit diagonal. Beyond it, only an SVD keeps the nulls deep.
_RIDGE = 1e-15  # on that diagonal, per user: about its rounding error, and never singular


class Inversion(NamedTuple):
    """The targets, and room to invert Φ = GGᴴ."""

    snr: np.ndarray
    factor: np.ndarray  # (K, K)
    column: np.ndarray  # (K,): of Φ⁻¹


def new_inversion(snr: np.ndarray) -> Inversion:
    """The cost Σ γ_k [Φ⁻¹]_kk, for a search of phases."""
    users = len(snr)
    return Inversion(
        np.array(snr, float), np.zeros((users, users), complex), np.zeros(users, complex)
    )


def zero_forcing_beams(effective: np.ndarray) -> np.ndarray:
    """Beams (J, K, M) of unit gain; zeros where the users' channels are linearly dependent."""
    _, users, antennas = effective.shape
    if users > antennas:
        return np.zeros_like(effective)
    conjugate = effective.conj()
    gram = conjugate @ effective.mT
    lengths = np.sqrt(np.linalg.diagonal(gram).real)
    scales = np.divide(1, lengths, np.zeros_like(lengths), where=lengths > 0)
    outer = scales[:, :, None] * scales[:, None]
    inverse = np.linalg.inv(gram * outer + _RIDGE * users * np.eye(users))
    beams = (inverse * outer) @ conjugate
    doubtful = ~(np.abs(np.linalg.diagonal(inverse)).sum(axis=1) < _CONDITION)
    if doubtful.any():
        unit = effective[doubtful] * scales[doubtful, :, None]
        left, singular, right = np.linalg.svd(unit, full_matrices=False)
        singular[~(singular[:, -1] > 1e-7 * singular[:, 0])] = np.inf
        beams[doubtful] = scales[doubtful, :, None] * ((left / singular[:, None]) @ right).conj()
    return np.asarray(beams)


@cost_of(Inversion)
def _log_power(model: Inversion, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    users, antennas = effective.shape
    slope[:] = 0.0
    for i in range(users):
        for j in range(i + 1):
            model.factor[i, j] = correlation(effective, i, j)
    if users > antennas or not cholesky(model.factor):
        return np.inf
    total = 0.0
    for beam in range(users):
        model.column[:] = 0.0
        model.column[beam] = 1.0
        cholesky_solve(model.factor, model.column)
        total += model.snr[beam] * model.column[beam].real
        for m in range(antennas):
            entry = 0j
            for k in range(users):
                entry += effective[k, m].conjugate() * model.column[k]
            for k in range(users):
                slope[k, m] += scaled(entry * model.column[k].conjugate(), model.snr[beam])
    for k in range(users):
        for m in range(antennas):
            slope[k, m] = scaled(slope[k, m], -2.0 / total)
    return np.log(total)
