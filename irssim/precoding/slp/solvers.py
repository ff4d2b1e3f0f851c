"""The two compiled solvers of a problem's vectors: with free phases, and at given ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.numerics.batches import batch_size, join, pieces
from irssim.precoding.channels import scaled_channels
from irssim.precoding.problem import Designs, Problem
from irssim.precoding.slp.certified.batch import continuous_designs, follow_curve, round_designs
from irssim.precoding.slp.certified.network_step import design_networks
from irssim.precoding.slp.certified.splits import design_splits
from irssim.precoding.slp.chosen import Chosen
from irssim.precoding.slp.ellipsoid import Ball, design_elliptical
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.symbol_level import Request, Solver
from irssim.surface.coupled import Networks

_BallSolver = Callable[[Chosen], Designs]
"""Designs for a margin ε‖x‖; or, given a `Ball` for each vector, for its z."""


def per_symbol(problem: Problem, request: Request) -> Solver:
    """The certified solver. What the surface can do decides how its search is finished."""
    if not problem.elements:
        return at_phases(problem, request.amplitudes, np.zeros((len(problem.blocks), 1, 0)))
    response, search = problem.surface.response, _for_surface(problem)

    def solve(chosen: Chosen) -> Designs:
        return search(chosen if chosen.ball is None else chosen.mapped(chosen.ball.maps))

    solver = _for_error_shape(problem, request.amplitudes, solve)
    if len(response.states) and problem.constellation.is_qam:
        return solver._replace(guide=relaxation(problem, request).design)
    return solver


def _for_surface(problem: Problem) -> _BallSolver:
    """For cells of several entries, or else for elements that each have one coefficient.

    With finite resolution, a vector that is designed again, at another grid scale, starts from the
    allowed phases that served it last.
    """
    response = problem.surface.response
    if isinstance(response, Networks):
        return partial(design_networks, networks=response)
    if response.width > 1:
        return partial(design_splits, response=response)
    least_margins = problem.margins_at(response.moduli.least)
    again = len(response.states) and problem.constellation.is_qam and problem.grid_scale is None
    served = np.zeros((problem.counts.size, problem.elements if again else 0), complex)

    def solve(chosen: Chosen) -> Designs:
        numbers, blocks, channels = chosen.numbers, chosen.blocks, chosen.channels
        least = chosen.vectors(least_margins[blocks])
        designs = continuous_designs(channels, least, disjoint=problem.disjoint)
        if len(response.curve):
            follow_curve(channels, chosen.vectors(problem.margins[blocks]), designs, response)
        elif len(response.states):
            known = served[numbers].any(axis=1)
            if known.any():
                designs.reflection[known] = served[numbers[known]]
            typical = chosen.vectors(problem.margins[blocks])
            round_designs(channels, typical, designs, response, known)
            if again and chosen.ball is None:
                found = np.isfinite(designs.power)
                served[numbers[found]] = designs.reflection[found]
        if response.is_ideal:
            return designs
        # Only now is ‖reflection‖ known, and with it the margin.
        inner = response.settle(np.nan_to_num(designs.reflection))
        return chosen.at(inner, designs.lower_bound)

    return solve


def relaxation(problem: Problem, request: Request) -> Solver:
    """Designs anywhere on the unit circle. Their lower bound holds for the problem's elements."""
    return per_symbol(problem.relaxed(), request)


def at_phases(problem: Problem, amplitudes: np.ndarray, reflection: np.ndarray) -> Solver:
    """The exact solver for x under a `reflection` for each block or row (B, 1 or R, N)."""
    blocks, per_block, elements = reflection.shape
    owners = problem.blocks.repeat(per_block)
    settings = reflection.reshape(blocks * per_block, elements)
    effective = scaled_channels(problem, amplitudes).effective(owners, settings)
    margins = problem.margins_of(owners, settings)

    def solve(chosen: Chosen) -> Designs:
        setting = chosen.blocks if per_block == 1 else chosen.numbers
        own = margins.take(setting, axis=0)
        if chosen.ball is None:
            return signals_at(chosen.vectors(own, setting), effective)
        return signals_at(chosen.vectors(own, chosen.apart), effective[setting] @ chosen.ball.maps)

    return Solver(_for_error_shape(problem, amplitudes, solve).design)


def _for_error_shape(problem: Problem, amplitudes: np.ndarray, solve: _BallSolver) -> Solver:
    whole, needed = scaled_channels(problem, amplitudes), problem.needed_margin

    def in_ball(vectors: np.ndarray, grid_scales: np.ndarray, ball: Ball | None = None) -> Designs:
        blocks = problem.block_of(vectors)
        return solve(Chosen(problem, amplitudes, vectors, grid_scales, ball, whole, blocks))

    if problem.error_shape is None or not problem.margins.any():
        return Solver(in_ball)
    alphabet, (stretch, basis) = problem.constellation, np.linalg.eigh(problem.error_shape)
    size = batch_size(max(problem.cascaded[0].size, problem.antennas**2))  # each has a channel

    def elliptical(vectors: np.ndarray, grid_scales: np.ndarray) -> Designs:
        # The multipliers are taken as proportional to the lower bounds.
        blocks, symbols = problem.block_of(vectors), problem.symbols_of(vectors)
        near = grid_scales[blocks, None, None] * alphabet.near[symbols]
        lower = (near + alphabet.distance).clip(0)
        margins = problem.margins[blocks] * problem.sides_of(symbols) / amplitudes
        ratios = (lower.sum(axis=2) * margins).sum(axis=1) / (lower**2).sum(axis=2).sum(axis=1)
        return design_elliptical(
            lambda some, ball: in_ball(vectors[some], grid_scales, ball),
            stretch[blocks],
            basis[blocks],
            ratios,
        )

    def design(vectors: np.ndarray, grid_scales: np.ndarray) -> Designs:
        return join([elliptical(vectors[part], grid_scales) for part in pieces(len(vectors), size)])

    def true_bound(vectors: np.ndarray, grid_scales: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """A margin that is wider than the worst error gives safe designs, but proves nothing."""
        assert needed is not None
        wide = np.flatnonzero(needed[problem.block_of(vectors)] < 1)
        for part in pieces(len(wide), size):
            some, own = wide[part], problem.block_of(vectors[wide[part]])
            ball = Ball(basis[own], stretch[own, 0] * needed[own])
            bounds[some] = in_ball(vectors[some], grid_scales, ball).lower_bound
        return bounds

    return Solver(design, true_bound=None if needed is None else true_bound)
