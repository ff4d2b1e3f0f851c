"""Block-level and batch schemes, channel models, and their parameters."""

from pathlib import Path

import numpy as np
import pytest

import irssim
from tests.support.inputs import gaussian
from tests.support.running import command, rows, run, scenario

PLUGIN = """
import irssim, numpy as np
@irssim.register_channel("gaussian")
def model(task):
    shape = (task.users, task.elements, task.antennas)
    return {"cascaded": task.parameters["size"] * task.rng.normal(size=(*shape, 2)) @ [1, 1j]}
@irssim.register_scheme("beams", kind="block")
def beams(task):
    inverse = np.linalg.pinv(task.cascaded.sum(1))
    return (inverse * np.sqrt(task.snr * task.noise_power)).T, np.ones(task.cascaded.shape[1])
"""
SCENARIO = """
schemes = ["beams", "slp"]
channel = { model = "gaussian" }
parameters = { size = 1e-6 }
run = { blocks = 4, repeats = 2 }
"""


def beamformed(task, **more):
    made = irssim.beamform(
        task.cascaded, 10 * np.log10(task.snr), task.noise_power, None, task.error_radius, **more
    )
    return made.beams * task.parameters.get("factor", 1), made.reflection


def designed(task):
    keys = {"snr_db": 10 * np.log10(task.snr), "error_radius": task.error_radius}
    made = irssim.design(task.cascaded, task.symbols, **keys)
    return made.x * task.parameters["factor"], made.reflection


@pytest.mark.parametrize("delta", [0, 0.02])
@pytest.mark.parametrize(
    ("kind", "design", "twin"), [("block", beamformed, "blp"), ("batch", designed, "slp")]
)
def test_a_plugin_matches_its_built_in_twin_and_misses_are_counted(kind, design, twin, delta):
    irssim.register_scheme(kind, kind=kind)(design)
    keys = {"parameters": {"factor": 1}, "sweep": {"factor": [1, 0.98]}, "delta": delta}
    own, weak, built_in, _ = rows(schemes=[kind, twin], blocks=8, **keys)
    assert own["mean_power_dbm"] == pytest.approx(built_in["mean_power_dbm"], abs=0.05)
    assert own["ser_exact"] == pytest.approx(built_in["ser_exact"], rel=0.1)
    assert (own["violations"], weak["violations"]) == (0, 1)


def test_a_block_plugin_is_held_to_its_budget():
    irssim.register_scheme("spender", kind="block")(beamformed)
    (row,) = rows(schemes=["spender"], power_dbm=7, blocks=3)
    assert row["mean_power_dbm"] == pytest.approx(7) and row["sum_rate"] > 0


def test_a_batch_plugin_is_called_once_a_block_with_distinct_vectors():
    def silent(task):
        assert len(np.unique(task.symbols, axis=0)) == len(task.symbols)
        assert task.counts.sum() == 256 and task.normals.shape == (len(task.symbols), 12)

    irssim.register_scheme("silent", kind="batch")(silent)
    assert rows(schemes=["silent"], modulation="16qam", blocks=2)[0]["outage"] == 1


@pytest.mark.parametrize(
    ("kind", "returned", "message"),
    [
        ("block", (np.ones((4, 3)), np.ones(64)), r"beams.*\(3, 4\)"),
        ("block", (np.ones((3, 4)), 2 * np.ones(64)), "unit modulus"),
        ("block", (np.full((3, 4), np.nan), np.ones(64)), "finite"),
        ("batch", (np.ones(4), np.ones(64)), "shape"),
        ("batch", 3, "must return"),
    ],
)
def test_bad_output_names_the_scheme(kind, returned, message):
    irssim.register_scheme("bad", kind=kind)(lambda task: returned)
    with pytest.raises(irssim.InputError, match=f"'bad'.*{message}"):
        run(schemes=["bad"], blocks=1)


@pytest.mark.parametrize(
    "returned", [None, {"cascaded": np.ones((3, 4, 64))}, {"bs_irs": np.ones((64, 4))}]
)
def test_bad_output_names_the_channel_model(returned):
    irssim.register_channel("bad")(lambda task: returned)
    with pytest.raises(irssim.InputError, match="channel model 'bad'"):
        run(model="bad", blocks=1)


def test_a_models_direct_link_is_used_unless_switched_off():
    irssim.register_channel("two")(
        lambda task: {
            "cascaded": 1e-8 * gaussian(task.rng, task.users, task.elements, task.antennas),
            "direct": 1e-4 * gaussian(task.rng, task.users, task.antennas),
        }
    )
    on, off = (run(model="two", blocks=3, **keys) for keys in ({}, {"direct_link": False}))
    assert on.rows()[0]["mean_power_dbm"] < off.rows()[0]["mean_power_dbm"] - 20
    assert irssim.run(off.scenario, workers=1, progress=False).rows() == off.rows()


@pytest.mark.slow
def test_plugins_work_on_workers_resume_and_never_run_by_themselves():
    Path("p.py").write_text(PLUGIN)
    Path("s.toml").write_text(SCENARIO)
    common = ["run", "s.toml", "--plugin", "p.py", "--set", "size=[1e-6,1e-5]", "-o"]
    assert command(*common, "whole.h5", "--workers", 1).returncode == 0
    command(*common, "parts.h5", "--workers", 1, "--set", "blocks=2")
    command(*common, "parts.h5", "--workers", 2)
    weak, strong, *_ = whole = irssim.load("whole.h5").rows()
    assert irssim.load("parts.h5").rows() == whole
    assert weak["mean_power_dbm"] - strong["mean_power_dbm"] == pytest.approx(20)

    assert "--plugin" in command("run", "s.toml", "--set", "schemes=slp").stderr
    Path("p.py").write_text(PLUGIN.replace("[1, 1j]", "[1, 2j]"))
    refused = command(*common, "whole.h5")
    assert refused.returncode == 2 and "channel model 'gaussian'" in refused.stderr


@pytest.mark.parametrize(
    "keys",
    [{"parameters": {"delta": 1}}, {"parameters": {"a": {"b": 1}}}, {"sweep": {"mine": [1, 2]}}],
)
def test_bad_parameters_are_refused(keys):
    with pytest.raises(irssim.InputError, match="parameters"):
        irssim.run(scenario(**keys))
