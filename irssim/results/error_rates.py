"""A point's error rates: from its islands where fades are guided, and else from its blocks."""

import numpy as np

from irssim.results import intervals, islands, screening

_FAR_ABOVE = 100.0  # what a rise reveals cannot move an SER that is this many times the risen one
_WEIGHTED = {
    "errors": "weighted_errors",
    "symbols": "weighted_sent",
    "expected_errors": "weighted_expected",
    "bit_errors": "weighted_bit_errors",
    "bits": "weighted_sent",
    "user_errors": "weighted_user_errors",
    "group_errors": "group_weighted_errors",
    "group_bit_errors": "group_weighted_bit_errors",
    "group_symbols": "group_weighted_sent",
}


def has_islands(tallies: np.ndarray) -> np.ndarray:
    """Whether a point's fades are guided: its first block brings its first island."""
    return np.asarray(tallies["islands"] > 0)


def weighted(tallies: np.ndarray, name: str) -> np.ndarray:
    """A count, or what takes its place in a ratio that is an error rate."""
    if name not in _WEIGHTED:
        return tallies[name]
    guided = has_islands(tallies)
    guided = guided if tallies[name].ndim == guided.ndim else guided[..., None]
    return np.where(guided, tallies[_WEIGHTED[name]], tallies[name])


def rate(tallies: np.ndarray, errors: str = "errors", of: str = "symbols") -> np.ndarray:
    """The SER, or another such ratio; NaN where nothing was sent."""
    return intervals.ratio(weighted(tallies, errors), weighted(tallies, of))


def counted(tallies: np.ndarray, name: str) -> np.ndarray:
    """The errors or symbols that the SER rests on, whatever their weights, as Python's integers."""
    guided = np.vectorize(int, [object])(tallies[f"guided_{name}"])
    return np.where(has_islands(tallies), guided, tallies[name].astype(object))


def ser_interval(tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The SER's 95% interval."""
    guided = has_islands(tallies)
    low, high = np.where(guided, islands.ser_interval(tallies), intervals.ser_interval(tallies))
    if (unseen := screening.unseen_ser(tallies)).any():
        with_unseen = np.clip(intervals.ser_spread(tallies)[1] + unseen, high, 1.0)
        high = np.where(unseen > 0, with_unseen, high)
    return low, high


def is_reliable(tallies: np.ndarray) -> np.ndarray:
    """Whether that can be trusted."""
    guided = has_islands(tallies)
    return np.where(guided, islands.is_reliable(tallies), are_blocks_reliable(tallies))


def are_blocks_reliable(tallies: np.ndarray) -> np.ndarray:
    """Whether the drawn blocks agree, and nothing speaks for a worse kind."""
    return np.asarray(intervals.is_reliable(tallies) & ~screening.may_hide_blocks(tallies))


def precedes_a_rise(curves: np.ndarray) -> np.ndarray:
    """The unreliable points, for tallies whose last axis is over rising budgets.

    A block that errs at one budget mostly errs at a lower one too. So a rise shows a kind of block
    that the points before it have missed, unless the scheme really does worse with more power.
    """
    low, high = ser_interval(curves)
    risen = np.zeros(curves.shape)
    lowest_before = np.fmin.accumulate(high, axis=-1)[..., :-1]
    risen[..., :-1] = np.where(low[..., 1:] > lowest_before, rate(curves)[..., 1:], 0.0)
    highest_later = np.maximum.accumulate(risen[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(rate(curves) < _FAR_ABOVE * highest_later)
