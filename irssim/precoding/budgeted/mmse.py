"""Precoding for the least mean squared error, with one gain per block.

With α = Σσ_k²/P, both schemes minimise uᴴ(GGᴴ + αI)⁻¹u and send x ∝ Gᴴ(GGᴴ + αI)⁻¹u. That is the
least-power signal that delivers u through the channel [G, √α·I], less its last K entries. So `mmse`
is zero forcing on that channel, and `slp-mmse` is `slp-block`.
"""

from dataclasses import replace

import numpy as np

from irssim.precoding.blp.schemes import zf
from irssim.precoding.problem import Precoded, Problem, Targets, one_target_at_a_time
from irssim.precoding.slp.schemes import slp_block


@one_target_at_a_time
def mmse(problem: Problem, target: Targets) -> Precoded:
    """u is the symbol vector."""
    antennas, made = problem.cascaded.shape[2], zf(*_regularised(problem, target))
    assert made.beams is not None
    beams = made.beams[..., :antennas]
    power = np.where(made.power < np.inf, np.vdot(beams, beams).real, np.inf)
    return _sent(made._replace(beams=beams), antennas, power)


@one_target_at_a_time
def slp_mmse(problem: Problem, target: Targets) -> Precoded:
    """u is the best point of the symbols' constructive regions: Wang et al.'s CI-MMSE."""
    antennas, made = problem.cascaded.shape[2], slp_block(*_regularised(problem, target))
    power = np.linalg.norm(made.x[..., :antennas], axis=-1) ** 2
    return _sent(made, antennas, np.where(made.power < np.inf, power, np.inf))


def _sent(made: Precoded, antennas: int, power: np.ndarray) -> Precoded:
    power = power if (power > 0).any() else power + np.inf  # no user has a channel
    return made._replace(x=made.x[..., :antennas], power=power)


def _regularised(problem: Problem, target: Targets) -> tuple[Problem, Targets]:
    assert target.budgets is not None
    users, _, antennas = problem.cascaded.shape
    direct = np.zeros((users, antennas)) if problem.direct is None else problem.direct
    ridge = np.sqrt(problem.noise_power.sum() / target.budgets[0])
    widened = replace(
        problem,
        cascaded=np.pad(problem.cascaded, ((0, 0), (0, 0), (0, users))),
        direct=np.hstack([direct, ridge * np.eye(users, dtype=complex)]),
        noise_power=np.full(users, problem.noise_power.mean()),
    )
    return widened, Targets(np.ones(users), np.ones(1))
