"""Precoding for the least mean squared error, with one gain per block.

With α = Σσ_k²/P, both schemes minimise uᴴ(GGᴴ + αI)⁻¹u and send x ∝ Gᴴ(GGᴴ + αI)⁻¹u. That is the
least-power signal that delivers u through the channel [G, √α·I], less its last K entries. So `mmse`
is zero forcing on that channel, and `slp-mmse` is `slp-block`.
"""

from dataclasses import replace

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.blp.beamformer import total_power
from irssim.precoding.blp.schemes import zf
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.slp.schemes import slp_block
from irssim.precoding.splitting import one_target_at_a_time

_NOISE_FLOOR = 1e-14  # of the largest eigenvalue: one below it is rounding error


def mmse(problem: Problem, targets: Targets) -> Precoded:
    """u is the symbol vector."""
    return (_with_phases if problem.elements else _without_surface)(problem, targets)


@one_target_at_a_time
def slp_mmse(problem: Problem, target: Targets) -> Precoded:
    """u is the best point of the symbols' constructive regions: Wang et al.'s CI-MMSE."""
    made = slp_block(*_regularised(problem, target))
    assert made.x is not None
    x = np.ascontiguousarray(made.x[..., : problem.antennas])
    power = np.vecdot(x, x).real
    sent = (made.power < np.inf) & power.any(axis=2, keepdims=True)  # else no user has a channel
    return made._replace(x=x, power=np.where(sent, power, np.inf))


@one_target_at_a_time
def _with_phases(problem: Problem, target: Targets) -> Precoded:
    made = zf(*_regularised(problem, target))
    assert made.beams is not None
    beams = np.ascontiguousarray(made.beams[..., : problem.antennas])
    power = total_power(beams)[..., None]
    return made._replace(beams=beams, power=np.where(power > 0, power, np.inf))


def _without_surface(problem: Problem, targets: Targets) -> Precoded:
    """With GGᴴ = UΛUᴴ the beams are GᴴU(Λ + α)⁻¹Uᴴ, so one decomposition serves every budget."""
    assert targets.budgets is not None and problem.direct is not None
    started, ridges = work_clock(), problem.noise_power.sum() / targets.budgets
    overloaded = problem.users > problem.antennas  # then GᴴG is the smaller, and serves alike
    channel = problem.direct.mT if overloaded else problem.direct.conj()
    values, modes = np.linalg.eigh(channel @ channel.conj().mT)
    values[values < _NOISE_FLOOR * values[:, -1:]] = np.inf
    weighted = modes[:, None] * (1 / (values[:, None] + ridges[:, None]))[:, :, None]
    inverse = weighted @ (modes.conj().mT @ channel)[:, None]
    beams = np.ascontiguousarray(inverse.conj().mT) if overloaded else inverse
    power, shape = total_power(beams)[..., None], beams.shape[:2]
    return Precoded.since(
        started,
        np.ones(shape),
        beams=beams,
        reflection=np.zeros((*shape, 1, 0), complex),
        power=np.where(power > 0, power, np.inf),
        gain=np.ones((*shape, problem.users)),
    )


def _regularised(problem: Problem, target: Targets) -> tuple[Problem, Targets]:
    assert target.budgets is not None
    users, antennas = problem.users, problem.antennas
    direct = np.zeros((len(problem.blocks), users, antennas + users), complex)
    direct[..., :antennas] = 0 if problem.direct is None else problem.direct
    direct[..., antennas:] = np.sqrt(problem.noise_power.sum() / target.budgets[0]) * np.eye(users)
    widened = replace(
        problem,
        cascaded=np.pad(problem.cascaded, ((0, 0), (0, 0), (0, 0), (0, users))),
        direct=direct,
        noise_power=np.full(users, problem.noise_power.mean()),
        error_shape=None,
    )
    return widened, Targets(np.ones(users), np.ones(1))
