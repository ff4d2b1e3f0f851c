"""An amplifier's limit: a design that needs more power is an outage."""

from dataclasses import replace

import numpy as np

from irssim.precoding.problem import Precoded, Target
from irssim.precoding.slp.symbol_level import onto_budget

_ROUNDING = 1 + 1e-9  # a budget may equal the limit


def limit_power(precoded: Precoded, counts: np.ndarray, target: Target, limit: float) -> Precoded:
    """Drop the vectors above `limit`, in watts.

    Under a budget the others then share it, so the costliest go until the rest fit.
    """
    power = precoded.power
    if not (np.isfinite(power) & (power > limit * _ROUNDING)).any():
        return precoded
    threshold = limit * _ROUNDING
    if target.budget is not None:
        order = np.argsort(power)[: np.isfinite(power).sum()]
        means = (counts * power)[order].cumsum() / counts[order].cumsum()
        fits = power[order] * target.budget <= threshold * means
        fits[:-1] &= power[order][1:] > power[order][:-1] * _ROUNDING  # equals go together
        threshold = power[order][fits].max(initial=-1.0)
    dropped = np.isfinite(power) & (power > threshold)
    bound = precoded.lower_bound
    if bound is not None and target.budget is None:
        bound = np.where(dropped & (bound > limit), np.inf, bound)
    precoded = replace(
        precoded, power=np.where(dropped, np.inf, power), lower_bound=bound, over_limit=dropped
    )
    return precoded if target.budget is None else onto_budget(precoded, counts, target.budget)
