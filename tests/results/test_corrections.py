"""No result mixes blocks from before and after a correction, and the others go on."""

import json

import h5py
import numpy as np
import pytest

import irssim
from irssim.results import combining, storage
from irssim.warnings.results import corrected_methods
from tests.support.running import run

SMALL = {"elements": 16, "symbols_per_block": 4, "repeats": 1}
PLACED = {"bs_position_m": [0, 0], "irs_position_m": [[50, 4], [3, 4]], "user_position_m": [48, 0]}
HOP = {"error_link": "irs_user", "delta": 0.01, "direct_link": True}
WIDE = PLACED | {"irs_element": "aperture", "irs_spacing": 1}


def counted_by_release_0_2_0(path, **keys):
    return counted_at_revision(2, path, **keys)


def counted_by_release_0_3_0(path, **keys):
    return counted_at_revision(6, path, **keys)


def counted_at_revision(revision, path, **keys):
    run(path, blocks=2, **SMALL | keys)
    with h5py.File(path, "r+") as file:
        schemes = json.loads(file.attrs["methods"])
        file.attrs["methods"] = json.dumps(dict.fromkeys(schemes, revision))
    return storage.load(path)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"error": "gaussian", "delta": 0.1, "margin": "chance", "margin_factor": 1}, "chance"),
        ({"error": "pilots", "sweep": {"group_size": [1, 2]}}, "real surface"),
        ({"error": "pilots", "insertion_loss_db": 1}, "real surface"),
        ({"error": "pilots", "phase_noise_deg": 1}, "real surface"),
        ({"error": "pilots", "response": "practical", "phase_bits": 1}, "real surface"),
        ({"error": "outdated"} | PLACED, "all surfaces"),
        (HOP | {"direct_delta": 0.01}, "both links"),
        (HOP | {"response": "practical"}, "wider than the worst error"),
        ({"kind": "active", "error": "outdated"}, "amplifiers' noise"),
        ({"schemes": ["slp-ao"], "users": 1, "modulation": "bpsk", "error": "outdated"}, "largest"),
        ({"schemes": ["wmmse"], "power_dbm": 30}, "choice of users"),
        ({"stored_settings": 2, "modulation": "16qam", "symbols_per_block": 257}, "long blocks"),
        ({"schemes": ["blp-random"], "power_dbm": 40}, "far short"),
        ({"schemes": ["slp-random"], "rician_k_db": "inf"}, "as outage"),
    ],
    ids=str,
)
def test_what_was_corrected_is_neither_resumed_nor_merged(keys, fault):
    old = counted_by_release_0_2_0("r.h5", **keys)
    assert any(fault in text for _, text in corrected_methods(old))
    with pytest.raises(irssim.InputError, match=fault):
        run("r.h5", blocks=3, **SMALL | keys)
    assert irssim.load("r.h5").rows() == old.rows()
    new = run(blocks=1, seed=1, **SMALL | keys)
    for runs in ([old, new], [new, old]):
        with pytest.raises(irssim.InputError, match=fault):
            combining.merge(runs, ["one", "two"])
    both = combining.merge([old, counted_by_release_0_2_0("s.h5", seed=1, **keys)], ["one", "two"])
    assert corrected_methods(both) == corrected_methods(old)


@pytest.mark.parametrize(
    "keys",
    [
        {"error": "pilots", "response": "practical"},
        {"error": "outdated"},
        HOP,
        {"schemes": ["slp-ao"], "users": 1, "modulation": "bpsk", "delta": 0.01},
        {"stored_settings": 2},
        {"schemes": ["slp-random"], "max_power_dbm": 40},
    ],
    ids=str,
)
def test_the_same_keys_elsewhere_go_on(keys):
    assert corrected_methods(counted_by_release_0_2_0("r.h5", **keys)) == []
    assert run("r.h5", blocks=3, **SMALL | keys).rows() == run(blocks=3, **SMALL | keys).rows()


def test_an_older_result_can_gain_points_that_a_correction_concerns():
    counted_by_release_0_2_0("r.h5", error="pilots")
    for blocks in (2, 3):
        found = run("r.h5", blocks=blocks, error="pilots", sweep={"group_size": [1, 2]}, **SMALL)
    assert corrected_methods(found) == [] and [row["blocks"] for row in found.rows()] == [3, 3]


@pytest.mark.parametrize("keys", [{}, {"sweep": {"irs_spacing": [0.5, 0.51]}}], ids=str)
def test_wide_apertures_of_0_3_0_are_neither_resumed_nor_merged(keys):
    old, fault = counted_by_release_0_3_0("r.h5", **WIDE | keys), "wider than half a wavelength"
    assert [fault in text for _, text in corrected_methods(old)] == [True]
    with pytest.raises(irssim.InputError, match=fault):
        run("r.h5", blocks=3, **SMALL | WIDE | keys)
    new = run(blocks=1, seed=1, **SMALL | WIDE | keys)
    assert corrected_methods(new) == []
    with pytest.raises(irssim.InputError, match=fault):
        combining.merge([new, old], ["one", "two"])


@pytest.mark.parametrize(
    "keys",
    [
        {"irs_spacing": 0.5},
        {"irs_element": "isotropic"},
        {"irs_element": "isotropic", "parameters": {"irs_element": "aperture"}},
        {"path_loss": False},
        {"schemes": ["slp-no-irs"], "direct_link": True},
        {"files": {"cascaded": {"path": "h.npy", "axes": ["element", "antenna"]}}},
    ],
    ids=str,
)
def test_rows_of_0_3_0_that_no_wide_aperture_reached_go_on(keys):
    np.save("h.npy", np.full((16, 4), 1e-6j))
    assert corrected_methods(counted_by_release_0_3_0("r.h5", **WIDE | keys)) == []
    assert run("r.h5", blocks=3, **SMALL | WIDE | keys).rows()[0]["blocks"] == 3


GUIDED = {"fades": "guided", "schemes": ["zf"], "symbols_per_block": 1}


@pytest.mark.parametrize(
    ("keys", "concerned"),
    [
        (PLACED | {"user_radius_m": 1}, True),
        (PLACED | {"user_position_m": [[48, 0], [47, 0], [46, 0]]}, True),
        ({"noise_dbm": [-80, -80, -90]}, True),
        (PLACED, False),
        ({"noise_dbm": [-80, -80, -80]}, False),
        (PLACED | {"user_radius_m": 1, "fades": "drawn"}, False),
    ],
    ids=str,
)
def test_islands_of_0_3_0_go_on_only_where_their_scores_are_the_same(keys, concerned):
    old = counted_by_release_0_3_0("r.h5", **GUIDED | keys)
    assert ["users in line" in text for _, text in corrected_methods(old)] == [True] * concerned
