"""Whether a deep row of drawn blocks may have missed the kind of block that holds its errors.

n blocks that agree show only that a worse kind is rarer than about 3.7/n. Where the SER is below
1/n and the design bounds nothing, that kind could be all that matters. So it is screened for.
"""

import numpy as np

from irssim.results.counts import SCREENING_BINS
from irssim.results.intervals import block_symbols, ratio, ser_ceiling, ser_spread, unseen_share

_FAR_BELOW = 10.0
# A screening is rough, and some blocks are always worse than all drawn.
_TOLERANCE = 0.25  # of the SER
_FIRST_SHARE = 0.1  # its weight beside the second, so that one miss does not undo a large find
_FAR_WORSE = 8.0  # times the worst block drawn: the interval makes no allowance for such blocks
_ROUGHNESS = 2.0  # the factor on what a screening found of those
_LOWER_EDGES = np.append(0.5 ** np.arange(1, SCREENING_BINS), 0.0)


def is_deep(tallies: np.ndarray, factor: float = 1.0) -> np.ndarray:
    """Whether nothing bounds the blocks unseen, and `factor`·SER is below one over the blocks."""
    deep = factor * tallies["expected_errors"] * tallies["blocks_sent"] < tallies["symbols"]
    deep &= tallies["islands"] == 0
    if not deep.any():
        return np.asarray(deep)
    unproved = (tallies["exposed"] > 0) & (tallies["promise"] > 0)
    return np.asarray(deep & (unproved | (ser_ceiling(tallies) == 1)))


def may_hide_blocks(tallies: np.ndarray) -> np.ndarray:
    """Whether a rare kind of block was found, or was never looked for."""
    return np.asarray(lacks_screening(tallies) | (found_by_screening(tallies) > 0))


def lacks_screening(tallies: np.ndarray) -> np.ndarray:
    """Whether a row is far too deep to rest on its drawn blocks, and has nothing else."""
    return np.asarray(is_deep(tallies, _FAR_BELOW) & (tallies["searches"] == 0))


def predates_screening(tallies: np.ndarray) -> np.ndarray:
    """The same for a row of an earlier release, which keeps the columns that it had."""
    return np.asarray(is_deep(tallies, _FAR_BELOW) & (tallies["searches"] < 0))


def found_by_screening(tallies: np.ndarray) -> np.ndarray:
    """The SER of blocks worse than any drawn, if screening puts it beyond the interval; or 0."""
    if not (found := _worse_than_drawn(tallies, 1.0)).any():
        return found
    ser = ratio(tallies["expected_errors"], tallies["symbols"])
    allowed = np.maximum(ser_spread(tallies)[1] - ser, _TOLERANCE * ser)
    return np.where(found > allowed, found, 0.0)


def unseen_ser(tallies: np.ndarray) -> np.ndarray:
    """The most that the blocks not drawn may add to the upper end of the drawn ones' interval."""
    far_worse = _ROUGHNESS * _worse_than_drawn(tallies, _FAR_WORSE)
    return np.where(may_hide_blocks(tallies), unseen_share(tallies), far_worse)


def _worse_than_drawn(tallies: np.ndarray, factor: float) -> np.ndarray:
    """The SER that screening found in blocks that are `factor` times as bad as the worst drawn.

    It is never above the first one's, since only what that finds leads to a second.
    """
    screenings = tallies["searches"]
    if not (screenings > 0).any():
        return np.zeros(screenings.shape)
    worst = factor * ratio(tallies["top_expected_errors"][..., 0], block_symbols(tallies))
    worse = (tallies["searched_ser"] * (worst[..., None, None] < _LOWER_EDGES)).sum(axis=-1)
    first, second = np.moveaxis(worse.astype(float), -1, 0)
    both = np.minimum(first, _FIRST_SHARE * first + (1 - _FIRST_SHARE) * second)
    return np.where(screenings > 1, both, first) * is_deep(tallies)
