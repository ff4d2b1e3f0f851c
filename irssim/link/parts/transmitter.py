"""The transmitter: the designs, scaled to each target or budget, within the amplifier's limit."""

from typing import NamedTuple

import numpy as np

from irssim.link.trip import Trip
from irssim.precoding.problem import Precoded, Targets
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.precoding.task_fields import read_only
from irssim.scenario.point import Point

_ROUNDING = 1 + 1e-9  # a budget may equal the limit


class Amplified(NamedTuple):
    """For B blocks and P targets. Beams have one power, and so one row that counts all vectors."""

    scale: np.ndarray  # (B, P): the factor on the designs' power
    power: np.ndarray  # (B, P, R or 1), in watts: infinite for what is not sent
    drawn: np.ndarray  # (B, 1, R or 1): the vectors that each row stands for

    def times_sent(self, drawn: np.ndarray) -> np.ndarray:
        """(B, P, ·): for rows that were `drawn` (B, 1, ·) that often. One in outage never is."""
        return np.asarray(drawn * np.isfinite(self.power))


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """It is linear. A design above the limit is dropped whole, and not clipped."""
    return Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `sent`, `intended` and `signals`. Those two are one array, so none may write to it."""
    setup, made, idle = trip.setup, trip.precoded, trip.frame.idle_power
    targets = trip.targets._replace(levels=trip.targets.levels * setup.snr_factor).less(idle)
    trip.sent = amplify(made, targets, trip.symbols.counts * setup.slots, setup.max_power, idle)
    formed = made.beams is not None and Shortcut.BEAMS not in trip.shortcuts
    trip.signals = trip.intended = read_only(x=trip.beam_signals() if formed else made.x)["x"]


def amplify(
    precoded: Precoded, targets: Targets, counts: np.ndarray, limit: float, idle: float = 0.0
) -> Amplified:
    """Scaling every γ by one factor scales the power by it. A design above `limit` is dropped.

    Under a budget, the mean power of what is sent is the budget. `counts` (B, R) are the rows'.
    The surface's `idle` power comes on top of the budgets, and within the limit.
    """
    sent = _scaled(precoded, targets, counts, limit - idle)
    return sent._replace(power=sent.power + idle) if idle else sent


def _scaled(precoded: Precoded, targets: Targets, counts: np.ndarray, limit: float) -> Amplified:
    drawn = (counts if precoded.beams is None else counts.sum(axis=1, keepdims=True))[:, None]
    power = precoded.power
    if targets.budgets is None:
        scale = targets.levels / precoded.level
        power = power * scale[..., None]
        if limit < np.inf:
            power[power > limit * _ROUNDING] = np.inf
        return Amplified(scale, power, drawn)
    if limit < np.inf:
        costliest = _costliest_that_fits(power, drawn, limit / targets.budgets)
        power = np.where(power > costliest, np.inf, power)
    sent = drawn * np.isfinite(power)
    used = (sent * np.where(sent, power, 0.0)).sum(axis=2)
    wanted = targets.budgets * sent.sum(axis=2)
    scale = np.divide(wanted, used, np.ones(wanted.shape), where=used > 0)
    return Amplified(scale, power * scale[..., None], drawn)


def _costliest_that_fits(power: np.ndarray, drawn: np.ndarray, crests: np.ndarray) -> np.ndarray:
    """The largest power (B, P, 1) within `crests` (P,) times the mean of those up to it."""
    order = np.argsort(power, axis=2)
    ranked = np.take_along_axis(power, order, 2)
    counts = np.take_along_axis(drawn, order, 2) * np.isfinite(ranked)
    total = (counts * np.where(counts, ranked, 0.0)).cumsum(axis=2)
    mean = total / np.maximum(counts.cumsum(axis=2), 1)
    fits = ranked <= crests[:, None] * _ROUNDING * mean
    fits[..., :-1] &= ranked[..., 1:] > ranked[..., :-1] * _ROUNDING  # equals go together
    return np.asarray(np.where(fits, ranked, -1.0).max(axis=2, keepdims=True))
