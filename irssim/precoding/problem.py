"""What a scheme is given, and what it returns. Watts throughout."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from irssim.constellation import Constellation


@dataclass(frozen=True)
class SolverOptions:
    """Settings of the paper's algorithms. docs/scenario.md describes each."""

    pgd_penalty: float = 0.01
    pgd_beta: float = 0.02
    pgd_inner_tolerance: float = 1e-3
    pgd_outer_tolerance: float = 1e-3
    pgd_max_iterations: int = 100
    ao_tolerance: float = 1e-6
    sdr_randomisations: int = 200


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One block as the base station knows it: K users, N elements, M antennas, R rows."""

    cascaded: np.ndarray  # (K, N, M), the estimate
    direct: np.ndarray | None  # (K, M)
    radius: np.ndarray  # (K,): the error to design for, ‖Δ_k‖_F
    direct_radius: np.ndarray  # (K,)
    noise_power: np.ndarray  # (K,)
    constellation: Constellation
    symbols: np.ndarray  # (R, K) indices: the vectors to design
    counts: np.ndarray  # (R,): how many of the block's vectors each stands for
    random: Callable[[], np.random.Generator]  # the block's stream for designs, from its start
    phase_bits: int | None = None
    grid_scale: float | None = 1.0  # None: the scheme chooses
    error_shape: np.ndarray | None = None  # (M, M) R: the margin is ε‖Rx‖ in place of ε‖x‖
    options: SolverOptions = field(default_factory=SolverOptions)

    @property
    def margins(self) -> np.ndarray:
        """ε = r√N + r_direct."""
        return self.radius * self.cascaded.shape[1] ** 0.5 + self.direct_radius

    def effective(self, reflection: np.ndarray) -> np.ndarray:
        """The estimated g (K, M) under `reflection` (N,)."""
        reflected = reflection @ self.cascaded
        return reflected if self.direct is None else reflected + self.direct


class Targets(NamedTuple):
    """P sets of linear targets γ = level·profile. With `budgets` in watts, the levels are free."""

    profile: np.ndarray  # (K,), at most 1
    levels: np.ndarray  # (P,)
    budgets: np.ndarray | None = None  # (P,)


class Designs(NamedTuple):
    """Symbol-level designs for T vectors. One that failed has x = 0 and infinite power."""

    x: np.ndarray  # (T, M)
    reflection: np.ndarray  # (T, N)
    power: np.ndarray  # (T,)
    lower_bound: np.ndarray  # (T,): infinite where no design exists

    @staticmethod
    def empty(count: int, elements: int, antennas: int) -> "Designs":
        """Failed designs with the trivial bound, to be filled in."""
        return Designs(
            np.zeros((count, antennas), complex),
            np.zeros((count, elements), complex),
            np.full(count, np.inf),
            np.zeros(count),
        )


class Precoded(NamedTuple):
    """A block's designs for its R rows: D = P of them, or D = 1 that is scaled to every target."""

    x: np.ndarray  # (D, R, M)
    reflection: np.ndarray  # (D, R, N), or (D, 1, N) if held; zeros without a surface
    power: np.ndarray  # (D, R): infinite for an outage
    gain: np.ndarray  # (D, K): what each receiver divides by before it detects
    level: np.ndarray | float  # (D,), like all that may be one number: what was designed for
    seconds: np.ndarray | float  # spent on the design
    grid_scale: np.ndarray | float = 1.0
    lower_bound: np.ndarray | None = None  # (D, R), if certified; infinite where no design exists
    violated: np.ndarray | None = None  # (D, R): sent although it misses its constraints
    solver_failures: np.ndarray | int = 0
    uses_surface: bool = True


@cache
def allowed_phases(bits: int | None) -> np.ndarray:
    """The 2^B phases exp(jπ(2m + 1)/2^B); none for continuous phases."""
    count = 0 if bits is None else 2**bits
    return np.exp(1j * np.pi * (2 * np.arange(count) + 1) / max(count, 1))


def quantise(reflection: np.ndarray, bits: int | None) -> np.ndarray:
    """The nearest allowed phases."""
    angles = np.angle(reflection)
    if bits is None:
        return np.exp(1j * angles)
    return allowed_phases(bits)[np.floor(angles * 2**bits / (2 * np.pi)).astype(int) % 2**bits]


def random_phases(problem: Problem) -> np.ndarray:
    """The block's random allowed phases, the same for every scheme."""
    angles = problem.random().uniform(0, 2 * np.pi, problem.cascaded.shape[1])
    return quantise(np.exp(1j * angles), problem.phase_bits)


def error_shape(weight: np.ndarray) -> np.ndarray:
    """R = P^(−1/2), so that trace(Δ P Δᴴ) ≤ r² means Δ = E·R with ‖E‖_F ≤ r."""
    eigenvalues, vectors = np.linalg.eigh(weight)
    return np.asarray(vectors / np.sqrt(eigenvalues) @ vectors.conj().T)
