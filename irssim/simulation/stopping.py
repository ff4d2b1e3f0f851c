"""When a point has had enough blocks, and how often its noise is drawn."""

import math
from dataclasses import dataclass

import numpy as np

from irssim.results.intervals import is_reliable, ser_spread
from irssim.results.tally import COUNT_LIMIT
from irssim.scenario.keys import MAX_TRANSMISSIONS, Run

_ERRORS_PER_BLOCK = 50  # noise then adds 1% to the SER's uncertainty over 200 blocks
_PLAIN_TRANSMISSIONS = 10**6  # in a block, when `repeats` is chosen for the plain sampler


@dataclass(frozen=True)
class StopRule:
    """The rule is applied only at fixed block counts, so timing cannot change where it stops."""

    run: Run
    draws: int | None = None  # of saved channels, if there are several
    most_countable: int = COUNT_LIMIT  # the blocks whose bits still fit a 63-bit count

    @property
    def limit(self) -> tuple[int, str]:
        """The most blocks there can be, and the reason."""
        own = (
            (self.run.blocks, "blocks") if self.run.blocks else (self.run.max_blocks, "max_blocks")
        )
        others = ((self.draws or COUNT_LIMIT, "out_of_draws"), (self.most_countable, "count_limit"))
        return min(own, *others, key=lambda limit: limit[0])

    def next_check(self, blocks: int) -> int:
        """The first count above `blocks` at which the rule is applied: about every 5%."""
        step = 1 << max(blocks.bit_length() - 5, 0)
        first = self.run.blocks or self.run.min_blocks
        return min(first if blocks < first else (blocks // step + 1) * step, self.limit[0])

    def reason(self, tally: np.ndarray) -> str:
        """Why a point with this tally stops; empty if it goes on."""
        blocks, run = int(tally["blocks"]), self.run
        if (
            blocks
            and not run.blocks
            and blocks >= run.min_blocks
            and self.next_check(blocks - 1) == blocks
        ):
            if not tally["vectors_sent"]:
                return "outage"
            deep = not tally["errors"] and tally["expected_errors"] / blocks * self.limit[0] < 1
            if (deep or self._shortfall(tally) <= 1) and is_reliable(tally):
                return "too_deep" if deep else "precision"
        return self.limit[1] if blocks >= self.limit[0] else ""

    def expected_blocks(self, tally: np.ndarray) -> int:
        """A guess at where the point will stop."""
        blocks, needed = int(tally["blocks"]), float(self.run.blocks or self.run.min_blocks)
        if not self.run.blocks and blocks >= needed:
            needed = max(blocks * self._shortfall(tally), self.next_check(blocks))
        return math.ceil(min(needed, self.limit[0]))

    def _shortfall(self, tally: np.ndarray) -> float:
        """By what factor the blocks fall short of the errors and the width asked for."""
        if not tally["errors"]:
            return math.inf
        low, high = ser_spread(tally)
        width = float((high - low) / 2 * tally["symbols"] / tally["errors"])
        return max(
            self.run.min_errors / int(tally["errors"]), (width / self.run.relative_width) ** 2
        )


def choose_repeats(
    symbols: np.ndarray, expected_errors: np.ndarray, per_repeat: int, sampler: str
) -> int:
    """Noise draws per vector, from the exact error rate of calibration blocks that are not counted.

    `per_repeat` is symbols_per_block × users. The choice ignores the stop rule, so that a stricter
    rule can extend a result.
    """
    most = (MAX_TRANSMISSIONS if sampler == "tail" else _PLAIN_TRANSMISSIONS) // per_repeat
    if not symbols.any():
        return max(1, min(1000, most))
    rate = max(float(expected_errors.sum() / symbols.sum()), 1e-100)
    wanted = float(f"{_ERRORS_PER_BLOCK / (rate * per_repeat):.2g}")  # immune to the last bits
    return max(1, min(math.ceil(wanted), most))
