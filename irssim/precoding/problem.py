"""What a scheme is given, and what it returns. Watts throughout."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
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


@dataclass(frozen=True)
class Problem:
    """One block as the base station knows it: K users, N elements, M antennas, T vectors."""

    cascaded: np.ndarray  # (K, N, M), the estimate
    direct: np.ndarray | None  # (K, M)
    radius: np.ndarray  # (K,): the error to design for, ‖Δ_k‖_F
    direct_radius: np.ndarray  # (K,)
    noise_power: np.ndarray  # (K,)
    constellation: Constellation
    symbols: np.ndarray  # (T, K) indices; the distinct vectors of the block
    counts: np.ndarray  # (T,): how often each is sent
    random: Callable[[], np.random.Generator]  # the block's stream for designs, from its start
    phase_bits: int | None = None
    grid_scale: float | None = 1.0  # None: the scheme chooses
    error_shape: np.ndarray | None = None  # (M, M) R: the margin is ε‖Rx‖ in place of ε‖x‖
    options: SolverOptions = field(default_factory=SolverOptions)

    @property
    def margins(self) -> np.ndarray:
        """ε = r√N + r_direct."""
        return self.radius * np.sqrt(self.cascaded.shape[1]) + self.direct_radius

    def effective(self, reflection: np.ndarray) -> np.ndarray:
        """The estimated g (K, M) under `reflection` (N,)."""
        reflected = reflection @ self.cascaded
        return reflected if self.direct is None else reflected + self.direct


@dataclass(frozen=True)
class Target:
    """The users' linear targets γ. With a `budget` in watts, only their ratios count."""

    snr: np.ndarray
    budget: float | None = None

    @cached_property
    def profile(self) -> np.ndarray:
        """The targets over the largest. Those that are equal up to rounding have equal bytes."""
        return np.asarray(np.exp(np.log(self.snr / self.snr.max()).round(11)))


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


@dataclass(frozen=True)
class Precoded:
    """What is sent for each of the block's T distinct symbol vectors."""

    x: np.ndarray  # (T, M)
    reflection: np.ndarray  # (T, N), or (N,) if held for the block; zeros without a surface
    power: np.ndarray  # (T,): infinite for an outage
    gain: np.ndarray  # (K,): what each receiver divides by before it detects
    seconds: float  # spent on the design
    grid_scale: float = 1.0
    lower_bound: np.ndarray | None = None  # (T,), if certified; infinite where no design exists
    violated: np.ndarray | None = None  # (T,): sent although it misses its constraints
    solver_failures: int = 0
    over_limit: np.ndarray | None = None  # (T,): dropped for needing too much power


Precoder = Callable[[Target], Precoded]
"""A scheme applied to one block. It is called once per target, and may share work between them."""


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
