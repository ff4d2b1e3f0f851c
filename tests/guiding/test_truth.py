"""Guided fades against closed forms, and against drawn ones where both can run."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

import irssim
from irssim.results.error_rates import weighted
from tests.support.links import COMPILED, GUIDED, ONE_LINK, draw_link, simulate
from tests.support.running import rows, run, scenario
from tools import true_curves
from tools.true_curves import CURVES, UNIT_LINK


def assert_near(row, truth):
    """Within the interval, widened by half, so that another seed would pass too."""
    assert (row["ser_low"] / row["ser"]) ** 1.5 < truth / row["ser"]
    assert truth / row["ser"] < (row["ser_high"] / row["ser"]) ** 1.5 < 6
    assert row["ser_exact"] == pytest.approx(row["ser"], rel=0.1)


def test_the_formulas_agree_where_they_meet():
    root = math.sqrt(1e4 / (2 + 1e4))
    rayleigh = 3 / 4 - root + root * math.atan(1 / root) / math.pi
    assert true_curves.maximum_ratio(1e4, 1) == pytest.approx(rayleigh, rel=1e-6)
    assert true_curves.with_error(lambda t: 1e4 * t, lambda t: 0) == pytest.approx(rayleigh)
    amplitudes = np.random.default_rng(0).rayleigh(0.5**0.5, (2, 200_000, 3)).prod(0).sum(1)
    drawn = true_curves.qpsk_ser(amplitudes**2).mean()
    assert true_curves.aligned_surface(1.0, 3) == pytest.approx(drawn, rel=0.01)


SMALL_CURVES = [name for name in CURVES if "12" not in name and "64" not in name]
SLOW_CURVES = [pytest.param(name, marks=pytest.mark.slow) for name in SMALL_CURVES[1:]]


@pytest.mark.parametrize("name", SMALL_CURVES[:1] + SLOW_CURVES)
def test_a_curve_meets_its_truth(name):
    curve = CURVES[name]._replace(values=CURVES[name].values[:4])
    blocks = 4000 if "floor" in name else 1200  # only one of its three scores leads there
    data = curve.scenario(**GUIDED | {"blocks": blocks})
    found = irssim.run(data, workers=1, progress=False).rows()
    for row, truth in zip(found, curve.truths(), strict=True):
        assert_near(row, truth)
    assert found[-1]["guided_blocks"] < 400_000 * blocks / 1200


@pytest.mark.slow
def test_bits_and_users_are_weighted_like_symbols():
    """A user with a beam of its own, at half the power, has one branch of diversity."""

    @irssim.register_scheme("one-each", kind="block")
    def one_each(task):
        beams = np.linalg.pinv(task.direct).T
        return beams / np.linalg.norm(beams, axis=1, keepdims=True), np.zeros(0)

    keys = ONE_LINK | GUIDED | {"users": 2, "antennas": 2, "noise_dbm": [0, -5], "blocks": 500}
    results = run(schemes=["one-each"], power_dbm=27, **keys)
    (row,), tally = results.rows(), results.tallies[0]
    snrs = 10**2.7 / 2 * np.array([1, 10**0.5])
    by_user = 2 * weighted(tally, "user_errors") / weighted(tally, "symbols")
    assert by_user == pytest.approx([true_curves.maximum_ratio(s, 1) for s in snrs], rel=0.3)
    bits = np.mean(1 - np.sqrt(snrs / (2 + snrs))) / 2
    assert row["ber"] == pytest.approx(bits, rel=0.25)
    assert row["ber"] / row["ser"] == pytest.approx(0.55, abs=0.01)


@pytest.mark.slow
def test_random_phases_fade_where_no_link_does():
    """Eight unit phasors: near zero, their sum has the density of a plane random walk."""
    keys = UNIT_LINK | GUIDED | {"users": 1, "antennas": 1, "elements": 8, "rician_k_db": math.inf}
    keys |= {"bs_position_m": [0, 0], "irs_position_m": [50, 3], "user_position_m": [48, 0]}
    (row,) = rows(schemes=["slp-random"], rician_iu_db=math.inf, power_dbm=60, **keys)
    density = quad(lambda x: x * j0(x) ** 8, 0, 200, limit=500)[0] / 2  # of the gain, at 0
    assert_near(row, density * true_curves.maximum_ratio(1e6, 1))


@pytest.mark.slow
def test_apertures_of_unequal_gain_on_two_surfaces():
    """The best phases add four Rayleigh amplitudes, whose densities are convolved here."""
    keys = GUIDED | {"users": 1, "antennas": 1, "elements": 4, "irs_element": "aperture"}
    keys |= {"irs_position_m": [[0, 0], [0, 1]], "irs_facing": [1, 0], "rician_k_db": math.inf}
    keys |= {"bs_position_m": [5, 0], "user_position_m": [0.3, 0.2]}
    sight = irssim.channels(scenario(rician_iu_db=math.inf, **keys), 1).cascaded
    amplitudes = np.arange(0.0, 8, 0.004)
    shares = np.ones(1)
    for power in np.abs(sight.ravel()) ** 2 * 10**7.5:
        density = 2 * amplitudes / power * np.exp(-(amplitudes**2) / power)
        shares = np.convolve(shares, 0.004 * density)[: len(amplitudes)]
    (row,) = rows(schemes=["blp"], power_dbm=-5, **keys | {"blocks": 1000})
    assert row["ser"] < 1e-6
    assert_near(row, shares @ true_curves.qpsk_ser(amplitudes**2))


@pytest.mark.parametrize("keys", [{"repeats": 3}, {"sampler": "plain"}], ids=str)
@pytest.mark.slow
def test_other_ways_to_draw_the_noise(keys):
    (row,) = rows(schemes=["zf"], power_dbm=40, **ONE_LINK | GUIDED | keys | {"blocks": 800})
    assert_near(row, true_curves.maximum_ratio(1e4, 1))


def test_counts_follow_the_exact_ser_in_blocks_that_are_partly_sent():
    keys = GUIDED | {"symbols_per_block": 3, "antennas": 2, "elements": 8, "power_dbm": 45}
    (row,) = rows(schemes=["slp-random"], repeats=3, **keys)
    assert row["outage"] > 0.1 and row["ser"] == pytest.approx(row["ser_exact"], rel=0.05)


@pytest.mark.parametrize("number", range(len(COMPILED)))
@pytest.mark.slow
def test_both_methods_agree_on_random_links(number):
    def small(keys):
        keys |= {"schemes": [COMPILED[number % len(COMPILED)]], "elements": 8, "margin_factor": 1}
        keys |= {"symbols_per_block": 2, "repeats": "auto", "blocks": 200}
        keys |= {"power_dbm": 25} if "power_dbm" in keys else {}
        quick = "qam" not in keys["modulation"] and keys["users"] <= min(2, keys["antennas"])
        return (
            keys if quick and "error_weight" not in keys and "stored_settings" not in keys else None
        )

    keys = draw_link(21, number, adapt=small)
    (drawn,), (guided,) = (simulate(keys | {"fades": f}).rows() for f in ("drawn", "guided"))
    own = ("ser", "ber", "errors", "symbols", "reliable", "islands", "guided_blocks")
    assert [key for key in drawn if drawn[key] != guided[key] and not key.startswith(own)] == []
    if drawn["reliable"]:
        assert guided["ser_low"] <= drawn["ser_high"] and drawn["ser_low"] <= guided["ser_high"]
        assert guided["ser_exact"] == pytest.approx(drawn["ser_exact"], rel=0.6)
