"""Choosing a block's grid scale ρ for QAM: the least mean power that leaves no vector out.

An inner point's region has room for a margin only on a grown grid. Power mostly rises with ρ, so
the answer is usually the smallest feasible ρ, which a few vectors decide.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from irssim.precoding.problem import Designs

_LADDER = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 9.0)
_RESOLUTION = 0.004  # relative, in ρ: about 0.03 dB of power
_WATCHED = 4

GridSolver = Callable[[np.ndarray, float], Designs]
"""Designs the block's chosen vectors (indices) at a grid scale."""


def choose_grid(solve: GridSolver, weights: np.ndarray) -> tuple[Designs, float]:
    """The designs at the chosen ρ, and ρ. If no ρ up to 9 serves all vectors, most is enough."""

    @cache
    def block(scale: float) -> Designs:
        return solve(np.arange(len(weights)), scale)

    def merit(scale: float) -> tuple[float, float]:
        sent = np.isfinite(block(scale).power)
        return weights[~sent].sum(), weights[sent] @ block(scale).power[sent]

    rung = 0
    while merit(_LADDER[rung])[0] and rung + 1 < len(_LADDER):
        rung += 1
    rung = min(range(rung + 1), key=lambda tried: merit(_LADDER[tried])[0])
    scale = _LADDER[rung]
    if rung:
        scale = _least_feasible(solve, block, _LADDER[rung - 1], scale)
    scale = _walk_downhill(merit, scale)
    return block(scale), scale


def _least_feasible(
    solve: GridSolver, block: Callable[[float], Designs], low: float, top: float
) -> float:
    """Bisect on the strongest vectors that fail at `low`, then confirm on the whole block."""
    power = block(top).power
    while True:
        failing = np.flatnonzero(np.isfinite(power) & ~np.isfinite(block(low).power))
        if not len(failing):
            return low
        watched, high = failing[np.argsort(-power[failing])[:_WATCHED]], top
        while high > low * (1 + _RESOLUTION):
            middle = (low + high) / 2
            feasible = np.isfinite(solve(watched, middle).power).all()
            low, high = (low, middle) if feasible else (middle, high)
        low = high


def _walk_downhill(merit: Callable[[float], tuple[float, float]], scale: float) -> float:
    """Where wider regions save more than the grown grid costs, follow the saving to its end."""
    step = 4 * _RESOLUTION
    if merit(scale * (1 + step)) >= merit(scale):
        return scale
    low = scale
    while scale * (1 + step) < _LADDER[-1] and merit(scale * (1 + step)) < merit(scale):
        low, scale, step = scale, scale * (1 + step), 2 * step
    high = min(scale * (1 + step), _LADDER[-1])
    while high > low * (1 + 4 * _RESOLUTION):  # golden section
        far = high if high - scale > scale - low else low
        trial = scale + 0.382 * (far - scale)
        if merit(trial) < merit(scale):
            low, high = (scale, high) if trial > scale else (low, scale)
            scale = trial
        else:
            low, high = (low, trial) if trial > scale else (trial, high)
    return scale
