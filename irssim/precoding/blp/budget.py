"""The largest SINR targets that a power budget can buy."""

import math

import numpy as np

from irssim.precoding.blp.beamformer import Beams
from irssim.precoding.blp.least_power import Designer

_TOLERANCE = 2e-4  # in the log of the power; the beams are then scaled onto the budget
_SETTLED = 1.02  # directions made for targets this near the last cost a second-order amount
_LOWEST = 1e-12


def spend_budget(designer: Designer, budget: float) -> tuple[Beams, float]:
    """The design at exactly `budget`, and the factor on the designer's profile that it reaches.

    Two steps alternate: design for the targets reached so far, and spend the budget on that
    design's directions.
    """
    factor = 1.0
    while (design := designer.design(factor)).power == math.inf and factor > _LOWEST:
        factor /= 10
    if design.power == math.inf:
        return design, 0.0
    best, reached = _spend_on(designer, design, budget, factor)
    for _ in range(12):
        if not reached or 1 / _SETTLED < reached / factor < _SETTLED:
            break
        factor, design = reached, designer.design(reached)
        if not design.power < budget:
            break
        best, reached = _spend_on(designer, design, budget, factor)
    rivals = designer.rivals(reached, budget) if reached else []
    options = [(best, reached), *(spend_budget(rival, budget) for rival in rivals)]
    return max(options, key=lambda option: option[1])


def _spend_on(designer: Designer, start: Beams, budget: float, guess: float) -> tuple[Beams, float]:
    """The factor at which the directions of `start` use `budget`, and the beams at that power.

    The reciprocal of the power is nearly linear in the reciprocal of the factor, so secant steps
    there need few solves; a step that leaves the bracket gives way to bisection.
    """
    low, high, factor = 0.0, math.inf, guess
    previous = (0.0, 0.0)
    best, best_miss, best_factor = start._replace(power=math.inf), math.inf, 0.0
    for _ in range(100):
        design = designer.steps.allocate(start, factor * designer.profile)
        share, proposal = budget / design.power, 0.0
        if share and design.beams is not None:
            if abs(math.log(share)) < best_miss:
                best = design._replace(beams=design.beams * np.sqrt(share), power=budget)
                best_miss, best_factor = abs(math.log(share)), factor
            if share != previous[1]:
                slope = (1 / factor - previous[0]) / (share - previous[1])
                proposal = 1 / max(1 / factor + (1 - share) * slope, 1e-300)
            previous = (1 / factor, share)
        low, high = (factor, high) if share > 1 else (low, factor)
        if best_miss < _TOLERANCE or high < low * (1 + 1e-5) or high < _LOWEST * min(guess, 1):
            break
        if low < proposal < min(high, 1e3 * factor):
            factor = proposal
        else:
            factor = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
    return best, best_factor
