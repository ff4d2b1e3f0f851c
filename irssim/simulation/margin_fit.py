"""Fitting the chance margin's factor on blocks that are not counted.

A user whose error takes the share u of its room would just have been served by u times the margin.
So the next factor is the present one times a quantile of u. Designs change with the margin, hence
there are several rounds, each on new blocks. Nothing here knows of processes or clocks.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from irssim.scenario.keys import MARGIN_FACTORS

_AIM = 0.5  # of the promise: then the fit may be off twofold either way
_MISSES = 40  # to be seen beyond the quantile, whose level is then right to about 1/√40
_MOST_SAMPLES = 8000  # of a user and a block, in a round
_FEWEST_BLOCKS = 128  # in a full round
_FEWEST_SAMPLES = 10
_SHORT_ROUNDS = (1 / 16, 1 / 4)
_MOST_ROUNDS = 6
_SETTLED = 1.1  # a factor that moved less was measured on designs like the final ones
_FIRST_BLOCK = 1000  # clear of those that choose `repeats`
LEAST_MEASURED = _MISSES / _MOST_SAMPLES / _AIM  # the margin for a rarer promise is extrapolated


class Promise(NamedTuple):
    """What a margin is fitted to."""

    probability: float
    deviations: float  # of the error along one direction, that a factor of 1 stands for
    kinds: np.ndarray  # (K,): users with the same number are statistically alike


class MarginFit:
    """It asks for `blocks`, designed with the `trial` factors, until it is `done`."""

    def __init__(self, promise: Promise) -> None:
        self.promise, self.aim = promise, _AIM * promise.probability
        self._wanted = min(_MISSES / self.aim, _MOST_SAMPLES)
        fewest_alike = np.unique(promise.kinds, return_counts=True)[1].min()
        self._full_round = max(math.ceil(self._wanted / fewest_alike), _FEWEST_BLOCKS)
        self.factors = np.ones(len(promise.kinds))  # the result: the formula, until measured
        self.trial = self.factors * -ndtri(self.aim) / promise.deviations
        self.done, self._rounds = False, 0
        self._waiting: list[np.ndarray] = []  # of this round
        self._needed: list[np.ndarray] = []  # of all rounds since the factors settled
        self.blocks = self._round_from(_FIRST_BLOCK)

    @property
    def usual_blocks(self) -> int:
        """How many it takes if the first full round settles it."""
        return math.ceil(self._full_round * (1 + sum(_SHORT_ROUNDS)))

    def add(self, shares: np.ndarray) -> None:
        """Take the shares (B, V, K) of the round's next blocks."""
        self._waiting.append(shares)
        if sum(map(len, self._waiting)) == len(self.blocks):
            self._needed.append(np.concatenate(self._waiting) * self.trial)
            self._waiting = []
            self._end_round()

    def _end_round(self) -> None:
        needed, tried, fewest = np.concatenate(self._needed), self.trial.copy(), math.inf
        for kind in np.unique(self.promise.kinds):
            alike = self.promise.kinds == kind
            samples = int(np.isfinite(needed[..., alike]).any(axis=1).sum())
            fewest = min(fewest, samples)
            if samples < _FEWEST_SAMPLES:  # outage hides the errors, so look with a narrower margin
                self.trial[alike] /= 2
                continue
            factor = max(self._enough(needed[..., alike], samples), tried[alike][0] / 4)
            rounded = float(f"{np.clip(factor, *MARGIN_FACTORS):.3g}")  # immune to the last bits
            self.factors[alike] = self.trial[alike] = rounded
        settled = np.abs(np.log(self.trial / tried)).max() < math.log(_SETTLED)
        if not settled:
            self._needed = []
        self._rounds += 1
        measured = settled and self._rounds > len(_SHORT_ROUNDS) and fewest >= self._wanted / 2
        self.done = measured or self._rounds == _MOST_ROUNDS
        self.blocks = self._round_from(self.blocks.stop)

    def _enough(self, needed: np.ndarray, samples: int) -> float:
        """The factor that all but the share `aim` of `needed` stay below.

        Beyond what the samples show, it is continued as a Gaussian tail. For a Gaussian error, the
        slope of that is at most one deviation a deviation, and at most that of a line through 0.
        A heavier tail shows in the slope that was measured.
        """
        level = min(max(self.aim, _MISSES / samples), 0.25)
        seen, further = np.nanquantile(needed, [1 - level, 1 - level / 4])
        depth, further_depth, aimed_depth = -ndtri([level, level / 4, self.aim])
        gaussian = min(1 / self.promise.deviations, seen / depth)
        slope = max(gaussian, (further - seen) / (further_depth - depth))
        return float(seen + slope * (aimed_depth - depth))

    def _round_from(self, start: int) -> range:
        share = _SHORT_ROUNDS[self._rounds] if self._rounds < len(_SHORT_ROUNDS) else 1
        return range(start, start + max(math.ceil(share * self._full_round), 2 * _FEWEST_SAMPLES))
