"""Scenario files as people write them."""

import codecs
import math
from pathlib import Path

import pytest

import irssim
from irssim.scenario.reading import read_scenario
from irssim.scenario.schema import sweep_points
from irssim.simulation.plan import make_plan
from tests.support.running import ROOT, advise, scenario

CLEAN = """# réglage
schemes = ["slp", "slp-block"]
[system]
modulation = "16qam"
elements = 64
phase_bits = inf
[sweep]
snr_db = [0, 2.5]
"""


def plan_of(content, *overrides):
    Path("s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return make_plan("s.toml", overrides)


def meaning(plan):
    return [point.labels() for point in sweep_points(plan.scenario)], plan.schemes


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("16qam", "16-QAM").replace("slp-block", "SLP_block"),
        CLEAN.replace("= inf", '= "inf"').replace("64", "64.0").replace("2.5", '"2.5"'),
    ],
    ids=range(11),
)
def test_variants_mean_the_same_as_the_clean_file(content):
    assert meaning(plan_of(content)) == meaning(plan_of(CLEAN))


def test_an_empty_file_is_valid_but_draws_a_warning():
    with pytest.warns(irssim.ScenarioWarning, match="sets no key"):
        assert plan_of("").scenario.schemes == ["slp"]


def test_an_assumed_code_page_is_said_when_it_matters():
    with pytest.warns(irssim.ScenarioWarning, match="Windows-1252"):
        assert plan_of('name = "été"'.encode("cp1252")).scenario.name == "été"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[csi]\ndelta = 0,02", "line 2.*decimal point"),
        ('[csi]\ndelta = "0,02"', "csi.delta: write 0.02"),
        ("[sweep]\ndelta = [0,01, 0,02]", "line 2.*decimal point"),
        ("[sweep]\nsnr_db = [0,5, 1,5]", "snr_db holds 5 twice"),
        ("[sweep]\nsnr_db = 0:2:10", "line 2.*as a list"),
        ("[system]\nmodulation = qpsk", "line 2.*in quotes"),
        ("[system]\nmodulation = “qpsk”", "line 2.*straight quotes"),
        ('[channel.files]\ncascaded = { path = "C:\\Users\\h.mat" }', "line 2.*forward slashes"),
        ("[system]\nusers = 2\nusers = 3", "line 3.*given twice"),
        ("[system]\nelemnts = 3", "system.elemnts: unknown key. Did you mean elements"),
        ('[surface]\nkind = "passive"', "Choose from: diagonal, star"),
        ('[surface]\nkind = "actve"', "Did you mean active"),
        ("[sytem]\nusers = 3", "Did you mean system"),
        ("[system]\ndelta = 0.1", r"system.delta: misplaced key. It belongs under \[csi\]"),
        ("[run]\nseed = 1", "run.seed: misplaced key. It belongs at the top"),
        ("users = 1", r"under \[system\]"),
        ("system = 3", "system: expected a table"),
        ("[system]\nusers = 2.5", "system.users: expected a whole number"),
        ("[system]\nusers = true", "system.users: expected a number"),
        ("[system]\nsnr_db = nan", "system.snr_db: .*NaN"),
        ("[system]\nsnr_db = [0, 5]", r"snr_db has 2 values for 3 users.*\[sweep\]"),
        ("[system]\nsnr_db = 3\npower_dbm = 3", "snr_db or power_dbm, not both"),
        ("[channel]\nreference_loss_db = -30", "reference_loss_db.*It is a loss"),
        ('[csi]\nerror = "pilots"\npilot_length = 2', "pilot_length must be at least users"),
        ("[csi]\nerror_weight = [1, 1]", "error_weight has 2 rows for 4 antennas"),
        ('[csi]\ndelta_unit = "per entry"', 'per_entry.*Set error = "gaussian"'),
        ("[sweep]\nblocks = [1, 2]", "blocks cannot be swept"),
        ("[sweep]\nsnr = [1, 2]", "Did you mean snr_db"),
        ("[sweep]\nusers = [1, 0]", "users: 0 is outside"),
        ("[sweep]\nusers = 3", "users must be a list"),
        ("[run]\nmin_blocks = 5\nmax_blocks = 4", "min_blocks is larger than max_blocks"),
        ('schemes = ["slpp"]', "unknown scheme 'slpp'. Did you mean slp"),
        ('schemes = ["os:system"]', "unknown scheme"),
        ('schemes = ["slp", "SLP"]', "slp twice"),
        ('schemes = ["slp-ao"]', "single-user"),
        ('schemes = ["blp-no-irs"]', "needs the direct link"),
        *(
            (f"name = '{name}'", "name: .*file name")
            for name in ("../x", "/tmp/x", "..", "C:x", "a\\b")
        ),
        ("[system]\nelements = 1_000_000_000", "elements.*outside the range"),
        ("[system]\nelements = 65536\nantennas = 1024", "over the limit"),
        ("[run]\nrepeats = 1e12", "repeats.*limit"),
        (f"[sweep]\nsnr_db = {list(range(99))}\nusers = {list(range(1, 99))}", "9,702 points"),
        pytest.param("#" * 2**21, "over the limit", id="large file"),
        pytest.param("a = " + "[" * 100_000, "not valid TOML", id="deep nesting"),
    ],
)
def test_mistakes_name_the_file_the_place_and_the_fix(content, message):
    with pytest.raises(irssim.InputError, match=f"^s.toml.*{message}"):
        plan_of(content)


@pytest.mark.parametrize(
    ("override", "sweep", "values"),
    [
        ("modulation=8PSK", {"snr_db": [0, 2.5]}, {"modulation": "8psk"}),
        ("system.phase_bits=2", {"snr_db": [0, 2.5]}, {"phase_bits": 2}),
        ("snr_db=7", {}, {"snr_db": 7}),
        ("snr_db=[1,2,3]", {"snr_db": [1, 2, 3]}, {}),
        ("system.snr_db=[1,2,3]", {}, {"snr_db": [1, 2, 3]}),
        ("csi.delta=[0,0.1,0]", {"snr_db": [0, 2.5]}, {"delta": [0, 0.1, 0]}),
        ("sweep.delta=[0,0.1]", {"snr_db": [0, 2.5], "delta": [0, 0.1]}, {}),
        ("phase_bits=[1,inf]", {"snr_db": [0, 2.5], "phase_bits": [1, math.inf]}, {}),
        ("power_dbm=5", {}, {"power_dbm": 5, "snr_db": None}),
    ],
)
def test_overrides(override, sweep, values):
    changed = plan_of(CLEAN, override).scenario
    assert changed.sweep == sweep
    assert next(sweep_points(changed)).labels().items() >= values.items()


def test_lists_that_may_be_meant_as_sweeps():
    with pytest.warns(irssim.ScenarioWarning, match="one value per user"):
        assert plan_of(CLEAN, "delta=[0,0.01,0.02]").scenario.csi.delta == [0, 0.01, 0.02]
    with pytest.raises(irssim.InputError, match=r"elements=\[1,2,3\]"):
        plan_of(CLEAN, "elements=16,64")


def test_overriding_schemes_and_the_stop_rule():
    changed = plan_of("[run]\nblocks = 5", "schemes=zf,blp", "max_blocks=50").scenario
    assert (changed.schemes, changed.run.blocks, changed.run.min_blocks) == (
        ["zf", "blp"],
        None,
        50,
    )
    with pytest.raises(irssim.InputError, match=r"--set detla: unknown key\. Did you mean delta"):
        plan_of(CLEAN, "detla=1")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"noise_dbm": 80}, "noise_dbm"),
        ({"noise_dbm": 1e-11}, "noise_dbm"),
        ({"delta": 2}, "delta = 2"),
        ({"delta": 0.02, "delta_unit": "absolute"}, "delta = 0.02 (absolute"),
        ({"direct_link": True, "direct_delta": 50}, "direct_delta"),
        ({"pilot_length": 16}, "pilot_length has no effect"),
        ({"direct_delta": 0.01}, "direct_delta has no effect"),
        ({"error": "pilots", "delta": 0.01}, "delta has no effect"),
        ({"power_dbm": -80}, "power_dbm"),
        ({"error": "pilots", "pilot_power_dbm": 0}, "pilot_power_dbm"),
        ({"modulation": "16qam", "delta": 0.02, "grid_scale": 1}, "grid_scale"),
        ({"power_dbm": 20, "max_power_dbm": 15}, "above max_power_dbm"),
    ],
)
def test_unit_slips_draw_a_warning(keys, named):
    (warning,) = advise(make_plan(scenario(**keys)))
    assert named in warning


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_shipped_scenarios_are_valid_and_draw_no_warning(path):
    channel = read_scenario(path)[0].channel
    if channel.files or channel.model:  # these need other groups' files, or a plugin
        assert path.stem.startswith("published")
        return
    warnings = advise(make_plan(path))
    assert len(warnings) == (path.stem == "published-zhang-dai"), warnings  # an SNR of 79 dB


def test_a_scenario_object_and_a_dict_are_read_alike():
    data = scenario(users=2, sweep={"delta": (0, 0.1)})
    assert read_scenario(irssim.Scenario(**data))[0] == read_scenario(data)[0]


def test_many_targets_on_large_blocks_are_simulated_in_groups():
    plan = make_plan(scenario(elements=4096, sweep={"snr_db": list(range(10))}))
    assert [len(points) for points in plan.curves] == [4, 4, 2]
