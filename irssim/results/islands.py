"""The SER's interval under guided fades, where islands take the place of blocks.

An island's estimate is a product of ratios, so it is skewed, and the interval is the same gamma
interval as for blocks. The variance is at least that of the exact probabilities plus what the noise
must add, since the counts of a few islands can miss errors of large weight.
"""

import numpy as np

from irssim.results import intervals
from irssim.results.intervals import ratio, top_share

FEWEST_ISLANDS = 20
_LEAST_MOBILITY = 0.15


def ser_interval(tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The low and high ends. Stuck islands may have missed anything."""
    low, high = ser_spread(tallies)
    return low, np.where(is_stuck(tallies) & (tallies["weighted_sent"] > 0), 1.0, high)


def ser_spread(tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval, if no further island is worse than the worst so far."""
    counted, bound, islands = (tallies[n] for n in ("weighted_errors", "weighted_bound", "islands"))
    widening = intervals.variance_factor(tallies, "weighted_bound", islands)
    of_counts, of_bound = (
        widening * intervals.ratio_variance(tallies, name, "weighted_sent", islands)
        for name in ("weighted_errors", "weighted_bound")
    )
    variance = np.maximum(of_counts, of_bound + tallies["noise_variance"])

    def end(name: str, variance: np.ndarray) -> np.ndarray:
        extra = tallies[f"top_{name}"][..., 0] - ratio(tallies[name], islands)
        return intervals.upper_end(tallies[name], variance, extra, widening)

    low = intervals.gamma_quantile(counted, variance, 0.025)
    high = np.maximum(end("weighted_errors", variance), end("weighted_bound", of_bound))
    high = np.fmax(high, np.maximum(counted, bound))  # the squares underflow below 1e-150
    sent = tallies["weighted_sent"]
    low = np.where(islands == 1, 0.0, np.fmin(low, counted))
    high = np.where(islands == 1, sent, np.minimum(high, sent))
    return ratio(low, sent), ratio(high, sent)


def is_reliable(tallies: np.ndarray) -> np.ndarray:
    """Whether the estimate has settled, and leaves out no outage that the row does not show."""
    return np.asarray(has_settled(tallies) & (hidden_outage(tallies) == 0))


def has_settled(tallies: np.ndarray) -> np.ndarray:
    """False where islands are few, five hold most of the estimate, or their particles are stuck."""
    lopsided = top_share(tallies, "weighted_bound") > 0.5
    lopsided |= (tallies["guided_errors"] >= 50) & (top_share(tallies, "weighted_errors") > 0.5)
    return np.asarray((tallies["islands"] >= FEWEST_ISLANDS) & ~lopsided & ~is_stuck(tallies))


def is_stuck(tallies: np.ndarray) -> np.ndarray:
    """Whether, at their worst level, moves carry hardly any particle across the next threshold."""
    return np.asarray(tallies["mobility"] < _LEAST_MOBILITY * tallies["islands"])


def hidden_outage(tallies: np.ndarray) -> np.ndarray:
    """Roughly the least outage, where only guided blocks met it and it would change the SER; or 0.

    A move is reversible, so it leads from a level into an outage no more often than outages occur.
    """
    met, unseen = tallies["outage_met"], tallies["vectors_sent"] == tallies["vectors"]
    hidden = unseen & (met > tallies["weighted_bound"] / 10)
    return np.where(hidden, ratio(met, tallies["islands"]), 0.0)
