"""The two compiled solvers of a problem's vectors: with free phases, and at given ones."""

from collections.abc import Callable

import numpy as np

from irssim.numerics.batches import join, pieces
from irssim.precoding.channels import scaled_channels
from irssim.precoding.problem import Designs, Problem
from irssim.precoding.slp.certified.batch import continuous_designs, follow_curve, round_designs
from irssim.precoding.slp.ellipsoid import Ball, design_elliptical
from irssim.precoding.slp.grid_scale import Solver
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.signal.regions import Vectors, new_vectors
from irssim.precoding.slp.symbol_level import Job

_CHUNK_ENTRIES = 2**21  # of the per-vector channels that an elliptical bound needs at once

_BallSolver = Callable[[np.ndarray, np.ndarray, Ball | None], Designs]
"""Like a `Solver`, for a margin ε‖x‖; or, given a `Ball` for each vector, for its z."""


def per_symbol(problem: Problem, job: Job) -> Solver:
    """The certified solver.

    With finite resolution, a vector that is designed again, at another grid scale, starts from the
    allowed phases that served it last.
    """
    if not problem.elements:
        return at_phases(problem, job, np.zeros((len(problem.blocks), 1, 0), complex))
    response, whole = problem.surface.response, scaled_channels(problem, job.amplitudes)
    least_margins = problem.margins_at(response.moduli.least)
    again = len(response.states) and problem.constellation.is_qam and problem.grid_scale is None
    served = np.zeros((problem.counts.size, problem.elements if again else 0), complex)

    def solve(chosen: np.ndarray, grid_scales: np.ndarray, ball: Ball | None) -> Designs:
        blocks = problem.block_of(chosen)
        channels, channel_of = whole, blocks
        if ball is not None:
            channels, channel_of = whole.mapped(blocks, ball.maps), np.arange(len(chosen))

        def vectors(margins: np.ndarray, channel_of: np.ndarray = channel_of) -> Vectors:
            return _vectors(problem, job, chosen, channel_of, margins, grid_scales, ball)

        designs = continuous_designs(channels, vectors(least_margins[blocks]))
        if len(response.curve):
            follow_curve(channels, vectors(problem.margins[blocks]), designs, response)
        elif len(response.states):
            known = served[chosen].any(axis=1)
            if known.any():
                designs.reflection[known] = served[chosen[known]]
            round_designs(channels, vectors(problem.margins[blocks]), designs, response, known)
            if again and ball is None:
                found = np.isfinite(designs.power)
                served[chosen[found]] = designs.reflection[found]
        if response.is_ideal:
            return designs
        # Only now is ‖reflection‖ known, and with it the margin.
        bound, inner = designs.lower_bound, response.settle(np.nan_to_num(designs.reflection))
        final = vectors(problem.margins_of(blocks, inner), np.arange(len(chosen)))
        exact = signals_at(final, channels.effective(channel_of, inner))
        exact.power[~(bound < np.inf)] = np.inf
        return exact._replace(reflection=inner, lower_bound=bound)

    if len(response.states) and problem.constellation.is_qam:
        job.guide = relaxation(problem, job)
    return _for_error_shape(problem, job, solve)


def relaxation(problem: Problem, job: Job) -> Solver:
    """Designs anywhere on the unit circle. Their lower bound holds for the problem's elements."""
    return per_symbol(problem.relaxed(), job)


def at_phases(problem: Problem, job: Job, reflection: np.ndarray) -> Solver:
    """The exact solver for x under a `reflection` for each block or row (B, 1 or R, N)."""
    blocks, per_block, elements = reflection.shape
    owners = problem.blocks.repeat(per_block)
    settings = reflection.reshape(blocks * per_block, elements)
    effective = scaled_channels(problem, job.amplitudes).effective(owners, settings)
    margins = problem.margins_of(owners, settings)

    def solve(chosen: np.ndarray, grid_scales: np.ndarray, ball: Ball | None) -> Designs:
        setting = problem.block_of(chosen) if per_block == 1 else chosen
        channels, channel_of = effective, setting
        if ball is not None:
            channels, channel_of = effective[setting] @ ball.maps, np.arange(len(chosen))
        own = margins.take(setting, axis=0)
        return signals_at(
            _vectors(problem, job, chosen, channel_of, own, grid_scales, ball), channels
        )

    return _for_error_shape(problem, job, solve)


def _vectors(
    problem: Problem,
    job: Job,
    chosen: np.ndarray,
    channel_of: np.ndarray,
    margins: np.ndarray,
    grid_scales: np.ndarray,
    ball: Ball | None,
) -> Vectors:
    symbols, scales = problem.symbols_of(chosen), grid_scales[problem.block_of(chosen)]
    margins = margins * (problem.sides_of(symbols) / job.amplitudes)
    if ball is not None:
        margins *= ball.factors[:, None]
    return new_vectors(problem.constellation, channel_of, symbols, margins, scales)


def _for_error_shape(problem: Problem, job: Job, solve: _BallSolver) -> Solver:
    if problem.error_shape is None or not problem.margins.any():
        return lambda chosen, grid_scales: solve(chosen, grid_scales, None)
    alphabet, (stretch, basis) = problem.constellation, np.linalg.eigh(problem.error_shape)
    chunk = max(1, _CHUNK_ENTRIES // max(problem.cascaded[0].size, problem.antennas**2))

    def elliptical(chosen: np.ndarray, grid_scales: np.ndarray) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        blocks, symbols = problem.block_of(chosen), problem.symbols_of(chosen)
        near = grid_scales[blocks, None, None] * alphabet.near[symbols]
        lower = (near + alphabet.distance).clip(0)
        margins = problem.margins[blocks] * problem.sides_of(symbols) / job.amplitudes
        prices = (lower.sum(axis=2) * margins).sum(axis=1) / (lower**2).sum(axis=2).sum(axis=1)

        def design(part: slice) -> Designs:
            return design_elliptical(
                lambda some, ball: solve(chosen[part][some], grid_scales, ball),
                stretch[blocks[part]],
                basis[blocks[part]],
                prices[part],
            )

        return join([design(part) for part in pieces(len(chosen), chunk)])

    return elliptical
