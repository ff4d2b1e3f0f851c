"""All that long runs have, with islands in place of blocks."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import irssim
from irssim.report.tables import results_text
from irssim.results import combining
from irssim.simulation.plan import make_plan
from irssim.simulation.trial import run_trial
from tests.support.links import ONE_LINK
from tests.support.running import blocks_in, command, rows, run, scenario, start, wait_until
from tools.true_curves import maximum_ratio

LINK = ONE_LINK | {"antennas": 2, "fades": "guided", "symbols_per_block": 2}


def sweep(*budgets):
    return {"sweep": {"power_dbm": list(budgets)}}


@pytest.mark.slow
def test_the_stop_rule_waits_for_enough_islands_and_for_the_width():
    shallow, deep = rows(schemes=["zf"], relative_width=0.12, **LINK | sweep(5, 35))
    assert (shallow["blocks"], shallow["islands"]) == (2000, 20) and deep["islands"] > 20
    for row in (shallow, deep):
        assert row["stopped_by"] == "precision" and row["blocks"] == 100 * row["islands"]
        assert row["ser_high"] - row["ser_low"] <= 0.24 * row["ser"]


@pytest.mark.parametrize(
    "keys",
    [{"schemes": ["zf", "slp", "mmse"]}, {"schemes": ["zf"], "delta": 0.05, "max_power_dbm": 40}],
    ids=str,
)
@pytest.mark.slow
def test_an_extended_result_equals_a_new_one_on_any_workers(keys):
    keys = LINK | keys | {"users": 2, "antennas": 3}
    run("r.h5", blocks=130, **keys | sweep(20))
    whole = keys | sweep(10, 20, 30) | {"blocks": 310}
    assert rows(output="r.h5", **whole) == rows(workers=2, **whole) == irssim.load("r.h5").rows()


@pytest.mark.slow
def test_a_kill_changes_nothing():
    Path("s.toml").write_text(tomli_w.dumps(scenario(schemes=["zf"], **LINK | sweep(10, 30))))
    process = start("run", "s.toml", "-o", "r.h5", "--workers", 1, "--set", "blocks=1e7")
    try:
        wait_until(lambda: blocks_in("r.h5"))
    finally:
        process.send_signal(signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
        process.communicate()
    keys = LINK | sweep(10, 30) | {"schemes": ["zf"], "blocks": blocks_in("r.h5") // 2 + 250}
    assert rows(output="r.h5", **keys) == rows(**keys)


def test_each_short_start_makes_progress_although_it_must_scout():
    keys = LINK | {"schemes": ["zf"], "power_dbm": 30, "max_seconds": 1e-3}
    assert [rows(output="r.h5", **keys)[0]["islands"] for _ in range(3)] == [1, 2, 3]


@pytest.mark.slow
def test_runs_merge_and_compare_with_an_interval():
    keys = LINK | sweep(42, 46, 50) | {"schemes": ["zf"], "blocks": 1000}
    one, two = (run(f"{seed}.h5", seed=seed, **keys) for seed in (1, 2))
    assert command("merge", "1.h5", "2.h5", "-o", "m.h5").returncode == 0
    merged = irssim.load("m.h5")
    for row, *parts in zip(merged.rows(), one.rows(), two.rows(), strict=True):
        assert row["ser"] == pytest.approx(np.mean([part["ser"] for part in parts]))
        assert row["reliable"] and not parts[0]["reliable"] and row["islands"] == 20
    (entry,) = merged.compare(ser=1e-9)
    truth = 46 + 5 * np.log10(maximum_ratio(10**4.6, 2) / 1e-9)  # the slope is two
    width = entry["power_high_dbm"] - entry["power_low_dbm"]
    assert abs(entry["power_dbm"] - truth) < width < 1  # twice the interval, for any seed
    assert command("compare", "m.h5", "--ser", 1e-9, "-o", "c.html").returncode == 0
    assert "guided_blocks" in results_text(merged)
    with pytest.raises(irssim.InputError, match="fades"):
        combining.merge([one, run(seed=3, **keys | {"fades": "drawn"})], ["one", "two"])


def test_the_chance_margin_is_fitted_first():
    keys = LINK | {"error": "gaussian", "delta": 0.2, "margin": "chance", "snr_db": 14}
    guided, drawn = (rows(blocks=2000, **keys | {"fades": f})[0] for f in ("guided", "drawn"))
    assert guided["mean_margin_factor"] == drawn["mean_margin_factor"] != 1
    assert guided["ser_low"] < drawn["ser_high"] and drawn["ser_low"] < guided["ser_high"]


@pytest.mark.slow
def test_check_counts_the_islands_in_its_time():
    keys = LINK | {"schemes": ["zf"], "power_dbm": 50}
    assert run_trial(make_plan(scenario(**keys | {"fades": "drawn"}))).likely_seconds == {}
    trial = run_trial(make_plan(scenario(**keys)))
    assert trial.seconds(2000)["zf"] < trial.likely_seconds["zf"] < trial.seconds(100_000)["zf"]
    Path("s.toml").write_text(tomli_w.dumps(scenario(**keys)))
    assert re.search(r"time +roughly .* and at least", command("check", "s.toml").stdout)
