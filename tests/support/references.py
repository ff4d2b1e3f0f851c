"""Closed forms and convex programs that share no code with the solvers."""

import math

import cvxpy as cp
import numpy as np
from scipy.stats import norm

import irssim


def db(ratio):
    return 10 * np.log10(ratio)


def qpsk_ser(snr_db):
    tail = norm.sf(10 ** (np.asarray(snr_db) / 20))
    return 2 * tail - tail**2


def half_planes(modulation, symbol, grid_scale=1.0):
    """(normal, offset) pairs of a symbol's region, from its nearest neighbours alone."""
    points = irssim.constellation(modulation).points
    distances = np.abs(points - symbol)
    nearest = np.sort(distances)[1]
    planes = []
    for neighbour in points[np.isclose(distances, nearest)]:
        normal = (symbol - neighbour) / nearest
        boundary = (normal.conj() * (symbol + neighbour) / 2).real
        planes.append((normal, grid_scale * boundary + nearest / 2))
    return planes


def slack(effective, x, symbols, modulation, amplitudes, margins, grid_scale=1.0, shape=None):
    """The least excess over all half-planes, relative to σ√γ."""
    amplitudes, margins = np.broadcast_arrays(amplitudes, margins, symbols.real)[:2]
    shift = np.linalg.norm(x if shape is None else shape @ x)
    return min(
        ((normal.conj() * (effective[k] @ x)).real - margins[k] * shift) / amplitudes[k] - offset
        for k, symbol in enumerate(symbols)
        for normal, offset in half_planes(modulation, symbol, grid_scale)
    )


def socp_power(effective, symbols, modulation, amplitudes, margins, grid_scale=1.0, shape=None):
    """Problem (40) in CVXPY: the least power, or infinity."""
    amplitudes, margins = np.broadcast_arrays(amplitudes, margins, symbols.real)[:2]
    x = cp.Variable(effective.shape[1], complex=True)
    shift = cp.norm(x if shape is None else shape @ x)
    constraints = [
        cp.real(normal.conj() * effective[k] @ x) - margins[k] * shift >= amplitudes[k] * offset
        for k, symbol in enumerate(symbols)
        for normal, offset in half_planes(modulation, symbol, grid_scale)
    ]
    return cp.Problem(cp.Minimize(cp.norm(x)), constraints).solve(solver="CLARABEL") ** 2


def in_gaussian_noise(order, snr_db):
    """The SER and Gray BER, from the chance of each level being taken for each other."""
    side = math.isqrt(order)
    levels, index = np.arange(1 - side, side, 2), np.arange(side)
    edges = np.array([-np.inf, *(levels[:-1] + 1), np.inf])
    depth = (3 * 10 ** (snr_db / 10) / (order - 1)) ** 0.5
    chances = np.diff(norm.cdf((edges - levels[:, None]) * depth))
    gray = index ^ index >> 1
    flips = np.bitwise_count(gray[:, None] ^ gray)
    return 1 - np.diag(chances).mean() ** 2, (chances * flips).sum() / side / math.log2(side)
