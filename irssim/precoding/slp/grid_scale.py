"""Choosing a block's grid scale ρ for QAM: the least mean power that leaves no vector out.

An inner point's region has room for a margin only on a grown grid. Power mostly rises with ρ, so
the answer is usually the smallest feasible ρ, which a few vectors decide.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from irssim.precoding.problem import Designs

_LADDER = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 9.0)
_RESOLUTION = 0.004  # relative, in ρ: about 0.03 dB of power
_STEP = 4 * _RESOLUTION
_WATCHED = 6
_SAMPLE = 24  # vectors that show whether power falls with ρ

Solver = Callable[[np.ndarray, float], Designs]
"""Designs the chosen vectors (indices) of a block at a grid scale."""


def choose_grid(
    solve: Solver, weights: np.ndarray, guide: Solver | None = None
) -> tuple[Designs, float]:
    """The designs at the chosen ρ, and ρ. If no ρ up to 9 serves all vectors, most is enough.

    A `guide` finds the vectors that decide, and the slope of the power, in place of `solve`.
    """
    everything = np.arange(len(weights))
    block = cache(partial(solve, everything))
    outline = block if guide is None else cache(partial(guide, everything))

    def merit(designs: Designs, chosen: np.ndarray = everything) -> tuple[float, float]:
        sent = np.isfinite(designs.power)
        return weights[chosen][~sent].sum(), weights[chosen][sent] @ designs.power[sent]

    rung = 0
    while merit(outline(_LADDER[rung]))[0] and rung + 1 < len(_LADDER):
        rung += 1
    rung = min(range(rung + 1), key=lambda tried: merit(outline(_LADDER[tried]))[0])
    low, top = _LADDER[max(rung - 1, 0)], _LADDER[rung]
    power = outline(top).power
    scale = _least_feasible(solve, block, power, ~np.isfinite(outline(low).power), low)
    sample = everything[:: max(1, len(weights) // _SAMPLE)]
    here, beyond = (merit((guide or solve)(sample, scale * f), sample) for f in (1, 1 + _STEP))
    if beyond[1] < here[1] * 1.01:
        lowest = _walk_downhill(lambda scale: merit(outline(scale)), scale)
        scale = min(scale, lowest, key=lambda scale: merit(block(scale)))
    return block(scale), scale


def _least_feasible(
    solve: Solver,
    block: Callable[[float], Designs],
    power: np.ndarray,
    failing: np.ndarray,
    low: float,
) -> float:
    """Bisect on the strongest `failing` vectors, then confirm on all whose `power` is finite."""
    wanted = np.isfinite(power)
    while True:
        if len(suspects := np.flatnonzero(wanted & failing)):
            watched = suspects[np.argsort(-power[suspects])[:_WATCHED]]
            for high in (rung for rung in _LADDER if rung > low):
                if (served := np.isfinite(solve(watched, high).power)).all():
                    break
            else:  # with finite resolution, a vector may have no design at any scale
                wanted[watched[~served] if low < _LADDER[-1] else watched] = False
                continue
            while high > low * (1 + _RESOLUTION):
                middle = (low + high) / 2
                feasible = np.isfinite(solve(watched, middle).power).all()
                low, high = (low, middle) if feasible else (middle, high)
            low = high
        failing = ~np.isfinite(block(low).power)
        if not (wanted & failing).any():
            return low


def _walk_downhill(merit: Callable[[float], tuple[float, float]], scale: float) -> float:
    """Where wider regions save more than the grown grid costs, follow the saving to its end."""
    step = _STEP
    if merit(scale * (1 + step)) >= merit(scale):
        return scale
    low = scale
    while scale * (1 + step) < _LADDER[-1] and merit(scale * (1 + step)) < merit(scale):
        low, scale, step = scale, scale * (1 + step), 2 * step
    high = min(scale * (1 + step), _LADDER[-1])
    while high > low * (1 + _STEP):  # golden section
        far = high if high - scale > scale - low else low
        trial = scale + 0.382 * (far - scale)
        if merit(trial) < merit(scale):
            low, high = (scale, high) if trial > scale else (low, scale)
            scale = trial
        else:
            low, high = (low, trial) if trial > scale else (trial, high)
    return scale
