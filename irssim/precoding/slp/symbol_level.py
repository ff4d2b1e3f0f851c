"""What all symbol-level schemes share: design once per symmetry class and per SNR sweep."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from irssim.constellation import Constellation
from irssim.numerics.compiled import work_clock
from irssim.precoding.problem import Designs, Precoded, Precoder, Problem, Target
from irssim.precoding.slp.grid_scale import choose_grid

Solver = Callable[[np.ndarray, float], Designs]
"""Designs symbol vectors (T, K) at a grid scale, for one block's channel and targets."""


@dataclass
class Batch:
    """The vectors to design, and what the solver has to report besides designs."""

    symbols: np.ndarray  # (T, K)
    weights: np.ndarray  # (T,): how often each is sent
    amplitudes: np.ndarray  # (K,): σ√γ
    failures: int = 0  # inaccurate or failed solves
    histories: list[np.ndarray] = field(default_factory=list)  # of iterative methods


Method = Callable[[Problem, Batch], Solver]
"""A symbol-level method, set up for one block."""


def distinct_rows(symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of `symbols` (T, K), and the index among them of each row."""
    packed = np.ascontiguousarray(symbols, np.uint8)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return symbols[first], inverse


def symmetry_classes(
    constellation: Constellation, symbols: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One vector per class; each vector's class; and the rotation from its class's x to its own."""
    turns = constellation.rotated.argmin(axis=0)[symbols[:, 0]]
    classes, inverse = distinct_rows(constellation.rotated[turns[:, None], symbols])
    return classes, inverse, constellation.rotations[turns].conj()


def expand(designs: Designs, inverse: np.ndarray, turns: np.ndarray) -> Designs:
    """The designs of all vectors, from those of their `symmetry_classes`."""
    spread = Designs(*(array[inverse] for array in designs))
    return spread._replace(x=spread.x * turns[:, None])


def solve_block(problem: Problem, batch: Batch, solve: Solver) -> tuple[Designs, float]:
    """The batch's designs and the grid scale that they use."""
    if not problem.constellation.is_qam:
        return solve(batch.symbols, 1.0), 1.0
    if problem.grid_scale is not None:
        return solve(batch.symbols, problem.grid_scale), problem.grid_scale
    return choose_grid(lambda chosen, scale: solve(batch.symbols[chosen], scale), batch.weights)


def as_precoded(
    designs: Designs, batch: Batch, grid_scale: float, seconds: float, certified: bool
) -> Precoded:
    """Wrap the designs of all of a block's vectors."""
    return Precoded(
        designs.x,
        designs.reflection,
        designs.power,
        batch.amplitudes * grid_scale,
        seconds,
        grid_scale,
        designs.lower_bound if certified else None,
        solver_failures=batch.failures,
    )


def rescale(precoded: Precoded, ratio: float) -> Precoded:
    """The same designs for targets, and so powers, `ratio` times as large."""
    bound = precoded.lower_bound
    return replace(
        precoded,
        x=precoded.x * ratio**0.5,
        power=precoded.power * ratio,
        gain=precoded.gain * ratio**0.5,
        lower_bound=None if bound is None else bound * ratio,
    )


def onto_budget(precoded: Precoded, counts: np.ndarray, budget: float) -> Precoded:
    """Scale all designs together, so that the mean power of what is sent is `budget`."""
    sent = np.isfinite(precoded.power)
    used = counts[sent] @ precoded.power[sent]
    return rescale(precoded, budget * counts[sent].sum() / used) if used else precoded


def symbol_level(method: Method, problem: Problem, certified: bool = True) -> Precoder:
    """Turn a method into a precoder. Scaling every √γ by one factor scales x by it."""
    classes, inverse, turns = symmetry_classes(problem.constellation, problem.symbols)
    weights = np.bincount(inverse, problem.counts)
    by_profile: dict[bytes, Precoded] = {}

    def design(profile: np.ndarray) -> Precoded:
        started = work_clock()
        batch = Batch(classes, weights, np.sqrt(problem.noise_power * profile))
        designs, grid_scale = solve_block(problem, batch, method(problem, batch))
        designs = expand(designs, inverse, turns)
        return as_precoded(designs, batch, grid_scale, work_clock() - started, certified)

    def precode(target: Target) -> Precoded:
        key = target.profile.tobytes()
        if key not in by_profile:
            by_profile[key] = design(target.profile)
        if target.budget is None:
            return rescale(by_profile[key], target.snr.max())
        return onto_budget(by_profile[key], problem.counts, target.budget)

    return precode
