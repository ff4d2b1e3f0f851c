"""Ascent on the weighted sum rate of given users, to the maxima that WMMSE iterations also seek.

By uplink-downlink duality the rate is that of an uplink with MMSE receivers and powers λ that add
up to the budget: −Σ_k weight_k·log E_kk, with E = (I + Λ^½·GGᴴ·Λ^½)⁻¹. So K powers are optimised in
place of the beams, for every set of phases that the search tries. The optimum is local. See
docs/solver.md#weighted-sum-rate.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import cholesky, cholesky_solve, copy, scaled, set_gram
from irssim.precoding.blp.beamformer import total_power
from irssim.precoding.blp.duality import sinr_beams
from irssim.precoding.budgeted.selection import by_size
from irssim.precoding.phases.search import cost_of

_STEPS = 200
_SILENT = 1e-7  # the share of the budget at which a user counts as switched off


class Uplink(NamedTuple):
    """J jobs, on channels that are divided by σ. A job's last shares are its next start."""

    weights: np.ndarray  # (J, K)
    budget: float
    steps: int  # of the ascent on the shares, at most
    shares: np.ndarray  # (J, K): λ over the budget
    accepted: np.ndarray  # (K,): the shares before a step
    ascent: np.ndarray  # (K,): the direction of that step, in their logarithms
    gram: np.ndarray  # (K, K): GGᴴ
    factor: np.ndarray  # (K, K)
    errors: np.ndarray  # (K, K): E, transposed
    slopes: np.ndarray  # (K, K): T = E·diag(weight/E_kk)·E, the rate's slope in E⁻¹


def new_uplink(weights: np.ndarray, budget: float, shares: np.ndarray | None = None) -> Uplink:
    """A model that starts from `shares` of the budget, or from equal ones."""
    users = weights.shape[1]
    shares = np.full(weights.shape, 1 / users) if shares is None else np.array(shares, order="C")
    vectors, matrices = np.zeros((2, users)), np.zeros((4, users, users), complex)
    return Uplink(frozen(weights, float), budget, _STEPS, shares, *vectors, *matrices)


def share_power(model: Uplink, effective: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the shares to a maximum. Returns the rates (J,) there in nats, and the SINRs (J, K)."""
    rates, sinr = np.zeros(len(effective)), np.zeros(model.shares.shape)
    _power_sharing(model, frozen(effective, complex), rates, sinr)
    return rates, sinr


def downlink(model: Uplink, effective: np.ndarray) -> np.ndarray:
    """The beams that give each user its uplink's SINR at that maximum; zeros if none are found."""
    sinr, beams = share_power(model, effective)[1], np.zeros_like(effective)
    for jobs, users in by_size((model.shares > 10 * _SILENT) & (sinr > 1e-14)):
        served = jobs[:, None], users
        beams[served] = sinr_beams(effective[served], sinr[served])
    power = total_power(beams)
    factors = np.sqrt(model.budget / np.where(power > 0, power, 1.0))
    return np.asarray(beams * factors[:, None, None])


@entry_point
def _power_sharing(
    model: Uplink, effective: np.ndarray, rates: np.ndarray, sinr: np.ndarray
) -> None:
    for job in range(len(rates)):
        rates[job] = _best_rate(model, job, effective[job])
        for k in range(sinr.shape[1]):
            sinr[job, k] = 1.0 / model.errors[k, k].real - 1.0


@cost_of(Uplink)
def _log_inverse_rate(model: Uplink, job: int, effective: np.ndarray, slope: np.ndarray) -> float:
    rate, shares = _best_rate(model, job, effective), model.shares[job]
    slope[:] = 0.0
    for k in range(len(effective)):
        for j in range(len(effective)):
            weight = -2 * model.budget * np.sqrt(shares[k] * shares[j]) / rate
            entry = scaled(model.slopes[j, k], weight)
            for m in range(effective.shape[1]):
                slope[k, m] += entry * effective[j, m].conjugate()
    return -np.log(rate)


@kernel
def _best_rate(model: Uplink, job: int, effective: np.ndarray) -> float:
    """Multiplicative ascent on the shares, until all users' marginal rates are equal."""
    shares, weights, users = model.shares[job], model.weights[job], len(effective)
    set_gram(model.gram, effective)
    rate, step = _rate(model, shares, weights), 1.0
    for _ in range(model.steps):
        total = expected = 0.0
        for k in range(users):
            model.ascent[k] = weights[k] - model.slopes[k, k].real  # ∂rate/∂log λ_k
            total += model.ascent[k]
        for k in range(users):
            model.ascent[k] = min(max(model.ascent[k] / (total * shares[k]) - 1.0, -2.0), 2.0)
            expected += total * shares[k] * model.ascent[k] ** 2
        if not expected > 1e-6 * rate or step < 1e-4:
            break
        copy(model.accepted, shares)
        total = 0.0
        for k in range(users):
            shares[k] = max(shares[k] * np.exp(step * model.ascent[k]), _SILENT)
            total += shares[k]
        for k in range(users):
            shares[k] /= total
        trial = _rate(model, shares, weights)
        if trial > rate:
            rate, step = trial, min(1.3 * step, 30.0)
        else:
            copy(shares, model.accepted)
            rate, step = _rate(model, shares, weights), 0.4 * step
    return rate


@kernel
def _rate(model: Uplink, shares: np.ndarray, weights: np.ndarray) -> float:
    """In nats, with E and T."""
    users, errors, rate = len(shares), model.errors, 1e-300
    for i in range(users):
        for j in range(i + 1):
            power = model.budget * np.sqrt(shares[i] * shares[j])
            model.factor[i, j] = scaled(model.gram[i, j], power) + (i == j)
    cholesky(model.factor)
    model.slopes[:] = errors[:] = 0.0
    for k in range(users):
        errors[k, k] = 1.0
        cholesky_solve(model.factor, errors[k])
        rate -= weights[k] * np.log(errors[k, k].real)
        for i in range(users):
            entry = scaled(errors[k, i], weights[k] / errors[k, k].real)
            for j in range(users):
                model.slopes[i, j] += entry * errors[k, j].conjugate()
    return max(rate, 1e-300)
