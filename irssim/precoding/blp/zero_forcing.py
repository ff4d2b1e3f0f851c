"""Zero forcing: beams that null all interference, and the phases at which they cost least."""

from typing import NamedTuple

import numpy as np

from irssim.numerics.dense import cholesky, cholesky_solve, correlation, scaled
from irssim.precoding.phases.search import PhaseSearch, cost_of, search_phases


class Inversion(NamedTuple):
    """The targets, and room to invert Φ = GGᴴ."""

    snr: np.ndarray
    factor: np.ndarray  # (K, K)
    column: np.ndarray  # (K,): of Φ⁻¹


def zero_forcing_beams(effective: np.ndarray, snr: np.ndarray) -> np.ndarray | None:
    """The beamformers (K, M); None if the users' channels are linearly dependent."""
    lengths = np.linalg.norm(effective, axis=1)
    if len(effective) > effective.shape[1] or not lengths.all():
        return None
    left, singular, right = np.linalg.svd(effective / lengths[:, None], full_matrices=False)
    if singular[-1] < 1e-7 * singular[0]:
        return None
    return (np.sqrt(snr) / lengths)[:, None] * ((left / singular) @ right).conj()


def zero_forcing_phases(surface: PhaseSearch, snr: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The reflection (N,) that minimises Σ γ_k [Φ⁻¹]_kk, from angles `starts`."""
    users = len(snr)
    factor, column = np.zeros((users, users), complex), np.zeros(users, complex)
    return search_phases(Inversion(np.array(snr, float), factor, column), surface, starts)


@cost_of(Inversion)
def _log_power(model: Inversion, effective: np.ndarray, slope: np.ndarray) -> float:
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
