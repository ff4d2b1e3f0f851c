"""Algorithm 2 of the paper: alternate between x and a penalised proximal step on the phases."""

import numpy as np

from irssim.precoding.problem import SolverOptions
from irssim.precoding.reference.pgd_problems import problems
from irssim.precoding.reference.solving import Attempts
from irssim.precoding.slp.half_planes import TOLERANCE, SymbolProblem
from irssim.precoding.slp.one_by_one import VectorDesign, as_scheme, one_by_one
from irssim.surface.responses import Response

_STARTS = 10  # random starts tried for one whose problem (40) is feasible
_INNER_STEPS = 50


def algorithm_2(task: SymbolProblem, options: SolverOptions) -> VectorDesign:
    """Design one vector from random phases. The history holds the power of the relaxed iterates."""
    steps = _Steps(task, options)
    start = steps.feasible_start()
    if start is None:
        return VectorDesign(failures=steps.attempts.failures)
    phases, x = start
    history = [float(x @ x)]
    for _ in range(options.pgd_max_iterations):
        moved = steps.improve_phases(phases, x)
        shorter = steps.signal(moved)
        if shorter is None or shorter @ shorter > history[-1]:  # only rounding can raise it
            break
        phases, x = moved, shorter
        history.append(float(x @ x))
        if history[-1] ** 0.5 > history[-2] ** 0.5 * (1 - options.pgd_outer_tolerance):
            break
    powers = np.array(history) * steps.unit**2
    # The relaxed phases need not be allowed ones, so round them and solve for x again.
    for candidate in (phases, start[0]):
        reflection = steps.response.nearest(candidate)
        if (final := steps.signal(reflection)) is None:
            continue
        signal = _unstack(final) * steps.unit
        if task.slack(signal, reflection).min() >= -TOLERANCE:
            return VectorDesign(signal, reflection, powers, steps.attempts.failures)
        steps.attempts.failures += 1
    return VectorDesign(history=powers, failures=steps.attempts.failures)


method = one_by_one(algorithm_2)
slp_pgd = as_scheme(method)


def _stack(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag], axis=-1)


def _unstack(values: np.ndarray) -> np.ndarray:
    half = len(values) // 2
    return values[:half] + 1j * values[half:]


class _Steps:
    """The algorithm's steps, in units where the offsets and x are of order 1."""

    def __init__(self, task: SymbolProblem, options: SolverOptions) -> None:
        _, elements, antennas = task.cascaded.shape
        amplitudes = np.sqrt(task.snr * task.noise_power)[task.users]
        turned = task.normals.conj() / amplitudes
        cascaded = turned[:, None, None] * task.cascaded[task.users]
        direct = turned[:, None] * task.direct[task.users]
        strength = np.linalg.norm(cascaded, axis=2).sum(axis=1) + np.linalg.norm(direct, axis=1)
        self.unit = 1 / strength.mean() if strength.any() else 1.0
        self.cascaded, self.direct = cascaded * self.unit, direct * self.unit
        self.offsets = task.offsets / amplitudes
        self.radii = task.error_radius[task.users] / amplitudes * self.unit
        self.direct_radii = task.direct_error_radius[task.users] / amplitudes * self.unit
        self.task, self.options, self.attempts = task, options, Attempts()
        levels = 0 if task.allowed_phases is None else len(task.allowed_phases)
        self.response = Response(levels.bit_length() - 1 if levels else None)
        elliptical = not np.array_equal(task.error_shape, np.eye(antennas))
        self.socp, self.proximal = problems(len(amplitudes), elements, antennas, levels, elliptical)
        if self.socp.shape is not None:
            rows = np.vstack([task.error_shape, -1j * task.error_shape])
            self.socp.shape.value = _stack(rows.conj())

    def signal(self, phases: np.ndarray, robust: bool = True) -> np.ndarray | None:
        """Problem (40) at `phases`; None if it is infeasible or its solve failed."""
        self.socp.rows.value = _stack((phases @ self.cascaded + self.direct).conj())
        self.socp.margins.value = robust * (self.radii * np.linalg.norm(phases) + self.direct_radii)
        self.socp.offsets.value = self.offsets
        solved = self.attempts.solve(self.socp.problem)
        return np.array(self.socp.variable.value) if solved else None

    def improve_phases(self, phases: np.ndarray, x: np.ndarray, robust: bool = True) -> np.ndarray:
        """Steps 5 to 10. A failed solve leaves the last good phases."""
        signal, step, options = _unstack(x), self.proximal, self.options
        shaped = robust * np.linalg.norm(self.task.error_shape @ signal)
        rows = _stack((self.cascaded @ signal).conj())
        gradient, margin_sum = rows.sum(axis=0), shaped * self.radii.sum()
        size = max(np.abs(_unstack(gradient)).mean(), 1e-3 * np.abs(rows).mean(), 1e-12)
        penalty, beta = options.pgd_penalty * size, options.pgd_beta * size
        step.rows.value, step.margins.value = rows, shaped * self.radii
        step.offsets.value = self.offsets + shaped * self.direct_radii - (self.direct @ signal).real
        step.margin_sum.value = margin_sum / beta

        def objective(point: np.ndarray) -> float:
            length = np.linalg.norm(point)
            return float(gradient @ point - margin_sum * length + penalty * length**2)

        point = _stack(phases)
        for _ in range(_INNER_STEPS):
            step.linear.value = point * (1 + 2 * penalty / beta) + gradient / beta
            if not self.attempts.solve(step.problem):
                break
            before, point = objective(point), np.array(step.variable.value)
            if objective(point) - before <= options.pgd_inner_tolerance * abs(before):
                break
        return _unstack(point)

    def feasible_start(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Random allowed phases, improved without the margin until they can bear it."""
        for _ in range(_STARTS):
            angles = self.task.rng.uniform(0, 2 * np.pi, self.cascaded.shape[1])
            phases, power = self.response.nearest(np.exp(1j * angles)), np.inf
            for _ in range(self.options.pgd_max_iterations):
                if (x := self.signal(phases)) is not None:
                    return phases, x
                x = self.signal(phases, robust=False) if self.task.margins.any() else None
                if x is None:
                    break
                if x @ x > power * (1 - 2 * self.options.pgd_outer_tolerance):
                    return None  # as good as these steps get, and still infeasible
                phases, power = self.improve_phases(phases, x, robust=False), float(x @ x)
        return None
