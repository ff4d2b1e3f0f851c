"""A loss that is given at another distance than 1 m."""

import json
import math

import h5py
import numpy as np
import pytest

import irssim
from irssim.simulation.plan import make_plan
from tests.support.references import db
from tests.support.running import advise, run, scenario

WAVELENGTH = 0.299792458 / 3
SIGHT = dict.fromkeys(("rician_k_db", "rician_iu_db", "rician_bu_db"), math.inf)
TRIANGLE = {"bs_position_m": [0, 0], "irs_position_m": [30, 0], "user_position_m": [30, 40]}
SMALL = {"schemes": ["zf"], "elements": 4, "symbols_per_block": 4}


def losses(**keys):
    """In dB, over 30, 40 and 50 m."""
    links = irssim.channels(scenario(direct_link=True, **SIGHT | TRIANGLE | keys), 1)
    return [
        -db(np.mean(np.abs(link) ** 2)) for link in (links.bs_irs, links.irs_user, links.direct)
    ]


def friis_db(metres):
    return 2 * db(4 * np.pi * metres / WAVELENGTH)


def test_15_db_at_10_m_is_31_db_at_50_m():
    keys = {"reference_distance_m": 10, "reference_loss_db": 15, "alpha_bi": 2.3}
    link = irssim.channels(scenario(rician_k_db=math.inf, **keys), 1).bs_irs
    assert -db(np.abs(link) ** 2) == pytest.approx(31.08, abs=0.005)


def test_each_link_has_its_own_loss_and_exponent_on_both_sides_of_the_reference():
    keys = {"reference_distance_m": 40, "reference_loss_db": 60, "loss_iu_db": 70, "loss_bu_db": 80}
    expected = [60 + 2.5 * db(30 / 40) - 5, 70, 80 + 3.5 * db(50 / 40) - 5]
    assert losses(bs_gain_dbi=5, **keys) == pytest.approx(expected)


def test_free_space_holds_up_to_the_reference_and_the_exponent_beyond():
    expected = [friis_db(30), friis_db(35) + 2.8 * db(40 / 35), friis_db(35) + 3.5 * db(50 / 35)]
    assert losses(reference_distance_m=35, reference_loss_db="free_space") == pytest.approx(
        expected
    )


def test_at_the_default_reference_the_exponent_also_holds_within_a_metre():
    found = losses(reference_loss_db="free_space", user_position_m=[30, 0.5])[1]
    assert found == pytest.approx(friis_db(1) + 2.8 * db(0.5))


def test_without_path_loss_it_changes_nothing():
    assert losses(reference_distance_m=10, path_loss=False) == pytest.approx([0, 0, 0], abs=1e-9)


def test_it_can_be_swept():
    near, far = run(blocks=2, sweep={"reference_distance_m": [1, 10]}, **SMALL).rows()
    assert near["mean_power_dbm"] - far["mean_power_dbm"] == pytest.approx(25 + 28, abs=0.01)


def test_saved_channels_have_their_own_loss():
    np.save("h.npy", np.full(4, 1e-5j))
    files = {"direct": {"path": "h.npy", "axes": ["antenna"]}}
    (warning,) = advise(make_plan(scenario(files=files, reference_distance_m=10)))
    assert warning.startswith("reference_distance_m: no effect")
    with pytest.raises(irssim.InputError, match="reference_distance_m cannot be swept"):
        make_plan(scenario(files=files, sweep={"reference_distance_m": [1, 10]}))


def test_a_result_without_the_key_was_at_1_m():
    run("r.h5", blocks=2, **SMALL)
    with h5py.File("r.h5", "r+") as file:
        stored = json.loads(file.attrs["scenario"])
        del stored["channel"]["reference_distance_m"]
        file.attrs["scenario"] = json.dumps(stored)
    with pytest.raises(irssim.InputError, match=r"reference_distance_m \(1.0 there, 10.0 here"):
        run("r.h5", blocks=3, reference_distance_m=10, **SMALL)
    assert run("r.h5", blocks=3, **SMALL).rows() == run(blocks=3, **SMALL).rows()
