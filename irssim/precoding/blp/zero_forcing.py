"""Zero forcing: beams that null all interference, and the phases at which they cost least.

See docs/solver.md#beams-without-error.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point
from irssim.numerics.dense import invert_gram, rescale_matrix, scaled, set_gram
from irssim.precoding.phases.search import cost_of

_CONDITION = 1e6  # of Φ at a unit diagonal. Beyond it, only an SVD keeps the nulls deep.


class Inversion(NamedTuple):
    """The targets, and space to invert Φ = GGᴴ."""

    snr: np.ndarray
    gram: np.ndarray  # (K, K)
    columns: np.ndarray  # (K, K): of Φ⁻¹


def new_inversion(snr: np.ndarray) -> Inversion:
    """The cost Σ γ_k [Φ⁻¹]_kk, for a search of phases."""
    return Inversion(np.array(snr, float), *np.zeros((2, len(snr), len(snr)), complex))


def zero_forcing_beams(effective: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """Beams (J, K, M) for the targets (K,); zeros where the channels are linearly dependent."""
    count, users, antennas = effective.shape
    if users > antennas:
        return np.zeros_like(effective)
    conjugate = effective.conj()
    columns, conditions = np.zeros((count, users, users), complex), np.zeros(count)
    _gram_inverses(np.ascontiguousarray(effective @ conjugate.mT), columns, conditions)
    amplitudes = np.sqrt(snr)[:, None]
    beams = (amplitudes * columns) @ conjugate
    if (unreliable := ~(conditions < _CONDITION)).any():
        beams[unreliable] = amplitudes * _by_singular_values(effective[unreliable])
    return np.asarray(beams)


def _by_singular_values(effective: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(effective, axis=2, keepdims=True)
    scales = np.divide(1, lengths, np.zeros_like(lengths), where=lengths > 0)
    left, singular, right = np.linalg.svd(effective * scales, full_matrices=False)
    singular[~(singular[:, -1] > 1e-7 * singular[:, 0])] = np.inf
    return np.asarray(scales * ((left / singular[:, None]) @ right).conj())


@entry_point
def _gram_inverses(grams: np.ndarray, columns: np.ndarray, conditions: np.ndarray) -> None:
    for job in range(len(grams)):
        conditions[job] = invert_gram(columns[job], grams[job])


@cost_of(Inversion)
def _log_power(model: Inversion, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    users, antennas = effective.shape
    slope[:] = 0.0
    set_gram(model.gram, effective)
    if users > antennas or invert_gram(model.columns, model.gram) == np.inf:
        return np.inf
    total = 0.0
    for beam in range(users):
        column = model.columns[beam]
        total += model.snr[beam] * column[beam].real
        for m in range(antennas):
            entry = 0j
            for k in range(users):
                entry += effective[k, m].conjugate() * column[k]
            for k in range(users):
                slope[k, m] += scaled(entry * column[k].conjugate(), model.snr[beam])
    rescale_matrix(slope, slope, -2.0 / total)
    return np.log(total)
