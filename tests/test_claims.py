"""The figures that the docs quote, each in more than one setting."""

import math

import pytest

import irssim
from tests.support.references import qpsk_ser
from tests.support.running import ROOT, command, run

AROUND_THE_TARGET = {"snr_db": [9, 10, 11, 12]}
MEASURED = {"response": "measured", "states": [[-5.11, -170.1], [-1.82, 9.4]]}


def gain_db(**keys):
    """Of slp over blp, at SER 1e-3."""
    _, slp = run(schemes=["blp", "slp"], sweep=AROUND_THE_TARGET, **keys).compare()
    return slp["gain_db"]


def saved_by_margin_db(**keys):
    """The power of slp at SER 1e-3 without a margin, over that with the exact one."""
    sweep = {"margin": ["none", "exact"], "snr_db": list(range(8, 23))}
    none, exact = run(sweep=sweep, symbols_per_block=16, **keys).compare()
    return none["power_dbm"] - exact["power_dbm"]


@pytest.mark.parametrize(
    ("rician_k_db", "direct_link", "expected"),
    [(3, False, 10.0), (3, True, 5.4), (-math.inf, False, 3.3), (-math.inf, True, 2.2)],
)
def test_the_gain_depends_on_line_of_sight_and_direct_link(rician_k_db, direct_link, expected):
    gain = gain_db(rician_k_db=rician_k_db, direct_link=direct_link, blocks=100)
    assert gain == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 7.8),
        ({"rician_k_db": 20}, 7.8),
        ({"rician_k_db": 20, "direct_link": True}, 7.6),
        (MEASURED, 7.3),
    ],
    ids=str,
)
def test_the_gain_over_time_division_at_a_ber_levels_off(keys, expected):
    _, slp = run(schemes=["tdma", "slp"], sweep=AROUND_THE_TARGET, blocks=100, **keys).compare()
    assert slp["gain_db"] == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_zero_forcing_on_a_switching_surface_needs_the_power_of_slp():
    example = ROOT / "examples" / "switched_zf"
    given = "--plugin", f"{example}.py", "--set", "blocks=20", "--set", "snr_db=10", "--workers", 1
    assert command("run", f"{example}.toml", "-o", "zf.h5", *given).returncode == 0
    found = irssim.load("zf.h5").rows()
    for slp, forced in zip(found[:2], found[2:], strict=True):
        assert forced["ser_exact"] == pytest.approx(
            qpsk_ser(10), rel=1e-4
        )  # no point is pushed out
        assert forced["mean_power_dbm"] == pytest.approx(slp["mean_power_dbm"], abs=0.01)


@pytest.mark.parametrize(("direct_link", "expected"), [(False, 9.0), (True, 2.8)])
def test_measured_elements_halve_the_gain_only_with_a_direct_link(direct_link, expected):
    gain = gain_db(direct_link=direct_link, blocks=100, **MEASURED)
    assert gain == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(("users", "classes"), [(3, 16), (4, 64)])
def test_one_stored_setting_for_each_class_loses_nothing(users, classes):
    keys = {"users": users, "blocks": 10, **MEASURED}
    assert gain_db(stored_settings=classes, **keys) == pytest.approx(gain_db(**keys), abs=0.01)


@pytest.mark.parametrize(("stored", "expected"), [(16, 4.8), (64, 10.6)])
def test_four_users_need_more_than_sixteen_stored_settings(stored, expected):
    gain = gain_db(users=4, stored_settings=stored, blocks=30, **MEASURED)
    assert gain == pytest.approx(expected, abs=0.25)


def test_a_margin_saves_nothing_against_a_small_spherical_error():
    saved = saved_by_margin_db(error="worst_case", delta=0.02, blocks=40)
    assert saved == pytest.approx(0, abs=0.05)


def test_a_margin_saves_power_against_a_large_worst_case():
    saved = saved_by_margin_db(error="worst_case", delta=0.2, blocks=500)
    assert saved == pytest.approx(1.3, abs=0.25)


@pytest.mark.parametrize(("error", "expected"), [("worst_case", 3.05), ("ball", -1.6)])
def test_an_elliptical_margin_saves_power_only_against_the_worst_case(error, expected):
    saved = saved_by_margin_db(error=error, delta=0.03, error_weight=[1, 1, 0.02, 0.02], blocks=40)
    assert saved == pytest.approx(expected, abs=0.15)
