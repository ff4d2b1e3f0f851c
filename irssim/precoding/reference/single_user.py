"""The paper's two methods for one user with BPSK. Both maximise ‖pᵀH‖ and then match x to it."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from irssim.numerics.workspaces import kept
from irssim.precoding.problem import SolverOptions
from irssim.precoding.reference.solving import Attempts
from irssim.precoding.slp.half_planes import SymbolProblem
from irssim.precoding.slp.one_by_one import VectorDesign, as_scheme, one_by_one
from irssim.surface.responses import Response


def algorithm_1(
    task: SymbolProblem, options: SolverOptions, start: np.ndarray | None = None
) -> VectorDesign:
    """Alternate between maximum-ratio transmission (33) and aligned phases (39)."""
    channel = task.cascaded[0]
    reflection = np.exp(1j * task.rng.uniform(0, 2 * np.pi, len(channel)))
    reflection = reflection if start is None else start
    worst, gain = _worst_channel(task, reflection)
    gains = [gain]
    for _ in range(10_000):
        reflection = Response().nearest((channel @ worst.conj()).conj())
        worst, gain = _worst_channel(task, reflection)
        gains.append(gain)
        # The relative fall of P = ξ/(gain − ε); while that is infeasible, the gain's rise.
        slack = gains[-1] - task.margins[0]
        if gains[-1] - gains[-2] <= options.ao_tolerance * (slack if slack > 0 else gains[-1]):
            break
    history = np.array([_power(task, gain) for gain in gains])
    return VectorDesign(_matched(task, reflection), reflection, history[np.isfinite(history)])


def relaxation(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
    """Problem (28), then Lemma 1's rank reduction, then Gaussian randomisation if still needed."""
    channel = task.cascaded[0] / np.linalg.norm(task.cascaded[0])
    elements = len(channel)
    problem, weights, lifted = _semidefinite_program(elements)
    form = channel.conj() @ channel.T
    weights.value = np.block([[form.real, -form.imag], [form.imag, form.real]])
    attempts = Attempts()
    if not attempts.solve(problem, "SCS", eps=1e-5):
        return VectorDesign(failures=max(attempts.failures, 1))
    values, vectors = np.linalg.eigh(reduce_rank(lifted.value))
    candidates = vectors[:, -1:].T
    if values[-1] < (1 - 1e-4) * elements:
        noise = task.rng.standard_normal((options.sdr_randomisations, 2 * elements)).view(complex)
        candidates = np.vstack([candidates, noise * np.sqrt(values.clip(0)) @ vectors.T])
    candidates = Response().nearest(candidates)
    reflection = candidates[np.linalg.norm(candidates @ channel, axis=1).argmax()]
    if not _is_ball(task):  # then the largest gain is only a start, and the ceiling no bound
        return algorithm_1(task, options, reflection)
    ceiling = _dual_ceiling(task.cascaded[0], np.abs(problem.constraints[0].dual_value))
    return VectorDesign(_matched(task, reflection), reflection, lower_bound=_power(task, ceiling))


alternating, relaxed = one_by_one(algorithm_1), one_by_one(relaxation)
slp_ao, slp_sdr = as_scheme(alternating), as_scheme(relaxed)


def reduce_rank(lifted: np.ndarray) -> np.ndarray:
    """Lemma 1: fold the real 2N×2N solution into a Hermitian N×N one.

    The eigenvectors [a, b] and [−b, a] are the same phases a quarter turn apart. Both fold onto
    (a + jb)(a + jb)ᴴ, so each such pair loses one rank.
    """
    half = len(lifted) // 2
    upper, lower = lifted[:half], lifted[half:]
    return upper[:, :half] + lower[:, half:] + 1j * (lower[:, :half] - upper[:, half:])


@kept
def _semidefinite_program(elements: int) -> tuple[Any, Any, Any]:
    lifted = cp.Variable((2 * elements, 2 * elements), PSD=True)
    weights = cp.Parameter((2 * elements, 2 * elements))
    diagonal = cp.diag(lifted)
    objective = cp.Maximize(cp.vec(weights, order="F") @ cp.vec(lifted, order="F"))
    return cp.Problem(objective, [diagonal[:elements] + diagonal[elements:] == 1]), weights, lifted


def _dual_ceiling(channel: np.ndarray, duals: np.ndarray) -> float:
    """The relaxation's bound on ‖pᵀH‖, from duals rescaled to be feasible despite solver error."""
    duals = np.maximum(duals, 1e-12 * duals.max())
    ceiling = np.sqrt(duals.sum()) * np.linalg.norm(channel / np.sqrt(duals)[:, None], 2)
    return float(ceiling * (1 + 1e-7))  # a tight bound must stay below a design despite rounding


def _is_ball(task: SymbolProblem) -> bool:
    return not task.margins[0] or np.array_equal(task.error_shape, np.eye(len(task.error_shape)))


def _power(task: SymbolProblem, gain: float) -> float:
    """Equation (25), squared."""
    slack = gain - task.margins[0]
    return float((task.offsets[0] / slack) ** 2) if slack > 0 else np.inf


def _matched(task: SymbolProblem, reflection: np.ndarray) -> np.ndarray | None:
    worst, gain = _worst_channel(task, reflection)
    if (power := _power(task, gain)) == np.inf:
        return None
    return np.asarray(task.normals[0] * worst.conj() * power**0.5 / np.linalg.norm(worst))


def _worst_channel(task: SymbolProblem, reflection: np.ndarray) -> tuple[np.ndarray, float]:
    """The direction of the weakest channel that the error allows, and ε plus that one's length.

    For a ball they are g and ‖g‖. For an ellipsoid the direction is g(R² + κI)⁻¹, with the κ at
    which the error is just ε. If the error can cancel g, then κ = 0, and the gain is ‖gR⁻¹‖ ≤ ε.
    """
    effective, margin, shape = reflection @ task.cascaded[0], task.margins[0], task.error_shape
    if _is_ball(task):
        return effective, float(np.linalg.norm(effective))

    def direction(kappa: float) -> np.ndarray:
        return np.asarray(effective @ np.linalg.inv(shape @ shape + kappa * np.eye(len(shape))))

    def error(kappa: float) -> float:
        return float(np.linalg.norm(direction(kappa) @ shape))

    if error(0.0) <= margin:
        return direction(0.0), error(0.0)
    kappa = brentq(lambda k: error(k) - margin, 0, 2 * np.linalg.norm(effective @ shape) / margin)
    unit = direction(kappa) / np.linalg.norm(direction(kappa))
    return unit, float(np.vdot(unit, effective).real + margin * (1 - np.linalg.norm(unit @ shape)))
