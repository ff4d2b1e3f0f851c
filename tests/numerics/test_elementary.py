"""The packed functions, against NumPy's and SciPy's."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from irssim.numerics import elementary


def applied(function, values):
    return numba.njit(lambda values: [function(value) for value in values])(values)


@pytest.mark.parametrize(
    ("function", "right", "values", "tolerance"),
    [
        (elementary.decay, lambda x: np.exp(-x), np.linspace(0, 700, 9001), 1e-10),
        (elementary.logarithm, np.log, np.geomspace(1e-300, 1 - 1e-15, 9001), 1e-14),
        (elementary.scaled_erfc, special.erfcx, np.linspace(0, 27, 9001), 1e-9),
        (elementary.gaussian_tail, lambda x: special.erfc(x) / 2, np.linspace(-9, 26, 9001), 1e-9),
    ],
)
def test_relative_accuracy(function, right, values, tolerance):
    assert applied(function, values) == pytest.approx(right(values), rel=tolerance, abs=0)


def test_the_tail_at_its_ends():
    assert applied(elementary.gaussian_tail, np.array([-np.inf, 30, np.inf])) == [1, 0, 0]


def test_directions():
    turns = np.linspace(-0.5, 0.5, 1001)
    found = np.array(applied(elementary.direction, turns)) @ [1, 1j]
    assert found == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-9)


def test_random_words_are_splitmix64_and_their_fractions_uniform():
    words = numba.njit(lambda key, n: [elementary.random_word(key, i) for i in range(1, n)])
    drawn = np.array(words(np.uint64(0), 50_000), np.uint64)
    assert drawn[:2].tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
    fractions = applied(elementary.fraction, np.append(drawn, np.array([0, 2**64 - 1], np.uint64)))
    assert 0 < min(fractions) < max(fractions) < 1
    assert stats.kstest(fractions, "uniform").pvalue > 1e-3
