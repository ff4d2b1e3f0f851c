"""Noise from a bandwidth and a noise figure."""

import math
from pathlib import Path

import pytest

import irssim
from irssim.simulation.plan import make_plan
from tests.support.running import rows, run, scenario

SMALL = {"schemes": ["zf"], "elements": 8, "blocks": 3, "symbols_per_block": 4}


def powers(**keys):
    return [row["mean_power_dbm"] for row in rows(**SMALL | keys)]


@pytest.mark.parametrize("more", [{}, {"error": "pilots", "margin": "none"}])
def test_it_is_the_thermal_density_over_the_band_plus_each_users_figure(more):
    thermal = -174 + 10 * math.log10(20e6)
    outright = powers(noise_dbm=[thermal + 3, thermal + 5, thermal + 9], **more)
    assert powers(bandwidth_mhz=20, noise_figure_db=[3, 5, 9], **more) == pytest.approx(outright)


def test_ten_times_the_band_costs_ten_db_and_the_result_resumes():
    keys = SMALL | {"noise_figure_db": 7, "sweep": {"bandwidth_mhz": [10, 100]}}
    run("r.h5", **keys | {"blocks": 1})
    narrow, wide = run("r.h5", **keys).rows()
    assert wide["mean_power_dbm"] - narrow["mean_power_dbm"] == pytest.approx(10)
    assert run(**keys).rows() == irssim.run(irssim.load("r.h5").scenario, "a.h5", workers=1).rows()
    with pytest.raises(irssim.InputError, match=r"noise_dbm \(not set there"):
        run("r.h5", **SMALL)


def test_the_two_ways_exclude_each_other_but_on_the_command_line():
    with pytest.raises(irssim.InputError, match="noise_dbm or bandwidth_mhz, not both"):
        make_plan(scenario(noise_dbm=-80, sweep={"bandwidth_mhz": [1, 2]}))
    Path("s.toml").write_text("[system]\nbandwidth_mhz = 1\nnoise_figure_db = 4")
    for overrides, expected in (
        (["noise_dbm=-70"], -70),
        (["noise_dbm=0", "bandwidth_mhz=10"], -104),
    ):
        point = make_plan("s.toml", overrides).curves[0][0]
        assert point.noise_powers_dbm == pytest.approx([expected] * 3)
