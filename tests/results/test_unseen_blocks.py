"""Deep rows of drawn blocks: searched for a kind that they missed, or else marked."""

import math
import shutil

import h5py
import numpy as np
import pytest

import irssim
from irssim.precoding.built_in import BUILT_IN
from irssim.report.charts import make_chart
from irssim.results import combining, storage
from irssim.results.tally import new_tallies
from irssim.scenario.keys.run import Run
from irssim.scenario.point import DEFAULTS
from irssim.simulation.lane import Lane, Member
from irssim.simulation.stopping import StopRule
from irssim.simulation.task import screening_task
from tests.support.inputs import gaussian
from tests.support.running import findings, rows, run, scenario
from tools.true_curves import UNIT_LINK, qpsk_ser

SECTORS = {"schemes": ["zf"], "antennas": 32, "users": 2, "elements": 0, "symbols_per_block": 4}
SECTORS |= {"carrier_ghz": 28, "reference_loss_db": "free_space", "alpha_bu": 2}
SECTORS |= {"rician_bu_db": math.inf, "bs_position_m": [0, 0], "bs_facing": [1, 0]}
SECTORS |= {"user_position_m": [[50, 20], [50, -20]], "user_radius_m": 20}
TRUTHS = {20: 4.1e-7, 21: 2.5e-7, 22: 1.8e-7}
STEADY = UNIT_LINK | {"schemes": ["zf"], "users": 1, "antennas": 64, "elements": 0}
STEADY |= {"symbols_per_block": 4}


def said(results, words):
    return any(words in sentence for sentence in findings(results))


def test_blocks_that_agree_are_marked_where_users_can_be_in_line():
    results = run(sweep={"power_dbm": list(TRUTHS)}, blocks=3000, **SECTORS)
    for row, truth in zip(results.rows(), TRUTHS.values(), strict=True):
        assert row["ser_exact"] < truth / 5
        assert row["reliable"] is False and row["ser_high"] > truth
    assert said(results, "screening found rare blocks") and said(results, 'fades = "guided"')
    assert results.compare(ser=1e-8)[0]["reliable"] is False


def test_a_kind_that_adds_a_fifth_is_within_the_interval():
    """The truth, 3.52e-6, is by importance sampling. The drawn blocks alone give about 2.9e-6."""
    found = [rows(power_dbm=18.5, blocks=3000, seed=seed, **SECTORS)[0] for seed in range(5)]
    assert sum(row["reliable"] for row in found) >= 3
    assert all(row["ser_low"] < 3.52e-6 < row["ser_high"] for row in found)


def test_a_point_that_a_resumed_run_finds_paused_is_screened_first():
    def member(blocks):
        member = Member(DEFAULTS, new_tallies((), 1), StopRule(Run()), BUILT_IN["slp"])
        member.tally["repeats"], member.tally["blocks"] = 1, blocks
        return member

    lane = Lane([member(50), member(60)], 16, 500)
    lane.members[0].paused = True
    order = lane.next_order(4)
    assert order.work is screening_task and order.members == lane.members[:1]


def test_the_same_discs_further_apart_stay_reliable():
    keys = SECTORS | {"user_position_m": [[50, 30], [50, -30]]}
    results = run(power_dbm=21, max_blocks=20_000, **keys)
    (row,) = results.rows()
    assert row["ser"] < 1e-6 and (row["reliable"], row["stopped_by"]) == (True, "precision")
    assert not findings(results)


def test_a_point_that_was_found_out_goes_on_and_equals_one_that_never_paused():
    keys = SECTORS | {"power_dbm": 20, "relative_width": 0.5}
    (row,), (plain,) = rows(max_blocks=6000, **keys), rows(blocks=6000, **keys)
    assert row | {"stopped_by": "blocks"} == plain and row["stopped_by"] == "max_blocks"


@pytest.mark.parametrize("scheme", ["slp", "blp"])
def test_the_default_setting_under_a_budget_stops_where_its_blocks_agree(scheme):
    keys = {"schemes": [scheme], "power_dbm": {"slp": 14, "blp": 24}[scheme]}
    results = run(symbols_per_block=16, **keys)
    (row,) = results.rows()
    assert row["ser"] * row["blocks"] < 0.1 and row["blocks"] < 2000
    assert (row["reliable"], row["stopped_by"]) == (True, "precision")
    assert results.tallies["searches"] == 1 and not findings(results)


def test_a_wide_margin_behind_a_user_without_error_is_found():
    keys = UNIT_LINK | {"users": 2, "elements": 0, "error": "gaussian", "delta": [0, 0.3]}
    results = run(snr_db=20, symbols_per_block=1, blocks=300, **keys)
    (row,) = results.rows()
    assert row["ser_exact"] < 1e-20 and not row["reliable"] and row["ser_high"] > 1e-7


@pytest.mark.parametrize("scheme", ["zf", "mmse"])
def test_a_point_is_screened_alike_whichever_others_are_run(scheme):
    keys = STEADY | {"schemes": [scheme]}
    alone = run(power_dbm=-5, **keys)
    run("r.h5", sweep={"power_dbm": [-6, -5]}, relative_width=0.3, **keys)
    both = run("r.h5", sweep={"power_dbm": [-8, -6, -5, -4]}, **keys)
    assert alone.tallies["searched_ser"].any()
    assert (both.tallies["searched_ser"][0, 2] == alone.tallies["searched_ser"][0]).all()
    assert both.rows()[2] == alone.rows()[0] | {"power_dbm": -5}


def test_saved_channels_cannot_be_screened_unless_there_is_only_one():
    direct = gaussian(np.random.default_rng(0), 300, 1, 64)
    data = scenario(schemes=["zf"], noise_dbm=0, sweep={"power_dbm": [-9, -5]}, blocks=300)
    results = irssim.run(data, channels={"direct": direct}, workers=1, progress=False)
    assert [row["reliable"] for row in results.rows()] == [True, False]
    assert results.rows()[1]["ser_high"] > 0.01 and said(results, "none has been screened for")
    one = irssim.run(data, channels={"direct": direct[:1]}, workers=1, progress=False)
    assert [row["reliable"] for row in one.rows()] == [True, True]


def test_a_slow_scheme_is_screened_only_once_it_has_enough_blocks():
    irssim.register_scheme("matched", kind="block")(lambda task: (task.direct.conj(), np.zeros(0)))
    keys = STEADY | {"schemes": ["matched"], "power_dbm": -5}
    assert [rows(blocks=blocks, **keys)[0]["reliable"] for blocks in (99, 100)] == [False, True]


def test_merged_runs_keep_what_either_screening_found():
    keys = SECTORS | {"power_dbm": 22}
    few, many = run(blocks=5, seed=1, **keys), run(blocks=3000, **keys)
    assert (few.tallies["searches"], many.tallies["searches"]) == (0, 2)
    for runs in ([few, many], [many, few]):
        assert said(combining.merge(runs, ["one", "two"]), "screening found")


def test_a_deep_row_of_an_earlier_release_keeps_its_columns_until_it_is_run_again():
    keys = SECTORS | {"power_dbm": 22, "blocks": 3000}
    new = run("new.h5", **keys).rows()
    with h5py.File(shutil.copy("new.h5", "old.h5"), "r+") as file:
        file.attrs["format_version"] = 6
        del file["counts/searches"], file["counts/searched_ser"]
    old = storage.load("old.h5")
    assert old.rows()[0]["reliable"] and said(old, "did not screen for rare kinds")
    assert run("old.h5", **keys).rows() == new


def test_an_ser_that_rises_with_the_budget_casts_doubt_on_the_rows_before_it():
    @irssim.register_scheme("overdriven", kind="block")
    def overdriven(task):
        """From 20 dB on, most of the power goes where the user hears nothing."""
        heard = 1.0 if task.budget < 0.1 else 0.09
        return np.sqrt([[heard, 1 - heard]]) + 0j, np.zeros(0)

    sweep = {"power_dbm": [20, 3, 10, 12, 23]}
    data = scenario(schemes=["overdriven"], noise_dbm=0, sweep=sweep, blocks=100)
    direct = np.array([[[1.0 + 0j, 0]]])
    results = irssim.run(data, "r.h5", channels={"direct": direct}, workers=1, progress=False)
    found = {row["power_dbm"]: row for row in results.rows()}
    assert found[20]["ser_exact"] == pytest.approx(qpsk_ser(9.0))
    marked = [power for power, row in found.items() if not row["reliable"]]
    assert marked == [3, 10, 12] and said(results, "rises with the budget")
    (entry,) = results.compare(ser=1e-3)
    assert entry["reliable"] is False and "rises" in entry["note"]
    (curve,) = make_chart([results], [""], "power_dbm", "ser").curves
    assert curve.unreliable.tolist() == [True, True, True, False, False]
