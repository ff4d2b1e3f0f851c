"""Whether a deep row of drawn blocks may have missed the kind of block that holds its errors.

n blocks that agree show only that a worse kind is rarer than about 3.7/n. Where the SER is below
1/n and the design bounds nothing, that kind could be all that matters. So it is searched for.
"""

import numpy as np

from irssim.results.intervals import block_symbols, ratio, ser_ceiling, ser_spread
from irssim.results.tally import SEARCH_BINS

_FAR_BELOW = 10.0
_TOLERANCE = 0.25  # of the SER. A search is rough, and some blocks are always worse than all drawn.
_LOWER_EDGES = np.append(0.5 ** np.arange(1, SEARCH_BINS), 0.0)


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
    return np.asarray(lacks_search(tallies) | (found_by_search(tallies) > 0))


def lacks_search(tallies: np.ndarray) -> np.ndarray:
    """Whether a row is far too deep to rest on its drawn blocks, and has nothing else."""
    return np.asarray(is_deep(tallies, _FAR_BELOW) & (tallies["searches"] == 0))


def predates_searches(tallies: np.ndarray) -> np.ndarray:
    """The same for a row of an earlier release, which keeps the columns that it had."""
    return np.asarray(is_deep(tallies, _FAR_BELOW) & (tallies["searches"] < 0))


def found_by_search(tallies: np.ndarray) -> np.ndarray:
    """The SER of blocks worse than any drawn, if every search puts it beyond the interval; or 0."""
    searches = tallies["searches"]
    if not (searches > 0).any():
        return np.zeros(searches.shape)
    worst = ratio(tallies["top_expected_errors"][..., 0], block_symbols(tallies))
    worse = (tallies["searched_ser"] * (worst[..., None, None] < _LOWER_EDGES)).sum(axis=-1)
    made = np.arange(worse.shape[-1]) < searches[..., None]
    found = np.where(made, worse, np.inf).min(axis=-1)
    ser = ratio(tallies["expected_errors"], tallies["symbols"])
    allowed = np.maximum(ser_spread(tallies)[1] - ser, _TOLERANCE * ser)
    return np.where(is_deep(tallies) & (searches > 0) & (found > allowed), found, 0.0)
