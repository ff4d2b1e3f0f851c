"""An SER that rises with the budget.

A block that errs at one budget mostly errs at a lower one too. So a rise shows a kind of block that
the points before it have missed, unless the scheme really does worse with more power.
"""

import numpy as np

from irssim.results.error_rates import rate, ser_interval

_FAR_ABOVE = 100.0  # such a kind cannot move an SER that is this many times the risen one


def precedes_a_rise(curves: np.ndarray) -> np.ndarray:
    """The unreliable points, for tallies whose last axis is over rising budgets."""
    low, high = ser_interval(curves)
    risen = np.zeros(curves.shape)
    lowest_before = np.fmin.accumulate(high, axis=-1)[..., :-1]
    risen[..., :-1] = np.where(low[..., 1:] > lowest_before, rate(curves)[..., 1:], 0.0)
    highest_later = np.maximum.accumulate(risen[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(rate(curves) < _FAR_ABOVE * highest_later)
