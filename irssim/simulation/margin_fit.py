"""Fitting the chance margin's factor on blocks that are not counted.

A user whose error takes the share u of its slack would just have been served by u times that slack.
So the margin is right when a high quantile of u is 1. The slack grows in proportion to the factor,
or for beams up to its square, so secant steps in the logarithms find that factor. Each step has a
round of new blocks. Nothing here knows of processes or clocks.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from irssim.scenario.keys.csi import MARGIN_FACTORS

_AIM = 0.5  # of the promise: then the fit may be off twofold either way
_MISSES = 40  # to be seen beyond the quantile, whose level is then right to about 1/√40
_MOST_SAMPLES = 8000  # of a user and a block, in a round
_FEWEST_BLOCKS = 128  # in a full round
_FEWEST_SAMPLES = 10
_FIRST_BLOCK = 1000  # clear of those that choose `repeats`
_NEAR = 0.3  # deviations of the tail: at the default promise, that doubles the misses
LEAST_MEASURED = _MISSES / _MOST_SAMPLES / _AIM  # the margin for a rarer promise is extrapolated


class _Stage(NamedTuple):
    size: float  # of its rounds, over a full one
    most_rounds: int  # it ends sooner if the factors are near


_STAGES = (_Stage(1 / 16, 1), _Stage(1 / 4, 8), _Stage(1, 4))


class Promise(NamedTuple):
    """What a margin is fitted to."""

    probability: float
    deviations: float  # of the error along one direction, that a factor of 1 stands for
    user_types: np.ndarray  # (K,): users with the same number are statistically alike


class _Factor:
    """The factor of one type of user."""

    def __init__(self, aim: float, deviations: float) -> None:
        self.aim, self.deviations = aim, deviations
        self.trial = _rounded(-ndtri(aim) / deviations)
        self.best = 1.0  # the formula, until something has been measured
        self._last: tuple[float, float] | None = None  # the logarithms of a factor and its quantile
        self._growth = 1.0  # the slack goes with this power of the factor

    def step(self, shares: np.ndarray, samples: int) -> bool:
        """Move on from the shares at the trial factor. Returns whether that was near already."""
        quantile, spread = self._quantile(shares, samples)
        place, excess = math.log(self.trial), math.log(max(quantile, 0.25))
        near = abs(quantile - 1) < _NEAR * min(spread, 0.5)  # a heavy tail is no excuse
        if self._last is not None and place != self._last[0]:
            fall = self._last[1] - excess
            if abs(fall) > 2 * _NEAR * spread / max(quantile, 1):  # clear of the samples' noise
                self._growth = max(fall / (place - self._last[0]), 1.0)
        self._last = place, excess
        tried, self.trial = self.trial, _rounded(math.exp(place + excess / self._growth))
        self.best = self.trial
        return near or self.trial == tried

    def retreat(self) -> None:
        """Outage hid the errors, so go halfway back to the last factor that showed them."""
        measured = math.exp(self._last[0]) if self._last else math.inf
        back = measured if measured < self.trial else self.trial / 4
        self.trial = _rounded(math.sqrt(back * self.trial))

    def _quantile(self, shares: np.ndarray, samples: int) -> tuple[float, float]:
        """The share that all but `aim` stay below, and about one deviation of the tail there.

        Beyond what the samples show, it is continued as a Gaussian tail. For a Gaussian error, the
        slope of that is at most one deviation a deviation, and at most that of a line through 0.
        A heavier tail shows in the slope that was measured.
        """
        level = min(max(self.aim, _MISSES / samples), 0.25)
        seen, further = np.nanquantile(shares, [1 - level, 1 - level / 4])
        depth, further_depth, aimed_depth = -ndtri([level, level / 4, self.aim])
        gaussian = min(1 / (self.deviations * self.trial), seen / depth)
        slope = max(gaussian, (further - seen) / (further_depth - depth))
        beyond = aimed_depth - depth
        return float(seen + slope * beyond), float(slope * (1 + beyond))


class MarginFit:
    """It asks for `blocks`, designed with the `trial` factors, until it is `done`."""

    def __init__(self, promise: Promise) -> None:
        aim = _AIM * promise.probability
        _, self._user_types, alike = np.unique(
            promise.user_types, return_inverse=True, return_counts=True
        )
        self._sought = [_Factor(aim, promise.deviations) for _ in alike]
        samples = min(_MISSES / aim, _MOST_SAMPLES)
        self._full_round = max(math.ceil(samples / alike.min()), _FEWEST_BLOCKS)
        self._stage = self._rounds = 0
        self._shares: list[np.ndarray] = []
        self.done, self.blocks = False, self._round_from(_FIRST_BLOCK)

    @property
    def trial(self) -> np.ndarray:
        """The factors (K,) for the present round."""
        return np.array([factor.trial for factor in self._sought])[self._user_types]

    @property
    def factors(self) -> np.ndarray:
        """The result (K,)."""
        return np.array([factor.best for factor in self._sought])[self._user_types]

    @property
    def usual_blocks(self) -> int:
        """How many it takes if every stage has one round."""
        return math.ceil(self._full_round * sum(stage.size for stage in _STAGES))

    def add(self, shares: np.ndarray) -> None:
        """Take the shares (B, V, K) of the round's next blocks."""
        self._shares.append(shares)
        if sum(map(len, self._shares)) < len(self.blocks):
            return
        near, self._shares = self._step(np.concatenate(self._shares)), []
        self._rounds += 1
        if near or self._rounds == _STAGES[self._stage].most_rounds:
            self._stage, self._rounds = self._stage + 1, 0
        self.done = self._stage == len(_STAGES)
        if not self.done:
            self.blocks = self._round_from(self.blocks.stop)

    def _step(self, shares: np.ndarray) -> bool:
        """Move every factor. Returns whether the stage can end."""
        measured = np.isfinite(shares).any(axis=1)  # (B, K)
        in_outage, near = measured.any(axis=1).sum() < _FEWEST_SAMPLES, True
        for user_type, factor in enumerate(self._sought):
            samples = int(measured[:, self._user_types == user_type].sum())
            if in_outage:
                factor.retreat()
            elif samples >= _FEWEST_SAMPLES:  # else these users have no error, and so no margin
                near &= factor.step(shares[..., self._user_types == user_type], samples)
        if in_outage:  # if that is still so in a full round, more of them would not help
            return self._stage == len(_STAGES) - 1
        return near

    def _round_from(self, start: int) -> range:
        size = math.ceil(_STAGES[self._stage].size * self._full_round)
        return range(start, start + max(size, 2 * _FEWEST_SAMPLES))


def _rounded(factor: float) -> float:
    """To three digits, which makes it immune to the last bits."""
    return float(f"{np.clip(factor, *MARGIN_FACTORS):.3g}")
