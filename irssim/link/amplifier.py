"""From designs to what is sent: scaled to each target or budget, within the amplifier's limit."""

from typing import NamedTuple

import numpy as np

from irssim.precoding.problem import Precoded, Targets

_ROUNDING = 1 + 1e-9  # a budget may equal the limit


class Amplified(NamedTuple):
    """For P targets and R rows."""

    scale: np.ndarray  # (P,): the factor on the designs' power
    power: np.ndarray  # (P, R), in watts: infinite for what is not sent


def amplify(precoded: Precoded, targets: Targets, counts: np.ndarray, limit: float) -> Amplified:
    """Scaling every γ by one factor scales the power by it. A design above `limit` is dropped.

    Under a budget, the mean power of what is sent is the budget.
    """
    if targets.budgets is None:
        scale = targets.levels / precoded.level
        power = precoded.power * scale[:, None]
        if limit < np.inf:
            power[power > limit * _ROUNDING] = np.inf
        return Amplified(scale, power)
    power = precoded.power + np.zeros((len(targets.budgets), 1))
    for row, budget in zip(power, targets.budgets, strict=True) if limit < np.inf else ():
        row[row > _costliest_that_fits(row, counts, limit / budget)] = np.inf
    sent = counts * np.isfinite(power)
    used = (sent * np.where(sent, power, 0.0)).sum(axis=1)
    scale = np.divide(targets.budgets * sent.sum(axis=1), used, np.ones(len(used)), where=used > 0)
    return Amplified(scale, power * scale[:, None])


def _costliest_that_fits(power: np.ndarray, counts: np.ndarray, crest: float) -> float:
    """The largest power that is at most `crest` times the mean of those up to it."""
    order = np.argsort(power)[: np.isfinite(power).sum()]
    ranked = power[order]
    fits = ranked <= crest * _ROUNDING * (counts[order] * ranked).cumsum() / counts[order].cumsum()
    fits[:-1] &= ranked[1:] > ranked[:-1] * _ROUNDING  # equals go together
    return float(ranked[fits].max(initial=-1.0))
