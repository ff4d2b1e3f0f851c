import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irssim.results.histogram import add_histogram, add_powers, quantile_dbm
from irssim.results.tally import new_tallies


def tally_of(*parts):
    tally = new_tallies((), 1)
    for watts in parts:
        add_powers(tally, watts, np.ones(len(watts), int))
        tally["vectors_sent"] += np.isfinite(watts).sum()
    return tally


@given(seed=st.integers(0, 99), spread=st.sampled_from([0, 1e-3, 1, 30]), cut=st.integers(0, 300))
def test_it_depends_on_the_values_alone(seed, spread, cut):
    watts = np.sort(np.random.default_rng(seed).lognormal(-3, spread, 300))
    whole, merged = tally_of(watts), tally_of(watts[cut:])
    add_histogram(merged, tally_of(watts[:cut]))
    merged["vectors_sent"] = 300
    assert whole.tobytes() == tally_of(watts[:cut], watts[cut:]).tobytes() == merged.tobytes()


@pytest.mark.parametrize("spread", [0, 0.05, 3])
@pytest.mark.parametrize("level", [0.5, 0.99])
def test_quantiles_are_numpys(spread, level):
    watts = np.random.default_rng(0).lognormal(-3, spread, 100_000)
    found = quantile_dbm(tally_of(watts, np.array([np.inf])), level)
    assert found == pytest.approx(
        10 * np.log10(np.quantile(watts, level)) + 30, abs=1e-3 + spread / 100
    )
