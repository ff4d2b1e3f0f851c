"""One symbol vector's constraints as plain half-planes, for methods written in Python."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.precoding.problem import Problem
from irssim.precoding.task_fields import OnSurface, read_only, task_fields
from irssim.user_code import as_array

TOLERANCE = 1e-6  # by how much, relative to σ√γ, a design in doubles may miss a half-plane


@dataclass(frozen=True)
class SymbolProblem(OnSurface):
    """One symbol vector to design, with K users, N elements, M antennas and J half-planes.

    With g = effective(reflection), which on a diagonal surface is reflection @ cascaded + direct,
    half-plane j asks of user k = users[j] that

        Re(conj(normals[j]) * (g[k] @ x)) - margins[k] * ‖error_shape @ x‖ >= offsets[j]
    """

    cascaded: np.ndarray  # (K, N, M), the estimate
    direct: np.ndarray  # (K, M); zeros without a direct link
    symbols: np.ndarray  # (K,) constellation points
    snr: np.ndarray  # (K,) linear targets γ
    noise_power: np.ndarray  # (K,) watts
    error_radius: np.ndarray  # (K,) the bound r on ‖Δ_k‖_F to design for
    direct_error_radius: np.ndarray  # (K,)
    margins: np.ndarray  # (K,) ε = r√N + r_direct
    error_shape: np.ndarray  # (M, M); the identity unless the bound is elliptical
    users: np.ndarray  # (J,)
    normals: np.ndarray  # (J,) complex, unit length
    offsets: np.ndarray  # (J,) ξ
    allowed_phases: np.ndarray | None  # (2^B,) complex; None for continuous phases
    rng: np.random.Generator  # seeded by the run and the block
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the scenario's [parameters]
    _problem: Any = field(default=None, repr=False)
    _widening: np.ndarray | float = field(default=1.0, repr=False)

    def slack(self, x: ArrayLike, reflection: ArrayLike) -> np.ndarray:
        """By how much (J,) each half-plane is met, relative to σ√γ. Negative means missed."""
        x, reflection = as_array(x), as_array(reflection)
        received = self.effective(reflection) @ x
        margins = self.margins_of(reflection) if self._problem else self.margins
        worst = margins * np.linalg.norm(self.error_shape @ x)
        along = (self.normals.conj() * received[self.users]).real
        excess = along - worst[self.users] - self.offsets
        return np.asarray(excess / np.sqrt(self.snr * self.noise_power)[self.users])


def symbol_problem(
    problem: Problem,
    symbols: np.ndarray,
    amplitudes: np.ndarray,
    grid_scale: float,
    rng: np.random.Generator,
) -> SymbolProblem:
    """The half-planes of `symbols` (K,) in a problem of one block, for σ√γ = `amplitudes`."""
    constellation = problem.constellation
    lower, upper = constellation.constructive_bounds(grid_scale)
    normals = np.hstack([constellation.normals[symbols], -constellation.normals[symbols]])
    unscaled = amplitudes / problem.frame.scales[0]
    offsets = np.hstack([lower[symbols], -upper[symbols]]) * unscaled[:, None]
    exists = np.isfinite(offsets)
    fields = task_fields(problem, amplitudes**2 / problem.noise_power, problem.sides_of(symbols))
    fields |= read_only(
        symbols=constellation.points[symbols],
        users=np.nonzero(exists)[0],
        normals=normals[exists],
        offsets=offsets[exists],
    )
    return SymbolProblem(**fields, rng=rng)
