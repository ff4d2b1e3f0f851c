"""The chance margin keeps its promise without waste, and a broken promise is shown."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

import irssim
from irssim.receiver.slack import share_of_sinr
from irssim.report.charts import make_chart
from irssim.report.tables import results_text
from irssim.simulation.dataset import write_dataset
from irssim.simulation.margin_fit import MarginFit, Promise
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.references import db
from tests.support.running import rows, run, scenario

PLACED = {"bs_position_m": [0, 0, 10], "irs_position_m": [50, 4, 5]}
PLACED |= {"user_position_m": [48, 0, 1.5]}
SIGHTED = PLACED | {"user_radius_m": 1, "rician_iu_db": 20, "elements": 256}
PILOTS = {"error": "pilots", "margin": "chance"}
GAUSSIAN = {"error": "gaussian", "delta": 0.1, "margin": "chance", "elements": 16}
SHORT = {"symbols_per_block": 4, "repeats": 1}
BOTH = {"schemes": ["slp", "blp"]}


@pytest.mark.parametrize(
    "keys",
    [
        PILOTS | BOTH,
        PILOTS | PLACED | {"user_radius_m": 1, "rician_iu_db": 10},
        PILOTS | {"direct_link": True, "response": "practical"},
        PILOTS | {"direct_link": True, "response": "practical", "elements": 256},
        PILOTS | {"direct_link": True, "group_size": 32, "schemes": ["slp", "zf", "slp-no-irs"]},
        PILOTS | {"direct_link": True, "irs_correlation": 0.9},
        PILOTS | {"elements": 1024},
        PILOTS | {"elements": 256, "rician_k_db": "-inf", "miss_probability": 0.2},
        GAUSSIAN | BOTH | {"power_dbm": 30, "phase_noise_deg": 10},
        GAUSSIAN | {"error_link": "irs_user", "max_power_dbm": 24},
        GAUSSIAN | {"delta": 0.03, "modulation": "16qam"},
        {"error": "outdated", "margin": "chance", "irs_correlation": 0.8},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_scheme_misses_between_a_fifth_of_the_promise_and_all_of_it(keys):
    promise = keys.get("miss_probability", 0.05)
    for row in rows(blocks=500, **SHORT, **keys):
        assert promise / 5 < row["missed"] < promise and row["promise_kept"]


@pytest.mark.parametrize(
    "keys",
    [
        PILOTS | SIGHTED | {"users": 2, "pilot_power_dbm": 25},
        GAUSSIAN | {"delta": 0.02, "elements": 64, "assume_ideal": True, "insertion_loss_db": 3},
    ],
    ids=str,
)
def test_beams_keep_the_promise_where_their_room_grows_with_the_margin_squared(keys):
    (row,) = rows(schemes=["zf"], blocks=500, **SHORT, **keys)
    assert 0.01 < row["missed"] < 0.05 and row["outage"] < 0.8


def test_two_surfaces_with_an_outdated_channel():
    keys = PLACED | BOTH | {"irs_position_m": [[3, 4, 10], [50, 4, 5]], "csi_correlation": 0.995}
    slp, blp = rows(error="outdated", margin="chance", blocks=60, symbols_per_block=16, **keys)
    assert slp["mean_power_dbm"] == pytest.approx(21.5, abs=0.2) and slp["promise_kept"]
    assert 27.5 < blp["mean_power_dbm"] < 28.3 and blp["promise_kept"] and not blp["outage"]


def test_with_the_default_pilots_the_margin_is_cheap():
    bare, slp = rows(error="pilots", sweep={"margin": ["none", "chance"]}, blocks=100)
    assert 0.3 < slp["mean_power_dbm"] - bare["mean_power_dbm"] < 0.6
    assert bare["missed"] > 0.5 and bare["promise_kept"] is None


def fitted(promise, draw):
    """`draw` gives the deviations (B, K) that the errors take."""
    fit, rng = MarginFit(promise), np.random.default_rng(0)
    while not fit.done:
        fit.add((draw(rng, len(fit.blocks)) / (fit.trial * promise.deviations))[:, None])
    return fit.factors * promise.deviations


@pytest.mark.parametrize("probability", [0.4, 0.05, 1e-3, 1e-9])
def test_the_fit_finds_each_users_quantile_also_beyond_its_samples(probability):
    biases = np.array([0, 0, 3.0])
    promise = Promise(probability, stats.norm.isf(probability), np.array([0, 0, 1]))
    margins = fitted(promise, lambda rng, count: biases + rng.standard_normal((count, 3)))
    missed = stats.norm.sf(margins - biases) / probability
    assert (missed < 1).all() and (missed > (0.2 if probability > 1e-6 else 1e-3)).all()


@pytest.mark.parametrize("growth", [1, 2, 3])
@pytest.mark.parametrize("widest", [np.inf, 2.5])
def test_the_fit_settles_however_the_room_grows_and_beside_outage(growth, widest):
    fit, rng = MarginFit(Promise(0.05, 4.0, np.zeros(3, int))), np.random.default_rng(1)
    while not fit.done:
        errors = 2**growth * (1 + 0.1 * rng.standard_normal((len(fit.blocks), 1, 3)))
        fit.add(np.where(fit.trial < widest, errors / fit.trial**growth, np.nan))
    assert 0.01 < stats.norm.sf((fit.factors[0] / 2) ** growth, 1, 0.1) < 0.05


def test_every_start_under_max_seconds_gets_further():
    keys = GAUSSIAN | SHORT | {"schemes": ["zf"], "miss_probability": 0.3, "max_seconds": 0.001}
    for starts in (1, 2):
        found = run("r.h5", blocks=1, sweep={"snr_db": [2, 8]}, **keys).rows()
        assert sum(row["blocks"] for row in found) == starts


def test_a_scheme_that_ignores_the_margin_is_told_so():
    @irssim.register_scheme("careless", kind="block")
    def careless(task):
        reflection = np.ones(task.cascaded.shape[1])
        return np.linalg.pinv(reflection @ task.cascaded).T * 1e-5, reflection

    with pytest.warns(irssim.ScenarioWarning, match="do not keep the margin"):
        (row,) = rows(schemes=["careless"], blocks=30, miss_probability=0.3, **GAUSSIAN, **SHORT)
    assert row["mean_margin_factor"] == 1


def test_outage_in_every_round_leaves_the_formula():
    promise = Promise(0.05, 2.0, np.zeros(2, int))
    assert list(fitted(promise, lambda rng, count: np.full((count, 2), np.nan))) == [2, 2]


def test_an_error_over_its_share_just_reaches_the_sinr_target():
    rng = np.random.default_rng(0)
    believed = 10 * np.eye(3) + 0.3 * gaussian(rng, 3, 3)
    error, snr, noise = 2 * gaussian(rng, 3, 3), np.array([5, 10, 20]), np.array([1, 2, 0.5])
    shares = share_of_sinr(believed, believed + error, snr, noise)
    gains = abs(believed + error / shares[:, None]) ** 2
    own = gains.diagonal()
    assert own / (gains.sum(axis=1) - own + noise) == pytest.approx(snr)


def test_unlike_users_get_factors_of_their_own():
    keys = PILOTS | PLACED | {"user_position_m": [[49, 3, 4], [46, 0, 1.5], [46, 0, 1.5]]}
    keys |= {"elements": 256, "blocks": 1} | SHORT
    near, far, twin = run(**keys).tallies["margin_factors"][0]
    assert near != far == twin


@pytest.mark.parametrize("scheme", ["slp", "zf"])
@pytest.mark.slow
def test_the_fit_depends_neither_on_workers_nor_on_other_points_nor_on_a_restart(scheme):
    keys = GAUSSIAN | SHORT | {"schemes": [scheme], "miss_probability": 0.3}
    (alone,) = rows(blocks=20, sweep={"snr_db": [8]}, **keys)
    run("r.h5", blocks=10, sweep={"snr_db": [2]}, **keys)
    swept = run("r.h5", workers=2, blocks=20, sweep={"snr_db": [2, 8]}, **keys).rows()
    assert swept[1] == alone and swept[0] == rows(blocks=20, sweep={"snr_db": [2]}, **keys)[0]
    (given,) = rows(blocks=20, snr_db=8, margin_factor=alone["mean_margin_factor"], **keys)
    assert given["mean_power_dbm"] == pytest.approx(alone["mean_power_dbm"])
    write_dataset(make_plan(scenario(snr_db=8, **keys)), Path("d.h5"), 20, 1)
    with h5py.File("d.h5") as file:
        assert db(file["power"][:].mean()) + 30 == pytest.approx(alone["mean_power_dbm"])


def test_an_own_scheme_is_fitted_too():
    @irssim.register_scheme("inverting")
    def inverting(task):
        reflection = np.ones(task.cascaded.shape[1])
        x = np.linalg.pinv(reflection @ task.cascaded) @ (1e-5 * task.symbols)
        left = (1 - task.margins[task.users] * np.linalg.norm(x) / task.offsets).min()
        return (x / left, reflection) if left > 0 else None

    keys = GAUSSIAN | {"delta": 0.01, "miss_probability": 0.3, "phase_noise_deg": 3}
    (row,) = rows(schemes=["inverting"], blocks=150, **keys, **SHORT)
    assert 0.06 < row["missed"] < 0.3 and row["mean_margin_factor"] > 2


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        (GAUSSIAN | {"margin_factor": 0.5}, "allows 5%. Raise margin_factor"),
        (GAUSSIAN | {"delta": 0, "phase_noise_deg": 5}, "not cover phase_noise_deg"),
        ({"delta": 0.001, "phase_noise_deg": 5}, "allows 0%"),
    ],
)
def test_a_broken_promise_is_marked_and_warned_of(keys, advice):
    with pytest.warns(irssim.ScenarioWarning, match=f"slp breaks its promise.*{advice}"):
        results = run(blocks=60, **keys, **SHORT)
    assert results.rows()[0]["promise_kept"] is False and "% !" in results_text(results)
    assert make_chart([results], [""], None, "missed").curves[0].unreliable.all()


def test_a_promise_that_is_just_kept_is_not_marked():
    keys = GAUSSIAN | SHORT | {"margin_factor": 1, "modulation": "bpsk", "elements": 4}
    with warnings.catch_warnings(action="ignore"):
        found = [rows(seed=seed, blocks=1 + seed, **keys)[0] for seed in range(40)]
    assert any(row["missed"] > 0.05 for row in found) and all(r["promise_kept"] for r in found)
