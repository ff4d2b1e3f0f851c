"""What a guided row says when it cannot be trusted, and what cannot be guided."""

import math

import numpy as np
import pytest

import irssim
from irssim.report.tables import results_text
from irssim.results import islands
from irssim.results.tally import add_island, new_island, new_tallies
from irssim.scenario.keys.run import Run
from irssim.simulation.stopping import StopRule
from tests.support.inputs import gaussian
from tests.support.links import GUIDED, ONE_LINK
from tests.support.running import rows, run, scenario
from tools.true_curves import UNIT_LINK, maximum_ratio

HINT = 'fades = "guided"'


def tallies_of(estimates):
    """One tally for each row of islands."""
    tallies, island = new_tallies((len(estimates),), 1), new_island(1, 1)
    for name in ("islands", "weighted_sent", "mobility", "guided_errors"):
        island[name][:] = 1
    for index, values in enumerate(estimates):
        for value in values:
            island["weighted_errors"][:] = island["weighted_bound"][:] = value
            add_island(tallies[index, ...], island, 0)
    return tallies


@pytest.mark.parametrize(("spread", "count"), [(0.15, 20), (0.7, 30), (1.3, 60)])
def test_intervals_hold_the_mean_of_skewed_islands(spread, count):
    tallies = tallies_of(np.random.default_rng(0).lognormal(-20, spread, (150, count)))
    (low, high), truth = islands.ser_interval(tallies), math.exp(-20 + spread**2 / 2)
    held = ((low < truth) & (truth < high))[islands.is_reliable(tallies)]
    assert len(held) > 75 and held.mean() >= 0.93 and np.median(high / low) < math.exp(1.5 * spread)


def test_few_or_lopsided_islands_are_unreliable():
    even, lopsided = [1e-9] * 40, [1e-9] * 39 + [5e-8]
    assert islands.is_reliable(tallies_of([even, even[:19], lopsided])).tolist() == [1, 0, 0]


@pytest.mark.slow
def test_a_comparison_says_that_islands_are_too_few():
    keys = ONE_LINK | GUIDED | {"blocks": 300, "sweep": {"power_dbm": [20, 30, 40]}}
    results = run(schemes=["zf"], **keys)
    assert "islands are too few" in str(results.compare(ser=2e-3))


@pytest.mark.slow
def test_particles_that_cannot_move_are_noticed():
    """The only fades here come from the scheme's own random phases, which no move can follow."""

    @irssim.register_scheme("own-phases", kind="block")
    def own_phases(task):
        reflection = np.exp(2j * np.pi * task.rng.random(4))
        return np.exp(-1j * np.angle(reflection @ task.cascaded)), reflection

    keys = UNIT_LINK | GUIDED | {"users": 1, "antennas": 1, "elements": 4, "blocks": 100}
    keys |= {"bs_position_m": [0, 0], "irs_position_m": [50, 3], "user_position_m": [48, 0]}
    keys |= {"rician_k_db": math.inf, "rician_iu_db": math.inf}
    with pytest.warns(irssim.ScenarioWarning, match="stopped moving"):
        results = run(schemes=["own-phases"], power_dbm=70, **keys)
    (row,), tally = results.rows(), results.tallies[0, ...]
    assert (row["reliable"], row["ser_high"]) == (False, 1.0)
    tally["blocks"] = 2000
    assert StopRule(Run(fades="guided")).reason(tally) == "stuck"


@pytest.mark.slow
def test_an_outage_that_only_guided_blocks_meet_is_not_hidden():
    """Zero forcing gives up on a condition number above 1e7."""
    keys = ONE_LINK | GUIDED | {"users": 4, "antennas": 4, "sweep": {"power_dbm": [30, 135]}}
    with pytest.warns(irssim.ScenarioWarning, match="outage that is too rare"):
        results = run(schemes=["zf"], **keys)
    assert [(row["outage"], row["reliable"]) for row in results.rows()] == [(0, True), (0, False)]
    (entry,) = results.compare(ser=1e-9)
    assert entry["reliable"] is False and "outage" in entry["note"]


@pytest.mark.slow
def test_a_point_beyond_all_reach_ends_with_a_bound():
    keys = ONE_LINK | {"antennas": 16, "fades": "guided", "symbols_per_block": 1}
    (row,) = rows(schemes=["zf"], power_dbm=40, **keys)
    assert (row["stopped_by"], row["ser"], row["errors"]) == ("too_deep", None, 0)
    assert maximum_ratio(1e4, 16) < row["ser_high"] < 1e-22


@pytest.mark.parametrize("keys", [{"snr_db": 30}, {"snr_db": 10, "antennas": 2}], ids=str)
def test_where_no_block_is_worse_than_another_islands_do_not_climb(keys):
    (row,) = rows(schemes=["zf"], elements=0, direct_link=True, fades="guided", **keys)
    assert row["stopped_by"] in ("too_deep", "outage") and row["guided_blocks"] == 20 * 200


def test_drawn_points_that_rare_fades_spoil_name_the_key(recwarn):
    keys = ONE_LINK | {"schemes": ["zf"], "symbols_per_block": 1}
    assert HINT not in results_text(run(power_dbm=5, max_blocks=300, relative_width=0.01, **keys))
    assert HINT in results_text(run(power_dbm=40, blocks=300, **keys))
    assert not recwarn
    with pytest.warns(irssim.ScenarioWarning, match=HINT):
        (row,) = rows(power_dbm=22, max_blocks=3000, **keys)
    assert row["reliable"] and row["stopped_by"] == "max_blocks"


def test_channels_that_are_not_irssims_own_are_refused_and_get_no_hint():
    saved = {"direct": gaussian(np.random.default_rng(0), 100, 1, 1)}
    keys = {"schemes": ["zf"], "noise_dbm": 0, "power_dbm": 40}
    assert HINT not in results_text(irssim.run(scenario(**keys), channels=saved, workers=1))
    with pytest.raises(irssim.InputError, match=f"{HINT} cannot be used with saved channels"):
        irssim.run(scenario(fades="guided", **keys), channels=saved)
    irssim.register_channel("unguided")(lambda task: {"cascaded": np.ones((3, 64, 4))})
    with pytest.raises(irssim.InputError, match="the channel model 'unguided'"):
        run(fades="guided", model="unguided")


def test_blocks_that_are_too_large_to_hold_are_refused():
    with pytest.raises(
        irssim.InputError, match=f"antennas is over the limit of 131,072 for {HINT}"
    ):
        run(fades="guided", elements=2**14)


def test_a_parameter_called_fades_stays_the_users():
    (row,) = rows(parameters={"fades": "guided", "islands": 3}, blocks=2, elements=8)
    assert row["islands"] is None


def test_a_swept_parameter_called_islands_is_no_column():
    keys = {"parameters": {"islands": 1}, "sweep": {"islands": [0.5, 1.5]}, "elements": 8}
    text = results_text(run(blocks=2, **keys))
    assert "guided" not in text and text.count("islands") == 1 and "1.5" in text
