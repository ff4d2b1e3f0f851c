"""The largest SINR target that a power budget can buy."""

import math
from collections.abc import Callable

import numpy as np

_TOLERANCE = 2e-3  # in the log of the power; the beams are then scaled onto the budget


def spend_budget(
    beams_for: Callable[[float], np.ndarray | None], budget: float, guess: float
) -> tuple[np.ndarray | None, float]:
    """Find the factor on the targets at which `beams_for(factor)` uses `budget`.

    Returns the beams, at exactly that power, and the factor. The reciprocal of the power is nearly
    linear in the reciprocal of the factor, so secant steps there need few solves; a step that
    leaves the bracket gives way to bisection.
    """
    low, high, factor = 0.0, math.inf, guess
    previous = (0.0, 0.0)
    best, best_miss, best_factor = None, math.inf, guess
    for _ in range(60):
        beams, proposal = beams_for(factor), 0.0
        share = 0.0 if beams is None else budget / float(np.vdot(beams, beams).real)
        if beams is not None:
            if abs(math.log(share)) < best_miss:
                best, best_miss, best_factor = beams * share**0.5, abs(math.log(share)), factor
            if share != previous[1]:
                slope = (1 / factor - previous[0]) / (share - previous[1])
                proposal = 1 / max(1 / factor + (1 - share) * slope, 1e-300)
            previous = (1 / factor, share)
        low, high = (factor, high) if share > 1 else (low, factor)
        if best_miss < _TOLERANCE or high < low * (1 + 1e-5) or high < 1e-12 * min(guess, 1):
            break
        if low < proposal < min(high, 1e3 * factor):
            factor = proposal
        else:
            factor = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
    return best, best_factor
