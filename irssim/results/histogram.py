"""A histogram of powers that has a fixed size, adds exactly, and is as fine as its range allows.

Its bins are 2^level / 1024 dB wide and start at multiples of that width, with the least level at
which BINS of them span the data. So it depends on the values alone, not on their order.
"""

import numpy as np

BINS = 512
_FINEST_DB = 2.0**-10
_LEAST_WATTS = 1e-40  # an own scheme may send nothing at all


def add_powers(tally: np.ndarray, watts: np.ndarray, counts: np.ndarray) -> None:
    """Count each of `watts` as often as `counts` says, in one tally.

    Infinity is left out. Any other value with a count of zero must repeat one that is counted.
    """
    dbm, counts = np.maximum(watts, _LEAST_WATTS).ravel(), counts.ravel()
    if not (sent := np.isfinite(dbm)).all():
        dbm, counts = dbm[sent], counts[sent]
    np.log10(dbm, out=dbm)
    dbm *= 10
    dbm += 30
    _add(tally, dbm, counts, _FINEST_DB)


def add_histogram(tally: np.ndarray, other: np.ndarray) -> None:
    """Add one tally's histogram to another's."""
    _add(tally, *_occupied(other), float(other["power_bins_width"]))


def drop_histograms(tallies: np.ndarray) -> None:
    """Empty the histograms, and keep count of what they held."""
    tallies["vectors_unbinned"] += tallies["power_bins"].sum(axis=-1)
    tallies["power_bins"] = tallies["power_bins_start"] = tallies["power_bins_width"] = 0


def quantile_dbm(tallies: np.ndarray, level: float) -> np.ndarray:
    """The power below which the share `level` of the vectors lies; NaN without a full histogram."""
    counts = tallies["power_bins"]
    below, wanted = counts.cumsum(axis=-1), level * tallies["vectors_sent"][..., None]
    index = (below >= wanted).argmax(axis=-1)[..., None]
    inside, through = (np.take_along_axis(each, index, -1) for each in (counts, below))
    position = (index + 1 - (through - wanted) / np.maximum(inside, 1))[..., 0]
    dbm = tallies["power_bins_start"] + position * tallies["power_bins_width"]
    return np.where(is_complete(tallies), dbm, np.nan)


def is_complete(tallies: np.ndarray) -> np.ndarray:
    """Whether something was sent, and all of it is in the histogram."""
    sent = tallies["vectors_sent"]
    return np.asarray((sent > 0) & (tallies["power_bins"].sum(axis=-1) == sent))


def has_power_tail(tallies: np.ndarray) -> np.ndarray:
    """Whether something was sent, and every block's power was ranked. Format 1 did not do that."""
    sent, binned = tallies["vectors_sent"], tallies["power_bins"].sum(axis=-1)
    return np.asarray((sent > 0) & (binned + tallies["vectors_unbinned"] == sent))


def exceedance(tally: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Powers in dBm, and the share of the vectors sent that need at least each."""
    counts = tally["power_bins"][: np.flatnonzero(tally["power_bins"])[-1] + 1]
    edges = tally["power_bins_start"] + np.arange(len(counts)) * tally["power_bins_width"]
    return edges, counts[::-1].cumsum()[::-1] / counts.sum()


def _occupied(tally: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower edges of the bins that hold something, and their counts."""
    index = np.flatnonzero(tally["power_bins"])
    return tally["power_bins_start"] + index * tally["power_bins_width"], tally["power_bins"][index]


def _add(tally: np.ndarray, dbm: np.ndarray, counts: np.ndarray, width: float) -> None:
    if not len(dbm):
        return
    edges, held = _occupied(tally)
    width = max(width, float(tally["power_bins_width"]))
    low, high = edges.min(initial=dbm.min()), edges.max(initial=dbm.max())
    while high // width - low // width >= BINS:
        width *= 2
    tally["power_bins"] = 0
    for values, weights in ((dbm, counts), (edges, held)):
        index = np.floor(values * (1 / width)).astype(np.intp)  # exact, as it is a power of two
        index -= int(low // width)
        tally["power_bins"] += np.bincount(index, weights, BINS).astype(np.int64)
    tally["power_bins_start"], tally["power_bins_width"] = low // width * width, width
