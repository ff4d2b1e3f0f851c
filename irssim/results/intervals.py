"""95% intervals over blocks, for arrays of tallies. NaN marks what was not measured.

Transmissions in a block share a channel, so the variance is that of the blocks' totals. Those are
skewed: a normal interval would miss on the high side. The SER's interval is therefore a gamma
interval on the effective number of errors, and its upper end allows for one more block as bad as
the worst seen (after Fay and Feuer's interval for weighted sums of counts). Where a few blocks hold
most of the errors, worse ones are likely to exist, and it allows for one twice as bad.
"""

import numpy as np
from scipy.special import gammaincinv, stdtrit

from irssim.results.tally import product_name

_Z = 1.959963984540054


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top/bottom, or NaN where `bottom` is zero."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def ser_interval(tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The low and high ends. They always enclose the exact binomial interval."""
    errors, symbols = tallies["errors"].astype(float), tallies["symbols"].astype(float)
    blocks = tallies["blocks_sent"]
    variance = np.maximum(_variance(tallies, "errors", "symbols"), errors)
    low = _gamma_quantile(errors, variance, 0.025)
    extra = np.maximum(tallies["top_errors"][..., 0] - ratio(errors, blocks), 1.0)
    extra = np.where(is_reliable(tallies), extra, 2 * extra)
    high = _gamma_quantile(errors + extra, variance + extra**2, 0.975)
    low = np.minimum(np.where(errors > 0, low, 0.0), _gamma_quantile(errors, errors, 0.025))
    high = np.maximum(high, gammaincinv(errors + 1, 0.975))
    # A count of zero says nothing of the spread between blocks, but the exact probabilities do.
    expected = (
        tallies["expected_errors"] + _Z * _variance(tallies, "expected_errors", "symbols") ** 0.5
    )
    high = np.where(errors > 0, high, np.maximum(high, expected))
    low = ratio(low, symbols + (symbols > 0))  # for one error, the binomial end is that much lower
    high = np.minimum(ratio(high, symbols), 1.0)
    return np.where(blocks == 1, 0.0, low), np.where(blocks == 1, 1.0, high)


def is_reliable(tallies: np.ndarray) -> np.ndarray:
    """False where five blocks hold most of the errors, counted or expected."""
    errors, expected = tallies["errors"], tallies["expected_errors"]
    counted = (errors >= 50) & (tallies["top_errors"].sum(axis=-1) > errors / 2)
    predicted = (expected >= 1) & (tallies["top_expected_errors"].sum(axis=-1) > expected / 2)
    return np.asarray((tallies["blocks_sent"] >= 10) & ~counted & ~predicted)


def power_half_width_db(tallies: np.ndarray) -> np.ndarray:
    """Half the interval of the mean power, in dB."""
    deviation = _variance(tallies, "power", "vectors_sent") ** 0.5
    return 10 / np.log(10) * _Z * ratio(deviation, tallies["power"])


def _variance(tallies: np.ndarray, top: str, bottom: str) -> np.ndarray:
    """The variance of Σ top − mean·Σ bottom over blocks, widened from normal to Student's t."""
    mean, blocks = ratio(tallies[top], tallies[bottom]), tallies["blocks_sent"]
    squares = (
        tallies[product_name(top, top)]
        - 2 * mean * tallies[product_name(top, bottom)]
        + mean**2 * tallies[product_name(bottom, bottom)]
    )
    widening = (stdtrit(np.maximum(blocks - 1, 1), 0.975) / _Z) ** 2
    return np.asarray(np.maximum(squares, 0.0) * ratio(blocks, blocks - 1) * widening)


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    scale = ratio(variance, mean)
    return np.where(mean > 0, scale * gammaincinv(ratio(mean, scale), level), 0.0)
