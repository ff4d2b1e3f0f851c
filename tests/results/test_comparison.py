import numpy as np
import pytest
from scipy.optimize import brentq

import irssim
from irssim.results.comparison import compare
from tests.support.references import qpsk_ser
from tests.support.running import run

KEYS = {"schemes": ["zf", "slp"], "elements": 16, "symbols_per_block": 8, "blocks": 64}


def test_the_interpolated_power_is_that_of_theory():
    results = run(sweep={"snr_db": [0, 7, 13]}, **KEYS | {"blocks": 256})
    needed = brentq(lambda snr_db: qpsk_ser(snr_db) - 1e-3, 0, 20)
    zf, slp = compare([results], 1e-3, None)
    assert zf.is_baseline
    assert zf.power[0] == pytest.approx(results.rows()[0]["mean_power_dbm"] + needed, abs=0.03)
    assert slp.gain[0] == pytest.approx(zf.power[0] - slp.power[0])
    assert slp.gain[2] - slp.gain[1] < np.hypot(
        *(e.power[2] - e.power[1] for e in (zf, slp))
    )  # pairing


def test_the_gains_interval_has_the_spread_between_seeds():
    gains = np.array(
        [
            compare([run(seed=s, sweep={"snr_db": [9, 12]}, **KEYS)], 1e-3, "zf")[1].gain
            for s in range(30)
        ]
    )
    assert np.mean(gains[:, 2] - gains[:, 0]) == pytest.approx(
        2.04 * gains[:, 0].std(ddof=1), rel=0.35
    )


def test_it_never_extrapolates():
    results = run(sweep={"snr_db": [0, 4], "delta": [0, 0.01]}, **KEYS)
    entries = compare([results], 1e-3, "SLP")
    assert [(entry.scheme, entry.setting["delta"]) for entry in entries if entry.is_baseline] == [
        ("slp", 0),
        ("slp", 0.01),
    ]
    assert all(
        e.power is None and e.gain is None and "outside the simulated range" in e.note
        for e in entries
    )
    with pytest.raises(irssim.InputError, match="'blp' is in no result"):
        compare([results], 1e-3, "blp")


def test_a_baseline_from_another_file_and_a_budget_sweep():
    zf = run(sweep={"snr_db": [9, 12]}, **KEYS | {"schemes": ["zf"]})
    slp = run(sweep={"power_dbm": [23, 28]}, **KEYS | {"schemes": ["slp"]})
    assert 5 < compare([slp, zf], 1e-3, "zf")[0].gain[0] < 13


def test_unequal_targets_form_a_curve_of_their_own():
    plain = compare([run(sweep={"snr_db": [8, 12]}, **KEYS)], 1e-3, None)
    mixed = compare([run(sweep={"snr_db": [8, 12, [4, 10, 14], [12, 18, 22]]}, **KEYS)], 1e-3, None)
    assert [entry.power for entry in mixed if not entry.setting] == [entry.power for entry in plain]
    assert mixed[-1].setting == {"snr_offsets_db": [0, 6, 10]} and mixed[-1].gain is not None


def test_the_baseline_comes_from_the_most_similar_file():
    small, large, slp = (
        run(sweep={"snr_db": [8, 12]}, **KEYS | {"schemes": [scheme], "elements": elements})
        for scheme, elements in (("zf", 8), ("zf", 16), ("slp", 16))
    )
    assert (
        compare([small, large, slp], 1e-3, "zf")[2].gain
        == compare([large, slp], 1e-3, "zf")[1].gain
    )
    assert compare([small, slp], 1e-3, "zf")[1].note == "its baseline differs in elements"


def test_a_missing_gain_is_explained():
    zf = run(sweep={"snr_db": [0, 2]}, **KEYS | {"schemes": ["zf"]})
    slp = run(sweep={"snr_db": [9, 12]}, **KEYS | {"schemes": ["slp"]})
    entry = compare([zf, slp], 1e-3, "zf")[1]
    assert entry.power is not None and entry.gain is None and "baseline's power" in entry.note


def test_dropping_the_hardest_vectors_earns_no_gain():
    keys = {"modulation": "16qam", "delta": 0.02, "blocks": 40, "symbols_per_block": 64}
    sweep = {"snr_db": [9, 12, 14, 16], "grid_scale": [2, "auto"]}
    results = run(schemes=["blp", "slp-block"], sweep=sweep, **keys)
    dropping, sending = compare([results], 1e-3, None)[2:]
    assert dropping.gain is None and "outage of 3" in dropping.note
    assert sending.outage == 0 and sending.gain[1] < -3.1 < sending.gain[2] < -2
    flattered = compare([results], 1e-3, None, sent_only=True)[2]
    assert flattered.gain[0] == pytest.approx(0.55, abs=0.1) and flattered.outage > 0.3


def test_a_little_outage_counts_as_guessed():
    """Zero forcing has the SER of its target, so the guesses must be made up for exactly."""
    results = run(sweep={"snr_db": [4, 5, 6]}, **KEYS | {"blocks": 640})
    sent = compare([results], 0.07, None)[0].power[0]
    for name in ("vectors", "group_vectors"):
        results.tallies[name] = results.tallies[name] * 161 // 160
    outage = 1 / 161
    left = (0.07 - 0.75 * outage) / (1 - outage)
    needed = [brentq(lambda snr_db, s=ser: qpsk_ser(snr_db) - s, 0, 20) for ser in (0.07, left)]
    assert compare([results], 0.07, None, sent_only=True)[0].power[0] == sent
    assert compare([results], 0.07, None)[0].power[0] - sent == pytest.approx(
        np.ptp(needed), abs=0.01
    )


def test_a_coarse_grid_widens_the_interval_and_names_the_targets_to_add():
    keys = {"schemes": ["blp", "slp"], "delta": 0.05, "blocks": 300, "symbols_per_block": 16}
    fine, coarse, beyond = (
        compare([run(sweep={"snr_db": grid}, **keys)], 1e-3, None)
        for grid in ([7, 8, 9], [0, 5, 10], [4, 14])
    )
    assert fine[1].gain[0] == pytest.approx(10.33, abs=0.1) and fine[0].note == ""
    assert coarse[1].gain[1] < fine[1].gain[0] < coarse[1].gain[2]
    assert "too coarse: add snr_db = 6, 7, 8" in coarse[0].note
    assert "all is outage at snr_db = 14, so the grid is too coarse: add" in beyond[0].note
