"""Least power under SINR targets, by uplink-downlink duality. Channels are divided by σ.

The best beams are the MMSE receivers of a dual uplink. Solving the uplink's power equations for the
current receivers is a Newton step, and its powers λ give the gradient in the channels. See
docs/solver.md#beams-without-error.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import (
    cholesky,
    cholesky_solve,
    copy,
    copy_matrix,
    energy,
    norm,
    scale_rows,
    scaled,
)
from irssim.precoding.blp.power_equations import solve_powers
from irssim.precoding.phases.search import cost_of


class Downlink(NamedTuple):
    """The targets of J jobs, and the last solution of each, which warm-starts its next."""

    snr: np.ndarray  # (J, K)
    uplink: np.ndarray  # (J, K): λ
    powers: np.ndarray  # (K,)
    beams: np.ndarray  # (K, M), unit length
    responses: np.ndarray  # (K, K): g_k · beam_l
    gains: np.ndarray  # (K, K): their squares
    uplink_gains: np.ndarray  # (K, K): the transpose of that
    elimination: np.ndarray  # (K, K)
    covariance: np.ndarray  # (M, M)


def new_downlink(snr: np.ndarray, antennas: int) -> Downlink:
    """The cost, for a search of phases, of the least power that meets `snr` (J, K)."""
    users = snr.shape[1]
    return Downlink(
        snr=frozen(snr, float),
        uplink=np.zeros(snr.shape),
        powers=np.zeros(users),
        beams=np.zeros((users, antennas), complex),
        responses=np.zeros((users, users), complex),
        gains=np.zeros((users, users)),
        uplink_gains=np.zeros((users, users)),
        elimination=np.zeros((users, users)),
        covariance=np.zeros((antennas, antennas), complex),
    )


def sinr_beams(effective: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """The beams of least power for `effective` (J, K, M); zeros where there are none."""
    beams = np.zeros(effective.shape, complex)
    _beamforming(new_downlink(snr, effective.shape[2]), frozen(effective, complex), beams)
    return beams


@entry_point
def _beamforming(model: Downlink, effective: np.ndarray, beams: np.ndarray) -> None:
    for job in range(len(beams)):
        if _solve(model, job, effective[job]):
            scale_rows(model.beams, model.powers)
            copy_matrix(beams[job], model.beams)


@cost_of(Downlink)
def _log_power(model: Downlink, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    slope[:] = 0.0
    if not _solve(model, job, effective):
        return np.inf
    total = 0.0
    for k in range(len(effective)):
        total += model.powers[k]
    for k in range(len(effective)):
        for beam in range(len(effective)):
            sign = -1.0 / model.snr[job, k] if beam == k else 1.0
            weight = 2 * sign * model.uplink[job, k] * model.powers[beam] / total
            response = scaled(model.responses[k, beam].conjugate(), weight)
            for m in range(effective.shape[1]):
                slope[k, m] += response * model.beams[beam, m]
    return np.log(total)


@kernel
def _solve(model: Downlink, job: int, effective: np.ndarray) -> bool:
    """Set the beams and their powers. False if the targets cannot be met."""
    gains, transposed, work = model.gains, model.uplink_gains, model.elimination
    uplink, snr, trial = model.uplink[job], model.snr[job], model.powers
    for _ in range(80):
        if not _set_receivers(model, uplink, effective):
            break
        if solve_powers(trial, transposed, snr, work):
            change = 0.0
            for k in range(len(uplink)):
                change = max(change, abs(uplink[k] / trial[k] - 1.0))
            copy(uplink, trial)
            if change < 1e-4:  # the error in the power is about its square
                return solve_powers(model.powers, gains, snr, work)
        else:  # raise the uplink powers, which turns the receivers toward nulling interference
            for k in range(len(uplink)):
                noise = 1.0
                for other in range(len(uplink)):
                    noise += uplink[other] * gains[other, k] if other != k else 0.0
                trial[k] = 2.0 * snr[k] * noise / gains[k, k]
            copy(uplink, trial)
    uplink[:] = 0.0
    return False


@kernel
def _set_receivers(model: Downlink, uplink: np.ndarray, effective: np.ndarray) -> bool:
    """Beams along (I + Σ λ_k g_kᴴ g_k)⁻¹ g_kᴴ. False once rounding has swallowed the identity."""
    users, antennas = effective.shape
    for i in range(antennas):
        for j in range(i + 1):
            total = 1 + 0j if i == j else 0j
            for k in range(users):
                total += scaled(effective[k, i].conjugate() * effective[k, j], uplink[k])
            model.covariance[i, j] = total
        if not model.covariance[i, i].real < 1e14:
            return False
    if not cholesky(model.covariance):
        return False
    for beam in range(users):
        direction = model.beams[beam]
        for m in range(antennas):
            direction[m] = effective[beam, m].conjugate()
        cholesky_solve(model.covariance, direction)
        length = norm(direction)
        if not length > 0.0:
            return False
        for m in range(antennas):
            direction[m] = scaled(direction[m], 1.0 / length)
        for k in range(users):
            response = 0j
            for m in range(antennas):
                response += effective[k, m] * direction[m]
            model.responses[k, beam] = response
            model.gains[k, beam] = model.uplink_gains[beam, k] = energy(response)
    return True
