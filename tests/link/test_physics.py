"""Whole runs against theory and against an independent prototype's mean powers."""

import pytest
from scipy.stats import norm

from tests.support.references import qpsk_ser
from tests.support.running import rows

NOMINAL = qpsk_ser(10)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"users": 1}, [18.44, 6.26, -5.79]),
        ({}, [24.07, 11.22, -0.98]),
        ({"direct_link": True}, [17.93, 9.56, -1.40]),
    ],
)
def test_mean_powers(keys, expected):
    found = rows(
        sweep={"elements": [16, 64, 256]}, blocks=4000, symbols_per_block=2, repeats=1, **keys
    )
    assert [row["mean_power_dbm"] for row in found] == pytest.approx(expected, abs=0.1)


def test_blp_and_slp_with_held_phases_need_about_the_same_power():
    blp, held = rows(schemes=["blp", "slp-block"], blocks=400)
    assert 21.0 < blp["mean_power_dbm"] < 21.4
    assert held["mean_power_dbm"] == pytest.approx(blp["mean_power_dbm"], abs=0.3)
    assert (blp["gap_db"], held["gap_db"]) == (None, None)


def test_the_cost_of_the_margins():
    sweep = {"margin": ["none", "exact", "paper"]}
    none, *robust = (row["mean_power_dbm"] for row in rows(sweep=sweep, delta=0.02, blocks=200))
    assert [power - none for power in robust] == pytest.approx([0.61, 0.88], abs=0.02)


@pytest.mark.parametrize("sampler", ["tail", "plain"])
def test_counted_ser_agrees_with_exact_and_with_theory(sampler):
    for row in rows(sweep={"snr_db": [2, 10]}, blocks=200, sampler=sampler):
        assert row["ser_exact"] == pytest.approx(qpsk_ser(row["snr_db"]), rel=3e-3)
        assert row["ser"] == pytest.approx(row["ser_exact"], rel=4 / row["errors"] ** 0.5)
        assert row["ber"] == pytest.approx(norm.sf(10 ** (row["snr_db"] / 20)), rel=0.04)


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16psk", "16qam", "64qam"])
def test_counts_agree_with_exact_for_every_constellation(modulation):
    keys = {
        "schemes": ["slp", "blp", "zf"],
        "delta": 0.005,
        "snr_db": 8 if modulation == "bpsk" else 18,
    }
    for row in rows(modulation=modulation, blocks=40, symbols_per_block=16, **keys):
        assert row["ser"] == pytest.approx(row["ser_exact"], rel=4 / row["errors"] ** 0.5)


def test_slp_equals_blp_for_one_user():
    slp, blp = rows(schemes=["slp", "blp"], users=1, modulation="bpsk", delta=0.05, blocks=50)
    assert slp["mean_power_dbm"] == pytest.approx(blp["mean_power_dbm"], abs=0.005)
    assert slp["ser_exact"] == pytest.approx(blp["ser_exact"], rel=0.02)


@pytest.mark.parametrize("keys", [{}, {"direct_link": True}, {"error_weight": [1, 2, 0.5, 1]}])
def test_the_worst_error_takes_the_margin_and_no_more(keys):
    sweep = {"margin": ["exact", "none"]}
    robust, naive = rows(sweep=sweep, error="worst_case", delta=0.05, blocks=30, **keys)
    assert NOMINAL / 2.1 < robust["ser_exact"] < NOMINAL  # one of two boundaries is at its target
    assert robust["ser_high"] < NOMINAL and naive["ser_low"] > 2.5 * NOMINAL


def test_the_precoder_sees_only_the_estimate():
    clean, misled = rows(sweep={"delta": [0, 0.3]}, margin="none", blocks=50)
    assert misled["ser_exact"] > 1.5 * clean["ser_exact"]


def test_per_user_targets_and_noise():
    (row,) = rows(snr_db=[4, 10, 7], noise_dbm=[-80, -83, -77], blocks=20)
    assert row["ser_exact"] == pytest.approx(qpsk_ser([4, 10, 7]).mean(), rel=0.01)


def test_a_budget_lies_on_the_curve_of_the_targets():
    (target,) = rows(elements=256, blocks=40)
    (budget,) = rows(elements=256, blocks=40, power_dbm=target["mean_power_dbm"])
    assert budget["mean_power_dbm"] == pytest.approx(target["mean_power_dbm"])
    assert budget["ser_exact"] == pytest.approx(NOMINAL, rel=0.15)


def test_pilots_report_the_share_outside_their_radius():
    (row,) = rows(error="pilots", pilot_confidence=0.8, blocks=400, symbols_per_block=2)
    assert row["outside_radius"] == pytest.approx(0.2, abs=0.04)


@pytest.mark.filterwarnings("ignore::irssim.ScenarioWarning")
def test_outage_is_counted_and_never_averaged_in():
    some, every = rows(sweep={"delta": [0.3, 2]}, min_blocks=30, max_blocks=40)
    assert 0 < some["outage_proved"] <= some["outage"] < 1 and some["mean_power_dbm"] > 30
    assert (every["outage"], every["outage_proved"], every["stopped_by"]) == (1, 1, "outage")
    assert [every[name] for name in ("ser", "ser_exact", "mean_power_dbm", "gap_db")] == [None] * 4


def test_a_default_run_counts_1e_12_and_bounds_what_is_deeper():
    deep, deeper = rows(sweep={"snr_db": [17.1, 24]})
    assert deep["ser"] < 1e-12 and deep["errors"] >= 200 and deep["stopped_by"] == "precision"
    assert deep["ser"] == pytest.approx(qpsk_ser(17.1), rel=0.1, abs=0)
    assert (deeper["errors"], deeper["ser"], deeper["stopped_by"]) == (0, None, "too_deep")
    assert 0 < deeper["ser_exact"] < 1e-50 < deeper["ser_high"] < 1e-14
