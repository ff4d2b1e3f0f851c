"""What a scheme is given, and what it returns. Watts throughout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from irssim.constellation import Constellation
from irssim.surface.hardware import Surface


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
class MarginRule:
    """How the two radii make a margin. By default they bound two errors that may line up."""

    independent: bool = False  # they are deviations, so they add in quadrature
    by_largest_element: bool = False  # the error is per element: √N·max|reflection| for its norm
    by_symbol: np.ndarray | None = None  # (Q,): a factor for each symbol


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
    surface: Surface = Surface()  # noqa: RUF009
    grid_scale: float | None = 1.0  # None: the scheme chooses
    error_shape: np.ndarray | None = None  # (M, M) R: the margin is ε‖Rx‖ in place of ε‖x‖
    margin_rule: MarginRule = MarginRule()
    rate_weights: np.ndarray | None = None  # (K,)
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the user's own
    options: SolverOptions = field(default_factory=SolverOptions)

    @property
    def weights(self) -> np.ndarray:
        """Of the users' rates."""
        return np.ones(len(self.noise_power)) if self.rate_weights is None else self.rate_weights

    @property
    def margins(self) -> np.ndarray:
        """ε at the modulus that the elements typically have."""
        return self.margins_at(self.surface.response.moduli[1])

    def margins_at(self, modulus: np.ndarray | float) -> np.ndarray:
        """ε = r‖reflection‖ + r_direct, for elements of this root-mean-square modulus."""
        rule = self.margin_rule
        modulus = self.surface.response.moduli[2] if rule.by_largest_element else modulus
        reflected = self.radius * (modulus * self.surface.loss * self.cascaded.shape[-2] ** 0.5)
        return (
            np.hypot(reflected, self.direct_radius)
            if rule.independent
            else reflected + self.direct_radius
        )

    def margins_of(self, inner: np.ndarray) -> np.ndarray:
        """ε (..., K) under the settings q (..., N)."""
        response = self.surface.response
        if response.is_ideal:
            return self.margins
        squares = np.abs(response.from_disc(inner)) ** 2
        return self.margins_at(np.sqrt(squares.mean(axis=-1, keepdims=True)))

    def sides_of(self, symbols: np.ndarray) -> np.ndarray | float:
        """The factor on each user's margin that its symbol's number of half-planes calls for."""
        return 1.0 if self.margin_rule.by_symbol is None else self.margin_rule.by_symbol[symbols]

    def effective(self, reflection: np.ndarray) -> np.ndarray:
        """The estimated g (K, M) under `reflection` (N,); or (T, K, 1, M) under (T, 1, 1, N)."""
        reflected = reflection @ self.cascaded
        if self.direct is None:
            return reflected
        return reflected + (self.direct if reflection.ndim == 1 else self.direct[..., None, :])

    def relaxed(self) -> "Problem":
        """With q anywhere on the unit circle, and the least margins that the elements allow."""
        least = self.surface.response.moduli[2 if self.margin_rule.by_largest_element else 0]
        return replace(self, radius=self.radius * least, surface=Surface())

    def without_surface(self) -> "Problem":
        """For a reflection of zero, which the cascaded channel's error does not reach."""
        return replace(self, radius=0 * self.radius, surface=Surface())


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
    settings: int | None = None  # that the surface is told in the block; None is one a symbol
    choices: int = 1  # the stored settings among which each symbol picks
    beams: np.ndarray | None = None  # (D, K, M), if x = symbols @ beams


Precoder = Callable[[Problem, Targets], Precoded]


def one_target_at_a_time(precode: Precoder) -> Precoder:
    """A scheme for many targets, from one whose designs share nothing between them."""

    @wraps(precode)
    def precode_all(problem: Problem, targets: Targets) -> Precoded:
        parts = []
        for p in range(len(targets.levels)):
            budget = None if targets.budgets is None else targets.budgets[p : p + 1]
            parts.append(
                precode(problem, Targets(targets.profile, targets.levels[p : p + 1], budget))
            )
        joined: dict[str, Any] = {
            name: np.concatenate([np.atleast_1d(getattr(part, name)) for part in parts])
            for name, value in parts[0]._asdict().items()
            if value is not None and name not in ("settings", "choices")
        }
        return parts[0]._replace(**joined)

    return precode_all


def random_phases(problem: Problem) -> np.ndarray:
    """The block's random allowed setting, the same for every scheme."""
    angles = problem.random().uniform(0, 2 * np.pi, problem.cascaded.shape[1])
    return problem.surface.response.toward(np.exp(1j * angles))


def error_shape(weight: np.ndarray) -> np.ndarray:
    """R = P^(−1/2), so that trace(Δ P Δᴴ) ≤ r² means Δ = E·R with ‖E‖_F ≤ r."""
    eigenvalues, vectors = np.linalg.eigh(weight)
    return np.asarray(vectors / np.sqrt(eigenvalues) @ vectors.conj().T)
