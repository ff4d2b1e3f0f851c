"""Whole runs in settings where a naive interval is confidently wrong."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1

import irssim
from irssim.precoding.built_in import BUILT_IN
from irssim.report.charts import make_chart
from irssim.report.tables import results_text
from irssim.results.guarantees import guarantees
from irssim.scenario.point import DEFAULTS
from tests.support.inputs import gaussian
from tests.support.references import db, qpsk_ser
from tests.support.running import findings, rows, run

ONE_LINK = {"schemes": ["blp-no-irs"], "users": 1, "antennas": 1, "elements": 1}
ONE_LINK |= {"direct_link": True, "d_iu_m": 0.001, "symbols_per_block": 4}
MEAN_SNR_PER_WATT = 1e-3 * 50**-3.5 / 1e-11
EDGE = {"schemes": ["slp-no-irs"], "elements": 4, "direct_link": True, "delta": 0.05}


def rayleigh_ser(power_dbm):
    mean = MEAN_SNR_PER_WATT * 10 ** (power_dbm / 10 - 3)
    return quad(lambda snr: qpsk_ser(db(snr)) * np.exp(-snr / mean) / mean, 0, 100)[0]


def test_rare_fades_under_a_budget_make_no_cliff():
    assert [rayleigh_ser(55), rayleigh_ser(60)] == pytest.approx([2.6e-5, 8.1e-6], rel=0.03)
    for row in rows(sweep={"power_dbm": [40, 55, 60, 90]}, max_blocks=1000, **ONE_LINK):
        assert rayleigh_ser(row["power_dbm"]) < row["ser_high"]
        assert (row["reliable"], row["stopped_by"]) == (False, "max_blocks")


@pytest.mark.parametrize("margin", ["none", "exact"])
def test_a_small_error_in_a_deep_fade_is_not_ruled_out(margin):
    """One block in a million has an error as large as its channel."""
    keys = {"delta": 1e-9, "delta_unit": "absolute", "margin": margin, "snr_db": 24}
    (row,) = rows(max_blocks=300, **keys, **ONE_LINK)
    assert row["ser_exact"] < 1e-30 and row["ser_high"] > 1e-6 and not row["reliable"]


@pytest.mark.parametrize("scheme", ["slp", "blp", "zf", "slp-block"])
@pytest.mark.parametrize("delta", [0, 0.005])
def test_a_guarantee_ends_a_deep_point_at_once(scheme, delta):
    (row,) = rows(schemes=[scheme], delta=delta, snr_db=22, symbols_per_block=16)
    assert (row["stopped_by"], row["blocks"], row["reliable"]) == ("too_deep", 200, True)
    assert row["ser_high"] < 1e-14


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.parametrize(("scheme", "error"), [("slp", 0.03), ("blp", 0)])
def test_the_guarantee_holds_in_every_block(modulation, scheme, error):
    keys = {"modulation": modulation, "delta": error, "error": "worst_case", "snr_db": [9, 12, 9]}
    tally = run(schemes=[scheme], elements=16, blocks=30, repeats=1, symbols_per_block=32, **keys)
    ceiling = guarantees(BUILT_IN[scheme], DEFAULTS.at(keys))[0]
    assert tally.tallies["top_expected_errors"].max() / (32 * 3) <= ceiling


def test_one_saved_draw_serves_as_many_blocks_as_the_stop_rule_asks():
    np.save("h.npy", 1e-6 * gaussian(np.random.default_rng(0), 2, 16, 3))
    files = {"cascaded": {"path": "h.npy", "axes": ["user", "element", "antenna"]}}
    (row,) = run("r.h5", files=files, schemes=["zf"], symbols_per_block=16).rows()
    assert (row["blocks"], row["stopped_by"], row["reliable"]) == (200, "precision", True)
    assert 0.9 * row["ser"] < row["ser_low"] < qpsk_ser(10) < row["ser_high"] < 1.1 * row["ser"]
    assert "hold for that channel" in results_text(irssim.load("r.h5"))


def test_a_wild_mean_is_marked_and_its_median_is_steady():
    runs = [run(seed=seed, symbols_per_block=16, **EDGE) for seed in (1, 2)]
    one, two = (each.rows()[0] for each in runs)
    assert one["mean_power_dbm"] - two["mean_power_dbm"] > 20
    assert one["power_reliable"] is two["power_reliable"] is False
    assert one["median_power_dbm"] == pytest.approx(two["median_power_dbm"], abs=1)
    assert f"{one['mean_power_dbm']:.2f} ?" in results_text(runs[0])
    assert "max_power_dbm" in findings(runs[0])[0]
    for x, y in ((None, "mean_power_dbm"), ("mean_power_dbm", "ser")):
        assert make_chart(runs[:1], [""], x, y).curves[0].unreliable.all()


def test_the_papers_setting_is_reliable():
    keys = {"delta": 0.02, "margin": "paper", "sweep": {"snr_db": [0, 12]}}
    results = run(schemes=["slp", "blp"], **keys)
    assert all(row["reliable"] and row["power_reliable"] for row in results.rows())
    assert findings(results) == []


def test_a_limit_on_an_inverted_rayleigh_channel_against_its_closed_form():
    """The power is c/E for an exponential E, whose mean is infinite without a limit."""
    unit, limit = 10 / MEAN_SNR_PER_WATT, 1.0
    free, limited = rows(sweep={"max_power_dbm": ["inf", 30]}, blocks=4000, repeats=1, **ONE_LINK)
    assert (free["power_reliable"], limited["power_reliable"]) == (False, True)
    assert free["median_power_dbm"] == pytest.approx(db(unit / np.log(2)) + 30, abs=0.3)
    assert free["p99_power_dbm"] == pytest.approx(db(unit / -np.log(0.99)) + 30, abs=1.5)
    assert limited["outage"] == pytest.approx(1 - np.exp(-unit / limit), abs=0.015)
    mean = db(unit * exp1(unit / limit) / np.exp(-unit / limit)) + 30
    assert limited["power_low_dbm"] < mean < limited["power_high_dbm"]


@pytest.mark.parametrize("target", [{"snr_db": 10}, {"power_dbm": 24}])
def test_no_vector_above_the_limit_is_sent(target):
    results = run(elements=16, max_power_dbm=25, blocks=20, **target)
    (row,), (curve,) = results.rows(), make_chart([results], [""], y="power_distribution").curves
    assert 0.02 < row["outage"] < 0.7 and 24.9 < curve.x.max() <= 25
    assert "more than max_power_dbm" in findings(results)[0]
    if "power_dbm" in target:
        assert row["mean_power_dbm"] == pytest.approx(24) and row["outage_proved"] == 0
    else:
        assert 0.9 * row["outage"] < row["outage_proved"] <= row["outage"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"error": "pilots"}, "too wide for this scheme (raise pilot_power_dbm"),
        ({"delta": 0.1}, "too wide for this scheme (lower delta"),
        ({"users": 5}, "more users than antennas"),
        ({"rician_k_db": "inf"}, "lower rician_k_db"),
        ({"schemes": ["slp"], "modulation": "16qam", "delta": 0.01, "grid_scale": 1}, "grid_scale"),
        (
            {"files": {"cascaded": {"path": "h.npy", "axes": ["user", "element", "antenna"]}}},
            "no channel",
        ),
    ],
)
def test_heavy_outage_names_its_cause(keys, cause):
    np.save("h.npy", 1e-6 * gaussian(np.random.default_rng(0), 2, 16, 3) * [[[1]], [[0]]])
    with pytest.warns(irssim.ScenarioWarning) as caught:
        run(**{"schemes": ["blp"], "blocks": 3, "symbols_per_block": 8} | keys)
    assert any("Likely cause" in str(w.message) and cause in str(w.message) for w in caught)
