"""Layouts whose errors come from a rare place of the users, against importance sampling."""

import math

import numpy as np
import pytest

import irssim
from irssim.guiding.geometry import CriticalPlaces
from irssim.link.best_gains import PlainDraws
from irssim.simulation.plan import make_plan
from tests.support.running import rows, run, scenario
from tools.true_layouts import LAYOUTS, SECTORS

GUIDED = {"fades": "guided", "symbols_per_block": 2}
ARRAY = {"elements": 0, "antennas": 32, "bs_position_m": [0, 0], "bs_facing": [1, 0]}
ARRAY |= {"users": 2, "rician_bu_db": 20, "user_radius_m": 20}
PANEL = {"antennas": 1, "elements": 32, "irs_rows": 1, "irs_position_m": [0, 0], "users": 2}
PANEL |= {"irs_facing": [1, 0], "bs_position_m": [100, 0], "user_radius_m": 1}

STACKED = {"users": 3, "bs_position_m": [0, 0, 0], "bs_facing": [1, 0, 0], "user_radius_m": 5}
STACKED |= {"user_position_m": [[50, 5, -40], [50, -5, 0], [50, 5, 40]]}


def critical_places(**keys):
    plan = make_plan(scenario(**keys))
    setup = plan.setup(plan.curves[0][0])
    return CriticalPlaces(setup.channel_model, setup.surface, shared=True)


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        (ARRAY | {"user_position_m": [[50, 20], [50, -20]]}, 1),
        (ARRAY | {"user_position_m": [[50, 20], [50, -20]], "rician_bu_db": -math.inf}, 0),
        (ARRAY | {"user_position_m": [[50, 30], [50, -30]]}, 0),
        (ARRAY | {"user_position_m": [[50, 50], [50, -50]], "bs_spacing": 1}, 1),  # a grating lobe
        (ARRAY | {"user_position_m": [[50, 20], [-50, -20]]}, 1),  # a line has no front
        (ARRAY | {"user_position_m": [[100, 80], [100, 0], [100, -80]], "users": 3}, 0),
        (ARRAY | {"user_position_m": [[100, 40], [100, 0], [100, -40]], "users": 3}, 2),
        (ARRAY | {"user_position_m": [50, 0], "users": 5, "antennas": 8}, 0),  # they often are
        (ARRAY | {"user_position_m": [50, 0], "users": 3, "antennas": 512}, 2),  # or at one spot
        (ARRAY | STACKED | {"bs_rows": 2, "antennas": 128}, 3),  # two pairs, and all three
        (ARRAY | STACKED | {"bs_rows": 4, "antennas": 256}, 2),
        (PANEL | {"user_position_m": [[10, 0], [1.01, 5]]}, 0),
        (PANEL | {"user_position_m": [[10, 0], [3, 5]], "irs_element": "aperture"}, 0),
        (PANEL | {"user_position_m": [[10, 0], [1.01, 2]], "irs_element": "aperture"}, 1),
        (PANEL | {"user_position_m": [[10, 0], [-0.99, 5]], "kind": "star"}, 1),
        (PANEL | {"user_position_m": [[10, 0], [-1.01, 5]], "kind": "star"}, 0),
        (PANEL | {"user_position_m": [[9, 5], [9, -7]], "rician_iu_db": 20}, 0),
        (PANEL | {"user_position_m": [[9, 5], [9, -7]], "rician_iu_db": 20, "phase_bits": 1}, 1),
    ],
    ids=str,
)
def test_only_places_that_are_possible_and_rare_get_a_guide(keys, count):
    assert len(critical_places(**keys)) == count


def test_a_guide_ends_where_the_lines_of_sight_overlap():
    keys = ARRAY | {"user_position_m": [[50, 14], [50, -14]], "rician_bu_db": math.inf}
    remaining = critical_places(**keys).remaining(PlainDraws(5000))[:, 0]
    plan = make_plan(scenario(**keys))
    one, two = plan.setup(plan.curves[0][0]).channel_model.draw(PlainDraws(5000)).direct.mT.T
    overlaps = np.abs((one * two.conj()).sum(0) / (np.abs(one) * np.abs(two)).sum(0))
    assert (remaining == 0).sum() > 10
    assert overlaps[remaining == 0].min() > 0.6 and overlaps[remaining > 0].max() < 0.67


def test_the_truth_weighs_its_places_back():
    places, weights = SECTORS.draw(np.random.default_rng(0), 400_000)
    squares = np.abs(places - SECTORS.centres) ** 2 / SECTORS.radius**2
    assert squares.max() <= 1
    assert (weights.mean(), weights @ squares[:, 0] / len(weights)) == pytest.approx((1, 0.5), 0.03)


FIRST, *OTHERS = LAYOUTS


@pytest.mark.parametrize(
    "name", [FIRST, *(pytest.param(n, marks=pytest.mark.slow) for n in OTHERS)]
)
def test_a_layout_built_to_hide_its_floor_meets_its_truth(name):
    curve = LAYOUTS[name]._replace(values=LAYOUTS[name].values[-1:])
    (row,) = irssim.run(curve.scenario(blocks=400, **GUIDED), workers=1, progress=False).rows()
    assert 0.3 < row["ser"] / curve.truths()[0] < 3


@pytest.mark.slow
def test_adjacent_discs_need_28_dbm_for_one_error_in_a_billion():
    keys = ARRAY | {"user_position_m": [[50, 20], [50, -20]], "carrier_ghz": 28, "alpha_bu": 2}
    keys |= GUIDED | {"reference_loss_db": "free_space", "blocks": 2000}
    results = run(schemes=["zf"], sweep={"power_dbm": [20, 21, 22, 24, 27, 29]}, **keys)
    for row, truth in zip(results.rows(), [2.7e-7, 1.4e-7, 8.3e-8, 2.7e-8], strict=False):
        assert row["reliable"] and row["ser_low"] < 1.07 * truth and truth < 1.07 * row["ser_high"]
    (entry,) = results.compare(ser=1e-9)
    assert entry["power_low_dbm"] - 0.1 < 28.2 < entry["power_high_dbm"] + 0.1


@pytest.mark.slow
def test_users_in_line_through_a_surface_with_two_antennas():
    """Drawn blocks in small discs at the point of contact prove an SER of at least 1.3e-9."""
    keys = PANEL | {"antennas": 2, "bs_position_m": [30, 30], "carrier_ghz": 28}
    keys |= {"user_position_m": [[10, 4], [10, -4]], "user_radius_m": 4}
    (row,) = rows(power_dbm=40, rician_k_db=20, rician_iu_db=20, blocks=800, **keys | GUIDED)
    assert 1.3e-9 < row["ser"] < 1e-6
