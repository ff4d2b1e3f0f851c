"""The two compiled solvers of a problem's vectors: with free phases, and at given ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.numerics.batches import join, pieces
from irssim.precoding.channels import Channels, scaled_channels
from irssim.precoding.problem import Designs, Problem
from irssim.precoding.slp.certified.batch import continuous_designs, follow_curve, round_designs
from irssim.precoding.slp.certified.network_step import design_networks
from irssim.precoding.slp.certified.splits import design_splits
from irssim.precoding.slp.chosen import Chosen
from irssim.precoding.slp.ellipsoid import Ball, design_elliptical
from irssim.precoding.slp.grid_scale import Solver
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.symbol_level import Request
from irssim.surface.coupled import Networks

_CHUNK_ENTRIES = 2**21  # of the per-vector channels that an elliptical bound needs at once

_BallSolver = Callable[[Chosen], Designs]
"""Like a `Solver`, for a margin ε‖x‖; or, given a `Ball` for each vector, for its z."""


def per_symbol(problem: Problem, request: Request) -> Solver:
    """The certified solver. What the surface can do decides how its search is finished."""
    if not problem.elements:
        return at_phases(problem, request, np.zeros((len(problem.blocks), 1, 0), complex))
    response, whole = problem.surface.response, scaled_channels(problem, request.amplitudes)
    if len(response.states) and problem.constellation.is_qam:
        request.guide = relaxation(problem, request)
    solve: _BallSolver
    if isinstance(response, Networks):
        solve = partial(design_networks, whole=whole, networks=response)
    elif response.width > 1:
        solve = partial(design_splits, whole=whole, response=response)
    else:
        solve = _for_elements(problem, whole)
    solver = _for_error_shape(problem, request, solve)
    if problem.needed_margin is None or not problem.margins.any():
        return solver
    return partial(_with_true_bound, problem, request, solver, solve)


def _with_true_bound(
    problem: Problem,
    request: Request,
    solver: Solver,
    in_ball: _BallSolver,
    chosen: np.ndarray,
    grid_scales: np.ndarray,
) -> Designs:
    """A margin that is wider than the worst error gives safe designs, but proves nothing."""
    assert problem.needed_margin is not None and problem.error_shape is not None
    designs, blocks = solver(chosen, grid_scales), problem.block_of(chosen)
    stretch, basis = np.linalg.eigh(problem.error_shape)
    wide = np.flatnonzero(problem.needed_margin[blocks] < 1)
    for part in pieces(len(wide), _chunk(problem)):
        some, own = wide[part], blocks[wide[part]]
        ball = Ball(basis[own], stretch[own, 0] * problem.needed_margin[own])
        narrow = in_ball(Chosen(problem, request.amplitudes, chosen[some], grid_scales, ball))
        designs.lower_bound[some] = narrow.lower_bound
    return designs


def _chunk(problem: Problem) -> int:
    return max(1, _CHUNK_ENTRIES // max(problem.cascaded[0].size, problem.antennas**2))


def _for_elements(problem: Problem, whole: Channels) -> _BallSolver:
    """For elements that each have one coefficient.

    With finite resolution, a vector that is designed again, at another grid scale, starts from the
    allowed phases that served it last.
    """
    response = problem.surface.response
    least_margins = problem.margins_at(response.moduli.least)
    again = len(response.states) and problem.constellation.is_qam and problem.grid_scale is None
    served = np.zeros((problem.counts.size, problem.elements if again else 0), complex)

    def solve(chosen: Chosen) -> Designs:
        numbers, blocks = chosen.numbers, chosen.blocks
        channels, channel_of = chosen.channels(whole)
        least = chosen.vectors(least_margins[blocks], channel_of)
        designs = continuous_designs(channels, least, disjoint=problem.disjoint)
        if len(response.curve):
            typical = chosen.vectors(problem.margins[blocks], channel_of)
            follow_curve(channels, typical, designs, response)
        elif len(response.states):
            known = served[numbers].any(axis=1)
            if known.any():
                designs.reflection[known] = served[numbers[known]]
            typical = chosen.vectors(problem.margins[blocks], channel_of)
            round_designs(channels, typical, designs, response, known)
            if again and chosen.ball is None:
                found = np.isfinite(designs.power)
                served[numbers[found]] = designs.reflection[found]
        if response.is_ideal:
            return designs
        # Only now is ‖reflection‖ known, and with it the margin.
        inner = response.settle(np.nan_to_num(designs.reflection))
        return chosen.at(channels, channel_of, inner, designs.lower_bound)

    return solve


def relaxation(problem: Problem, request: Request) -> Solver:
    """Designs anywhere on the unit circle. Their lower bound holds for the problem's elements."""
    return per_symbol(problem.relaxed(), request)


def at_phases(problem: Problem, request: Request, reflection: np.ndarray) -> Solver:
    """The exact solver for x under a `reflection` for each block or row (B, 1 or R, N)."""
    blocks, per_block, elements = reflection.shape
    owners = problem.blocks.repeat(per_block)
    settings = reflection.reshape(blocks * per_block, elements)
    effective = scaled_channels(problem, request.amplitudes).effective(owners, settings)
    margins = problem.margins_of(owners, settings)

    def solve(chosen: Chosen) -> Designs:
        setting = chosen.blocks if per_block == 1 else chosen.numbers
        own = margins.take(setting, axis=0)
        if chosen.ball is None:
            return signals_at(chosen.vectors(own, setting), effective)
        return signals_at(chosen.vectors(own), effective[setting] @ chosen.ball.maps)

    return _for_error_shape(problem, request, solve)


def _for_error_shape(problem: Problem, request: Request, solve: _BallSolver) -> Solver:
    def in_ball(chosen: np.ndarray, grid_scales: np.ndarray, ball: Ball | None = None) -> Designs:
        return solve(Chosen(problem, request.amplitudes, chosen, grid_scales, ball))

    if problem.error_shape is None or not problem.margins.any():
        return in_ball
    alphabet, (stretch, basis) = problem.constellation, np.linalg.eigh(problem.error_shape)

    def elliptical(chosen: np.ndarray, grid_scales: np.ndarray) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        blocks, symbols = problem.block_of(chosen), problem.symbols_of(chosen)
        near = grid_scales[blocks, None, None] * alphabet.near[symbols]
        lower = (near + alphabet.distance).clip(0)
        margins = problem.margins[blocks] * problem.sides_of(symbols) / request.amplitudes
        ratios = (lower.sum(axis=2) * margins).sum(axis=1) / (lower**2).sum(axis=2).sum(axis=1)

        def design(part: slice) -> Designs:
            return design_elliptical(
                lambda some, ball: in_ball(chosen[part][some], grid_scales, ball),
                stretch[blocks[part]],
                basis[blocks[part]],
                ratios[part],
            )

        return join([design(part) for part in pieces(len(chosen), _chunk(problem))])

    return elliptical
