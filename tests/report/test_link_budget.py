"""The link budget of `irssim check`, against sums by hand and against runs."""

import math
import re

import numpy as np
import pytest

from irssim.report.charts import make_chart
from irssim.report.link_budget import link_budget
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.references import db
from tests.support.running import ROOT, command, rows, run, scenario

PANEL = {"antennas": 1, "users": 1, "elements": 256, "schemes": ["blp"], "carrier_ghz": 30}
PANEL |= {"irs_element": "aperture", "reference_loss_db": "free_space", "bs_gain_dbi": 12}
PANEL |= {"bs_position_m": [8, -6], "irs_position_m": [0, 0], "user_position_m": [6, 8]}
PANEL |= {"irs_facing": [1, 0], "alpha_bi": 2, "alpha_iu": 2, "alpha_bu": 2}
PANEL |= dict.fromkeys(("rician_k_db", "rician_iu_db", "rician_bu_db"), math.inf)
PANEL |= {"direct_link": True, "bandwidth_mhz": 100, "noise_figure_db": 6}


def budget(column=1, **keys):
    """(name, its first number) for each line."""
    plan = make_plan(scenario(**keys))
    table = link_budget(plan, plan.empty_results())[1:]
    found = ((row[0].strip(), re.search(r"[+-]?\d+\.?\d*", row[column])) for row in table)
    return [(name, float(number[0])) for name, number in found if number]


def test_every_line_of_a_free_space_link():
    wavelength = 0.299792458 / 30
    metre, side = db((4 * np.pi / wavelength) ** 2), 8 * wavelength
    into, out, direct = (
        metre + 20 - 12 - db(0.8 * np.pi),
        metre + 20 - db(0.6 * np.pi),
        metre + db(200) - 12,
    )
    reflected = db(256**2) - into - out
    both = 2 * db(10 ** (reflected / 20) + 10 ** (-direct / 20))
    expected = [("carrier", 30), ("surface", side), ("far field", 4 * side**2 / wavelength)]
    expected += [("loss, base station to surface", into), ("at 1 m", metre), ("distance", 20)]
    expected += [("antennas", -12), ("element", -db(0.8 * np.pi))]
    expected += [("loss, surface to user", out), ("at 1 m", metre), ("distance", 20)]
    expected += [("element", -db(0.6 * np.pi))]
    expected += [("loss, base station to user", direct), ("at 1 m", metre), ("distance", db(200))]
    expected += [("antennas", -12), ("gain with the best phases", reflected)]
    expected += [("gain of the direct link", -direct), ("gain of both", both), ("noise", -88)]
    expected += [("thermal", -174), ("bandwidth", 80), ("noise figure", 6)]
    expected += [("power for the target", -78 - both), ("blp, in a short trial", round(-78 - both))]
    assert budget(**PANEL) == [(name, pytest.approx(n, abs=0.051)) for name, n in expected]


def test_the_parts_of_a_loss_start_at_the_reference_distance():
    lines = budget(reference_distance_m=10, reference_loss_db=15, alpha_bi=2.3, schemes=["zf"])
    assert lines[3:6] == [
        ("loss, base station to surface", 31.1),
        ("at 10 m", 15),
        ("distance", 16.1),
    ]
    within = budget(**PANEL | {"reference_distance_m": 100, "alpha_bi": 3})
    assert within[3] == budget(**PANEL)[3] and within[5] == ("distance", -20)
    assert within[7] == ("element", pytest.approx(-db(0.8 * np.pi), abs=0.051))


def test_gaps_widen_the_surface_but_not_its_elements():
    filled, sparse = budget(**PANEL), budget(irs_spacing=1, **PANEL)
    assert dict(sparse)["surface"] == pytest.approx(16 * 0.299792458 / 30, abs=1e-3)
    assert dict(sparse)["elements"] == 5 and "elements" not in dict(filled)
    assert [n for name, n in sparse if name == "element"] == pytest.approx(
        [-db(0.8 * np.pi), -db(0.6 * np.pi)], abs=0.051
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"direct_link": True, "loss_bu_db": 20, "phase_bits": 1},
        {"response": "measured", "states": [[-5, -170], [-2, 9]], "group_size": 2},
        {"elements": 0, "antennas": 16},
        {
            "bs_position_m": [30, -6],
            "irs_position_m": [0, 0],
            "user_position_m": [5, 0],
            "user_radius_m": 4.9,
        },
    ],
)
def test_one_user_needs_about_the_power_that_was_foreseen(keys):
    keys = keys | {"users": 1, "schemes": ["blp"], "symbols_per_block": 1}
    foreseen = dict(budget(**keys))["power for the target"]
    assert foreseen == pytest.approx(rows(blocks=400, **keys)[0]["mean_power_dbm"], abs=0.6)


def test_saved_channels_a_budget_and_the_sweeps_last_point():
    direct = 1e-5 * gaussian(np.random.default_rng(0), 4)
    np.save("h.npy", direct)
    keys = {"files": {"direct": {"path": "h.npy", "axes": ["antenna"]}}}
    found = dict(budget(2, sweep={"power_dbm": [0, 20]}, **keys))
    assert found["SNR for the power"] == pytest.approx(
        100 + db(np.vdot(direct, direct).real), abs=0.051
    )


def test_it_counts_the_states_and_only_the_saved_users_that_take_part():
    np.save("h.npy", np.full((3, 4), 1j))
    files = {"direct": {"path": "h.npy", "axes": ["user", "antenna"], "gain_db": [-60, -30, -9]}}
    assert dict(budget(files=files, users=1))["loss, base station to user"] == 60
    plan = make_plan(scenario(response="measured", states=[[-1, 350], [-3, 100], [-2, 10]]))
    assert ["states", "3: -3.0 to -1.0 dB, over 110°"] in link_budget(plan, plan.empty_results())


def test_a_line_of_only_one_column_stays_with_its_heading():
    sweep = {"user_gain_dbi": [3, 0], "direct_link": [False, True]}
    plan = make_plan(scenario(sweep=sweep, schemes=["zf"]))
    names = [row[0].strip() for row in link_budget(plan, plan.empty_results())]
    hop = names.index("loss, surface to user")
    assert names[hop + 3 : hop + 5] == ["antennas", "loss, base station to user"]


def test_the_example_prints_its_sizes():
    checked = command("check", ROOT / "scenarios/surface-size.toml", "--set", "elements=[16,256]")
    assert re.search(r"surface +0.0214 × 0.0214 m.* 0.0857 × 0.0857 m, 16 × 16", checked.stdout)
    assert "warning" not in checked.stderr


def test_a_figure_over_square_apertures_has_their_sides():
    def sides(**keys):
        return make_chart([run(blocks=1, **PANEL | keys)], [""], "elements").sides_cm

    assert sides(sweep={"elements": [0, 4, 16]}) == pytest.approx({4: 0.9993, 16: 1.9986}, 1e-4)
    with_gaps = sides(sweep={"elements": [4, 16]}, irs_spacing=1)
    assert with_gaps == pytest.approx({4: 1.9986, 16: 3.9972}, 1e-4)
    assert sides(sweep={"elements": [4, 8]}) is None
    assert sides(sweep={"elements": [4, 16], "carrier_ghz": [3, 30]}) is None
