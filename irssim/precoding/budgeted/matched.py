"""Matched beams of equal power, at the phases that give them the largest weighted sum rate.

Phases that only made each channel strong would also make the users' channels alike. See
docs/solver.md#matched-beams.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.numerics.dense import correlation, energy, rescale_matrix, scaled
from irssim.precoding.blp.beamformer import RANDOM_STARTS, Beamformer
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.phases.search import cost_of
from irssim.precoding.problem import Precoded, Problem, Targets, random_angles
from irssim.precoding.splitting import one_target_at_a_time


class MatchedRate(NamedTuple):
    """The channels are divided by σ."""

    weights: np.ndarray  # (K,)
    power: float  # of each beam
    gram: np.ndarray  # (K, K): Φ = GGᴴ


def mrt(problem: Problem, targets: Targets) -> Precoded:
    """w_k = √(P/K)·g_kᴴ/‖g_k‖. Without phases to choose, one design scales to every budget."""
    if not problem.elements:
        targets = Targets(targets.profile, np.ones(1), np.ones(1))
    return _matched(problem, targets)


@one_target_at_a_time
def _matched(problem: Problem, target: Targets) -> Precoded:
    assert target.budgets is not None
    started, steps, users = work_clock(), Beamformer(problem), problem.users
    share = float(target.budgets[0]) / users
    model = MatchedRate(problem.weights, share, np.zeros((users, users), complex))
    design = steps.best_phases(model, problem.blocks, random_angles(problem, RANDOM_STARTS))
    lengths = np.linalg.norm(design.effective, axis=2, keepdims=True)
    design = design.with_beams(share**0.5 * design.effective.conj() / np.maximum(lengths, 1e-300))
    return beams_as_precoded(problem, design, np.zeros(len(design.power)), started)


@cost_of(MatchedRate)
def _log_inverse_rate(
    model: MatchedRate, job: int, effective: np.ndarray, slope: np.ndarray
) -> float:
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
    rescale_matrix(slope, slope, -1.0 / rate)
    return -np.log(rate)
