"""Comparing at a bit error rate."""

import json

import pytest
from scipy.stats import norm

import irssim
from irssim.cli import results as commands
from irssim.report.tables import results_text
from irssim.results.depth import ber_depth
from tests.support.references import db, in_gaussian_noise
from tests.support.running import run

KEYS = {"elements": 16, "symbols_per_block": 48, "blocks": 64}
AROUND = {"snr_db": [7, 12]}


@pytest.fixture(scope="module")
def mixed():
    return run(schemes=["zf", "tdma"], sweep=AROUND, **KEYS)


@pytest.mark.parametrize("order", [4, 16, 64, 1024])
@pytest.mark.parametrize("snr_db", [-5, 8, 14])
def test_the_depth_of_a_ber_is_its_snr(order, snr_db):
    depth = ber_depth(irssim.constellation(f"{order}qam"), in_gaussian_noise(order, snr_db)[1])
    assert depth == pytest.approx(snr_db + db(3 / (order - 1)), abs=1e-3)


def test_different_constellations_are_compared_by_bits_at_the_power_of_theory(mixed):
    """64-QAM has 7/12 of the BER of QPSK at the same least distance."""
    found, at_7_db = mixed.compare(), [row["mean_power_dbm"] for row in mixed.rows()[::2]]
    for row, power, share in zip(found, at_7_db, (1, 7 / 12), strict=True):
        assert (row["ser"], row["ber"], row["note"]) == (None, 1e-3, "")
        needed = power - 7 + db(norm.isf(1e-3 / share) ** 2)
        assert row["power_dbm"] == pytest.approx(needed, abs=0.05)
    assert found == mixed.compare(ber=1e-3)
    assert "BER 0.001" in results_text(mixed) and "constellations differ" in results_text(mixed)


def test_one_constellation_is_compared_by_symbols_and_a_swept_one_by_bits():
    single = run(schemes=["zf"], sweep=AROUND, **KEYS)
    assert single.compare() == single.compare(1e-3) and single.compare()[0]["ber"] is None
    swept = run(schemes=["zf"], sweep=AROUND | {"modulation": ["bpsk", "qpsk"]}, **KEYS)
    assert swept.compare()[1]["power_dbm"] == single.compare(ber=1e-3)[0]["power_dbm"]


def test_an_ser_of_different_constellations_gets_a_note(mixed):
    assert [row["note"][-8:] for row in mixed.compare(1e-3)] == [" of qpsk", "of 64qam"]


@pytest.mark.parametrize("goal", [{"ser": 1e-3, "ber": 1e-3}, {"ber": 0.5}, {"ber": 0}], ids=str)
def test_goals_that_make_no_sense(mixed, goal):
    with pytest.raises(irssim.InputError, match="--ber"):
        mixed.compare(**goal)


def test_bit_errors_that_were_not_counted_by_group_go_with_the_symbol_errors():
    results = run(schemes=["tdma"], sweep={"power_dbm": [24, 26, 28]}, **KEYS)
    (whole,) = results.compare(ber=0.03)
    results.tallies["group_bit_errors"] = 0
    (older,) = results.compare(ber=0.03)
    assert older["power_dbm"] == whole["power_dbm"]
    assert older["power_high_dbm"] == pytest.approx(whole["power_high_dbm"], abs=0.02)
    assert older["power_high_dbm"] != whole["power_high_dbm"]


def test_half_of_the_bits_in_outage_are_wrong():
    results = run(schemes=["zf"], sweep={"snr_db": [4, 5, 6]}, **KEYS | {"blocks": 320})
    left = results.compare(ber=(0.04 - 0.5 / 161) * 161 / 160)[0]["power_dbm"]
    for name in ("vectors", "group_vectors"):
        results.tallies[name] = results.tallies[name] * 161 // 160
    assert results.compare(ber=0.04)[0]["power_dbm"] == pytest.approx(left, abs=0.01)


@pytest.mark.slow
def test_guided_fades_have_the_ber_of_a_rayleigh_channel():
    """QPSK's is 1/(2·SNR) at depth."""
    keys = {"users": 1, "antennas": 1, "elements": 0, "direct_link": True, "path_loss": False}
    keys |= {"noise_dbm": 0, "symbols_per_block": 1, "sweep": {"power_dbm": [50, 55, 60]}}
    (row,) = run(schemes=["zf"], fades="guided", blocks=3000, **keys).compare(ber=1e-6)
    assert row["power_low_dbm"] < db(0.5e6) < row["power_high_dbm"] < row["power_low_dbm"] + 2


@pytest.mark.slow
def test_the_command_says_so_across_files(tmp_path, capsys):
    paths = [tmp_path / "zf.h5", tmp_path / "tdma.h5"]
    for path in paths:
        run(path, schemes=[path.stem], sweep=AROUND, **KEYS)
    commands.compare(paths, None, None, tmp_path / "c.html", as_json=True)
    assert [row["ber"] for row in json.loads(capsys.readouterr().out)] == [1e-3] * 2
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "a bit error rate of 0.001" in page and "constellations differ" in page


def test_a_note_has_the_gain_over_time_division_where_that_is_the_better_baseline():
    results = run(schemes=["blp", "tdma", "slp"], sweep=AROUND | {"rician_k_db": [10, -10]}, **KEYS)
    strong, weak = results.compare()[-2:]
    assert f"{results.compare(baseline='tdma')[-2]['gain_db']:.2f} dB over tdma" in strong["note"]
    assert "tdma" not in weak["note"] + results.compare(baseline="blp")[-2]["note"]
