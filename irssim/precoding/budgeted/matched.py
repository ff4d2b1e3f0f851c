"""Matched beams of equal power, at the phases that give them the largest weighted sum rate.

Phases that only made each channel strong would also make the users' channels alike.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.numerics.dense import correlation, energy, scaled
from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.phases.search import cost_of, random_starts
from irssim.precoding.problem import Precoded, Problem, Targets, one_target_at_a_time


class MatchedRate(NamedTuple):
    """The channels are divided by σ."""

    weights: np.ndarray  # (K,)
    power: float  # of each beam
    gram: np.ndarray  # (K, K): Φ = GGᴴ


@one_target_at_a_time
def mrt(problem: Problem, target: Targets) -> Precoded:
    """w_k = √(P/K)·g_kᴴ/‖g_k‖."""
    assert target.budgets is not None
    started, steps, users = work_clock(), Beamformer(problem), len(problem.cascaded)
    share = float(target.budgets[0]) / users
    model = MatchedRate(problem.weights, share, np.zeros((users, users), complex))
    design = steps.best_phases(model, random_starts(problem, 3))
    lengths = np.linalg.norm(design.effective, axis=1, keepdims=True)
    beams = share**0.5 * design.effective.conj() / np.maximum(lengths, 1e-300)
    design = design._replace(beams=beams, power=np.vdot(beams, beams).real or np.inf)
    return beams_as_precoded(problem, [design], [0.0], np.array([work_clock() - started]))


@cost_of(MatchedRate)
def _log_inverse_rate(model: MatchedRate, effective: np.ndarray, slope: np.ndarray) -> float:
    """Beam l reaches user k with the power P/K·|Φ_kl|²/Φ_ll."""
    (users, antennas), gram = effective.shape, model.gram
    for k in range(users):
        for beam in range(users):
            gram[k, beam] = correlation(effective, k, beam) + 1e-100 * (k == beam)
    rate = 1e-300
    slope[:] = 0.0
    for k in range(users):
        disturbance = 1.0
        for beam in range(users):
            disturbance += model.power * energy(gram[k, beam]) / gram[beam, beam].real * (beam != k)
        signal = model.power * gram[k, k].real
        rate += model.weights[k] * np.log1p(signal / disturbance)
        for beam in range(users):
            worth = 1.0 / (disturbance + signal) - (beam != k) / disturbance
            worth *= 2 * model.weights[k] * model.power / gram[beam, beam].real
            cross = scaled(gram[k, beam], worth)
            own = -worth * energy(gram[k, beam]) / gram[beam, beam].real
            for m in range(antennas):
                slope[k, m] += (cross * effective[beam, m]).conjugate()
                slope[beam, m] += cross * effective[k, m].conjugate()
                slope[beam, m] += scaled(effective[beam, m].conjugate(), own)
    for k in range(users):
        for m in range(antennas):
            slope[k, m] = scaled(slope[k, m], -1.0 / rate)
    return -np.log(rate)
