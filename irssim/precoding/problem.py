"""What a scheme is given, and what it returns. Watts throughout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from irssim.channel.model import Channel
from irssim.constellation import Constellation
from irssim.numerics.batches import Index, take
from irssim.numerics.clock import work_clock
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Frame
from irssim.surface.margin_shares import MarginShares

_BY_BLOCK = (
    "cascaded",
    "direct",
    "radius",
    "direct_radius",
    "symbols",
    "counts",
    "error_shape",
    "needed_margin",
    "incident",
)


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


class Random(Protocol):
    """Each block's random numbers for its designs."""

    def fork(self, blocks: Index = ...) -> "Random":
        """A copy for some of the blocks, whose draws leave this stream where it is."""

    def uniform(self, *shape: int) -> np.ndarray:
        """Numbers (B, *shape) in [0, 1)."""

    def generator(self, block: int) -> np.random.Generator:
        """One block's numbers, likewise as a copy."""


class Unframed(NamedTuple):
    """What a user's scheme sees, in place of a problem's own fields."""

    frame: Frame
    radius: np.ndarray
    direct_radius: np.ndarray
    error_shape: np.ndarray | None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """B blocks as the base station knows them: K users, N elements, M antennas, R rows.

    A *vector* is one row of one block. Its number is R·block + row. Schemes get a problem in the
    frame of its kind of surface, where N counts the entries of a setting.
    """

    cascaded: np.ndarray  # (B, K, N, M), the estimate
    direct: np.ndarray | None  # (B, K, M)
    radius: np.ndarray  # (B, K): the error to design for, ‖Δ_k‖_F
    direct_radius: np.ndarray  # (B, K)
    noise_power: np.ndarray  # (K,)
    constellation: Constellation
    symbols: np.ndarray  # (B, R, K) indices
    counts: np.ndarray  # (B, R): how often each row was drawn. Spare rows, with 0, come last.
    random: Random  # at its start: draw from a fork
    surface: Surface = Surface()  # noqa: RUF009
    grid_scale: float | None = 1.0  # None: the scheme chooses
    error_shape: np.ndarray | None = None  # (B, M, M) R: the margin is ε‖Rx‖ in place of ε‖x‖
    margin_rule: MarginRule = MarginRule()
    # (B,), where those margins are wider than the worst error: the least share that it takes
    needed_margin: np.ndarray | None = None
    rate_weights: np.ndarray | None = None  # (K,)
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the user's own
    options: SolverOptions = field(default_factory=SolverOptions)
    margin_shares: MarginShares | None = None  # if each user hears only some entries of a setting
    incident: np.ndarray | None = None  # (B, C, ports, M): the channel to any networks
    disjoint: bool = False  # some users have entries to themselves, and hear no others
    unframed: Unframed | None = None

    @property
    def blocks(self) -> np.ndarray:
        """0 to B − 1."""
        return np.arange(len(self.cascaded))

    @property
    def users(self) -> int:
        """K."""
        return int(self.cascaded.shape[1])

    @property
    def elements(self) -> int:
        """N."""
        return int(self.cascaded.shape[2])

    @property
    def antennas(self) -> int:
        """M."""
        return int(self.cascaded.shape[3])

    @property
    def vectors(self) -> np.ndarray:
        """The numbers of those to design."""
        return np.flatnonzero(self.counts)

    def block_of(self, vectors: np.ndarray) -> np.ndarray:
        """The blocks (V,) of some vectors."""
        return np.asarray(vectors // self.counts.shape[1])

    def symbols_of(self, vectors: np.ndarray) -> np.ndarray:
        """Their symbols (V, K)."""
        return self.symbols.reshape(-1, self.users).take(vectors, axis=0)

    def take(self, blocks: Index) -> "Problem":
        """Some of the blocks."""
        arrays = {name: getattr(self, name) for name in _BY_BLOCK}
        taken: dict[str, Any] = {name: a[blocks] for name, a in arrays.items() if a is not None}
        parts = {"margin_shares": self.margin_shares, "unframed": self.unframed}
        taken |= {name: take(part, blocks) for name, part in parts.items() if part is not None}
        return replace(self, random=self.random.fork(blocks), **taken)

    @cached_property
    def as_unframed(self) -> Unframed:
        """`unframed`, which on a diagonal surface need not be set."""
        if self.unframed is not None:
            return self.unframed
        frame = Frame(known=Channel(self.cascaded, self.direct), shape=(self.elements,))
        return Unframed(frame, self.radius, self.direct_radius, self.error_shape)

    @property
    def frame(self) -> Frame:
        """That of `as_unframed`."""
        return self.as_unframed.frame

    @property
    def weights(self) -> np.ndarray:
        """Of the users' rates."""
        return np.ones(self.users) if self.rate_weights is None else self.rate_weights

    @cached_property
    def margins(self) -> np.ndarray:
        """ε (B, K) at the modulus that the elements typically have."""
        typical = self.surface.response.moduli.typical
        if self.margin_shares is None:
            return self.margins_at(typical)
        squares = np.full((len(self.blocks), 1), typical**2)
        return self.margins_at(self.margin_shares.moduli(self.blocks, squares))

    def margins_at(self, modulus: np.ndarray | float, blocks: Index | int = np.s_[:]) -> np.ndarray:
        """ε = r‖reflection‖ + r_direct, for elements of this root-mean-square modulus."""
        rule, direct = self.margin_rule, self.direct_radius[blocks]
        modulus = self.surface.response.moduli.largest if rule.by_largest_element else modulus
        reflected = self.radius[blocks] * (modulus * self.surface.loss * self.elements**0.5)
        return np.asarray(np.hypot(reflected, direct) if rule.independent else reflected + direct)

    def margins_of(self, blocks: np.ndarray, inner: np.ndarray) -> np.ndarray:
        """ε (J, K) of some blocks, under their settings q (J, N)."""
        response = self.surface.response
        if self.margin_shares is not None:
            return self.margins_at(self.margin_shares.moduli(blocks, np.abs(inner) ** 2), blocks)
        if response.is_ideal or not self.elements:
            return self.margins.take(blocks, axis=0)
        squares = np.abs(response.from_disc(inner)) ** 2
        return self.margins_at(np.sqrt(squares.mean(axis=1, keepdims=True)), blocks)

    def sides_of(self, symbols: np.ndarray) -> np.ndarray | float:
        """The factor on each user's margin that its symbol's number of half-planes calls for."""
        return 1.0 if self.margin_rule.by_symbol is None else self.margin_rule.by_symbol[symbols]

    def relaxed(self) -> "Problem":
        """With q anywhere on the unit circle, and the least margins that the elements allow."""
        response = self.surface.response
        whole = self.margin_rule.by_largest_element or response.is_ideal
        least = response.moduli.largest if whole else response.moduli.least
        surface = Surface(response=response.continuous)
        return replace(self, radius=self.radius * least, surface=surface)

    def without_surface(self) -> "Problem":
        """For a reflection of zero, which the cascaded channel's error does not reach."""
        radius = np.zeros_like(self.radius)
        return replace(self, radius=radius, surface=Surface(), margin_shares=None)


class Targets(NamedTuple):
    """P sets of linear targets γ = level·profile. With `budgets` in watts, the levels are free."""

    profile: np.ndarray  # (K,), at most 1
    levels: np.ndarray  # (P,)
    budgets: np.ndarray | None = None  # (P,)

    def some(self, chosen: Index) -> "Targets":
        """Some of the P."""
        budgets = None if self.budgets is None else self.budgets[chosen]
        return Targets(self.profile, self.levels[chosen], budgets)

    def less(self, power: float) -> "Targets":
        """With what is left of any budgets once that much is spent."""
        return self if self.budgets is None else self._replace(budgets=self.budgets - power)


class Designs(NamedTuple):
    """Symbol-level designs for V vectors. One that failed has x = 0 and infinite power."""

    x: np.ndarray  # (V, M)
    reflection: np.ndarray  # (V, N); N is 0 where the phases were given
    power: np.ndarray  # (V,)
    lower_bound: np.ndarray  # (V,): infinite where no design exists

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
    """The designs of B blocks: D = P of them, or D = 1 that is scaled to every target.

    A design is a signal `x` for each of the R rows, or else `beams` for all of them.
    """

    x: np.ndarray | None  # (B, D, R, M)
    beams: np.ndarray | None  # (B, D, K, M): x = symbols @ beams
    reflection: np.ndarray  # (B, D, R, N), or (B, D, 1, N) if held, or (B, D, K, N) by slot
    power: np.ndarray  # (B, D, R), or the beams' mean (B, D, 1): infinite for an outage
    gain: np.ndarray  # (B, D, K): what each receiver divides by before it detects
    level: np.ndarray  # (B, D): what was designed for
    grid_scale: np.ndarray  # (B, D)
    seconds: np.ndarray  # (B, D): each design's share of the time
    solver_failures: np.ndarray  # (B, D)
    lower_bound: np.ndarray | None = None  # (B, D, R), if certified; infinite if no design exists
    violated: np.ndarray | None = None  # like `power`: sent although it misses its constraints
    settings: np.ndarray | int | None = None  # (B, D) told to the surface; None is one a symbol
    choices: int = 1  # the stored settings among which each symbol picks

    @staticmethod
    def since(started: float, level: np.ndarray, **fields: Any) -> "Precoded":
        """Designs that share the time since `started`. By default no solve failed, and ρ is 1."""
        usual: dict[str, Any] = {"x": None, "beams": None, "grid_scale": np.ones(level.shape)}
        usual["solver_failures"] = np.zeros(level.shape, int)
        seconds = np.full(level.shape, (work_clock() - started) / level.size)
        return Precoded(level=level, seconds=seconds, **usual | fields)


Precoder = Callable[[Problem, Targets], Precoded]


def random_angles(problem: Problem, count: int) -> np.ndarray:
    """Angles (B, count, ·) to start from. The first round to the blocks' random phases."""
    response, heard = problem.surface.response, np.ones(problem.cascaded.shape[::2], bool)
    if response.width > 1:
        heard = np.asarray(problem.cascaded.any(axis=(1, 3)))
    return response.random_angles(partial(problem.random.fork().uniform, count), heard)


def random_phases(problem: Problem) -> np.ndarray:
    """Each block's random allowed setting (B, N), the same for every scheme."""
    return problem.surface.response.at_angles(random_angles(problem, 1)[:, 0])


def error_shape(weight: np.ndarray) -> np.ndarray:
    """R = P^(−1/2), so that trace(Δ P Δᴴ) ≤ r² means Δ = E·R with ‖E‖_F ≤ r."""
    eigenvalues, vectors = np.linalg.eigh(weight)
    return np.asarray(vectors / np.sqrt(eigenvalues) @ vectors.conj().T)
