"""Receivers that measure their gain."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

import irssim
from irssim.link.setup import build_targets
from irssim.simulation.plan import make_plan
from irssim.simulation.task import label_task
from tests.support.running import findings, rows, run, scenario

LOSSY = {"modulation": "16qam", "insertion_loss_db": 3, "blocks": 20, "symbols_per_block": 32}


def test_a_uniform_loss_costs_trained_receivers_nothing():
    sweep = {"assume_ideal": [False, True], "snr_db": [16, 17, 19, 20, 22]}
    found = run(schemes=["blp", "slp"], receiver="trained", sweep=sweep, **LOSSY)
    powers = [row["power_dbm"] for row in found.compare()]
    assert powers[1::2] == pytest.approx(powers[::2], abs=0.05)
    assert not any("mistuned" in text for text in findings(found))


def test_mistuned_receivers_are_named_where_they_cause_most_errors():
    with pytest.warns(irssim.ScenarioWarning, match='blp, slp: mistuned.*receiver = "trained"'):
        run(schemes=["blp", "slp"], assume_ideal=True, snr_db=22, **LOSSY)
    with warnings.catch_warnings(action="error"):  # PSK does not need the amplitude
        run(schemes=["blp", "slp"], assume_ideal=True, **LOSSY | {"modulation": "qpsk"})


def test_practical_elements_that_were_taken_for_ideal():
    keys = {"modulation": "16qam", "response": "practical", "assume_ideal": True, "snr_db": 24}
    sweep = {"receiver": ["designed", "trained"]}
    designed, trained = rows(schemes=["blp"], sweep=sweep, blocks=60, **keys)
    assert designed["ser"] > 0.6 and trained["ser"] == pytest.approx(0.058, abs=0.015)
    assert designed["sum_rate"] == trained["sum_rate"] and designed["missed"] == trained["missed"]


def qam_ser(points, symbols, deviations):
    step, right = 0.1**0.5, 1.0
    for got, meant in ((points.real, symbols.real), (points.imag, symbols.imag)):
        low = np.where(meant < -2 * step, -np.inf, meant - step)
        high = np.where(meant > 2 * step, np.inf, meant + step)
        right = right * (norm.cdf(high, got, deviations) - norm.cdf(low, got, deviations))
    return 1 - right


@pytest.mark.parametrize("limit", [np.inf, 19])
def test_a_symbol_level_user_fits_one_factor_to_the_points_that_were_sent(limit):
    keys = {"error": "gaussian", "delta": 0.3, "margin": "none", "max_power_dbm": limit}
    keys |= {"modulation": "16qam", "snr_db": 18, "symbols_per_block": 40, "blocks": 4}
    plan = make_plan(scenario(**keys))
    points = plan.curves[0]
    task = plan.task(plan.schemes[0], points[0], build_targets(points), range(4))
    data = label_task(task)
    true, believed = (
        np.einsum("btn,bknm,btm->btk", data["reflection"], data[name], data["x"])
        for name in ("cascaded", "cascaded_estimate")
    )
    fit = (true * believed.conj()).sum(axis=1) / (abs(believed) ** 2).sum(axis=1)
    gain = (fit * data["grid_scale"][:, None] * (1e-11 * 10**1.8) ** 0.5)[:, None]
    chances = qam_ser(true / gain, data["symbols"], 5e-12**0.5 / abs(gain))
    (row,) = rows(receiver="trained", **keys)
    assert (0 < row["outage"] < 1) == (limit < np.inf)
    assert row["ser_exact"] == pytest.approx(chances[np.isfinite(data["power"])].mean())


def test_a_scenario_keeps_a_parameter_of_that_name():
    keys = {"parameters": {"receiver": "mine"}, "sweep": {"receiver": ["mine", "trained"]}}
    keys |= LOSSY | {"assume_ideal": True, "snr_db": 22}
    for _ in range(2):
        first, second = run("r.h5", **keys).rows()
    assert (first["receiver"], second["receiver"]) == ("mine", "trained")
    assert first["ser"] == second["ser"] > 0.1
    assert irssim.load("r.h5").scenario.parameters == {"receiver": "mine"}
    with pytest.raises(irssim.InputError, match="receiver is in both"):
        run(receiver="trained", parameters={"receiver": 1})
