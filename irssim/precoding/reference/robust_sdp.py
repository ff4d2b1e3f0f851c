"""Exact worst-case beamformers by the S-procedure, at the phases of `blp`."""

from functools import partial

import cvxpy as cp
import numpy as np

from irssim.precoding.blp.beamformer import Beamformer, Beams
from irssim.precoding.blp.designers import BestPhases
from irssim.precoding.blp.schemes import block_level
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.reference.solving import Attempts
from irssim.precoding.splitting import one_block_at_a_time, one_target_at_a_time


@one_block_at_a_time
@one_target_at_a_time
def blp_sdp(problem: Problem, target: Targets) -> Precoded:
    """The semidefinite programme as a scheme."""
    attempts = Attempts()
    precoded = block_level(partial(_ExactBeams, attempts=attempts), problem, target)
    return precoded._replace(solver_failures=np.full((1, 1), attempts.failures))


class _ExactBeams(BestPhases):
    def __init__(self, steps: Beamformer, profile: np.ndarray, attempts: Attempts) -> None:
        super().__init__(steps, profile)
        self.attempts = attempts

    def design(self, blocks: np.ndarray, levels: np.ndarray) -> Beams:
        phases = super().design(blocks, levels)
        return sdp_beams(self.steps, phases, levels * self.profile, self.attempts)


def sdp_beams(steps: Beamformer, phases: Beams, snr: np.ndarray, attempts: Attempts) -> Beams:
    """The best beams at one job's `phases`, for `snr` (K,).

    Their power is infinite if none exist, or no solve was accurate. The relaxed covariances have
    rank one in practice. Their principal directions get their powers from the exact worst errors,
    so the beams are safe whatever the rank and the accuracy.
    """
    nominal = steps.nominal(phases, snr[None])
    if not (nominal.feasible[0] and steps.robust):
        return nominal
    problem, effective, margins = steps.problem, phases.effective[0], steps.radii(phases)[0]
    unit = nominal.power[0] ** 0.5
    users, antennas = effective.shape
    shapes = problem.error_shape
    shape = np.eye(antennas) if shapes is None else shapes[phases.block[0]]
    covariances = [_Covariance(antennas) for _ in range(users)]
    constraints = []
    for k in range(users):
        form = sum((1 / snr[k] if i == k else -1) * c.real_form for i, c in enumerate(covariances))
        # The channel is [u, 1] @ spread with ‖u‖ ≤ 1; this is the S-procedure's matrix.
        rows = _real_form(margins[k] * shape), _real_form(effective[k : k + 1])[0]
        spread = unit * np.vstack(rows)
        multiplier, corner = cp.Variable(nonneg=True), np.diag([0.0] * 2 * antennas + [1.0])
        matrix = spread @ form @ spread.T + multiplier * (np.eye(len(corner)) - 2 * corner) - corner
        constraints += [matrix >> 0, covariances[k].real_form >> 0]
    program = cp.Problem(cp.Minimize(sum(cp.trace(c.real) for c in covariances)), constraints)
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-6)
    settings = {"static_regularization_constant": 1e-6, "chordal_decomposition_enable": False}
    if not attempts.solve(program, "CLARABEL", **tolerances, **settings) and (
        program.status == cp.INFEASIBLE or not attempts.solve(program, "SCS", eps=1e-6)
    ):
        return nominal.infeasible()
    beams = unit * np.array([covariance.principal() for covariance in covariances])
    safe = steps.allocate(phases._replace(beams=beams[None]), snr[None])
    attempts.failures += not safe.feasible[0]
    return safe


def _real_form(matrix: np.ndarray) -> np.ndarray:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class _Covariance:
    """A Hermitian matrix variable, as its real form."""

    def __init__(self, size: int) -> None:
        self.real = cp.Variable((size, size), symmetric=True)
        self.imag = cp.Constant(np.zeros((1, 1)))
        if size > 1:
            upper = cp.vec_to_upper_tri(cp.Variable(size * (size - 1) // 2), strict=True)
            self.imag = upper - upper.T
        self.real_form = cp.bmat([[self.real, -self.imag], [self.imag, self.real]])

    def principal(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self.real.value + 1j * self.imag.value)
        return np.asarray(np.sqrt(values[-1]) * vectors[:, -1])
