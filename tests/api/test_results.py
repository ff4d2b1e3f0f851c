import json
import tomllib
from html import unescape
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import irssim
from tests.support.inputs import gaussian
from tests.support.running import ROOT, command, rows, run, scenario

CURVES = {"schemes": ["blp", "slp"], "sweep": {"snr_db": [8, 10, 12]}, "blocks": 100}


def quiet(data, **options):
    return irssim.run(data, workers=1, progress=False, **options)


def test_only_public_names_are_offered():
    assert dir(run(blocks=1)) == ["compare", "export", "name", "plot", "rows", "scenario"]


def test_a_parameter_can_take_only_the_name_of_a_later_column():
    released = set(json.loads((ROOT / "tests/data/format-2.json").read_text())[0])
    columns = set(rows(blocks=1)[0])
    assert released & columns < columns
    for name in released & columns:
        with pytest.raises(irssim.InputError, match=f"{name} is one of irssim's own names"):
            rows(blocks=1, parameters={name: 0})
    for name in columns - released:
        found = rows(blocks=1, parameters={name: 0}, sweep={name: ["a", "b"]})
        assert [row[name] for row in found] == ["a", "b"]


def test_a_plot_shows_the_rows_and_leaves_the_users_style_alone():
    results, before = run(**CURVES), dict(mpl.rcParams)
    axes = Figure().add_subplot()
    axes.plot([1, 2], [0.1, 0.2], label="theory")
    assert results.plot(ax=axes) is axes.figure
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["theory", "blp", "slp"]
    for drawn in (axes, results.plot().axes[0]):
        shown = {tuple(point) for line in drawn.lines for point in line.get_xydata()}
        assert {(row["mean_power_dbm"], row["ser"]) for row in results.rows()} <= shown
    assert dict(mpl.rcParams) == before
    with pytest.raises(irssim.InputError, match="colour"):
        results.plot(y="colour")


def test_compare_and_export_agree_with_the_commands():
    results = run("r.h5", **CURVES)
    printed = json.loads(command("compare", "r.h5", "--format", "json").stdout)
    assert printed == results.compare() and printed[1]["gain_low_db"] > 5
    assert printed[1]["gain_db"] == pytest.approx(printed[0]["power_dbm"] - printed[1]["power_dbm"])
    results.export("curves.mat")
    assert list(loadmat("curves.mat")["ser"].ravel()) == [row["ser"] for row in results.rows()]
    text = command("show", "r.h5", "--format", "scenario").stdout
    assert text.strip() in unescape(Path("r-compare.html").read_text("utf-8"))


@pytest.mark.parametrize(
    "keys",
    [
        {"seed": 5, "delta": [0.01, 0, 0.02], "sweep": {"phase_bits": [2, "inf"]}},
        {"power_dbm": 12, "schemes": ["mmse"], "error": "pilots", "response": "practical"},
        {"sweep": {"power_dbm": [5, 10]}, "error_weight": [1, 2, 3, 4], "delta": 0.01},
        {"bs_position_m": [0, 0], "irs_position_m": [9, 2], "user_position_m": [9, 0]},
        {"elements": 0, "schemes": ["zf"], "parameters": {"a": 1}, "sweep": {"a": [1, "b"]}},
    ],
)
def test_a_result_gives_the_scenario_that_reproduces_it(keys):
    first = run("r.h5", blocks=3, **keys).rows()
    assert quiet(irssim.load("r.h5").scenario).rows() == first
    text = command("show", "r.h5", "--format", "scenario").stdout
    assert quiet(tomllib.loads(text), fresh=True).rows() == first


def test_a_result_of_format_1_gives_its_scenario():
    old = irssim.load(ROOT / "tests" / "data" / "format-1.h5")
    assert old.scenario.schemes == list(dict.fromkeys(row["scheme"] for row in old.rows()))


def test_arrays_stand_in_for_drawn_channels():
    data = scenario(schemes=["slp", "zf"], direct_link=True, delta=0.02, blocks=6, repeats=9)
    drawn, expected = irssim.channels(data, blocks=6), quiet(data).rows()
    assert quiet(data, channels=drawn).rows() == expected
    arrays = {"cascaded": drawn.cascaded, "direct": drawn.direct}
    assert irssim.run(data, "r.h5", workers=2, progress=False, channels=arrays).rows() == expected
    with pytest.raises(irssim.InputError, match="channels"):
        quiet(data, output="r.h5", channels=arrays | {"direct": 2 * drawn.direct})


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (np.ones((2, 3, 4)), "must be a dict"),
        ({"cascade": np.ones((2, 3, 4))}, "cascaded"),
        ({"cascaded": np.ones((3, 4))}, "expected the axes"),
        ({"cascaded": np.full((2, 3, 4), np.nan)}, "finite|NaN"),
        ({"cascaded": np.ones((2, 3, 4)), "direct": np.ones((3, 4))}, "user"),
    ],
)
def test_bad_arrays_are_named(channels, message):
    with pytest.raises(irssim.InputError, match=message):
        quiet({"run": {"blocks": 1}}, channels=channels)


def sinr_of(made, cascaded, direct=0):
    powers = np.abs((made.reflection @ cascaded + direct) @ made.beams.T) ** 2
    return np.diag(powers) / (powers.sum(axis=1) - np.diag(powers) + 1)


@pytest.mark.parametrize("scheme", ["blp", "zf", "blp-random", "blp-no-irs", "blp-sdp"])
@pytest.mark.parametrize("keys", [{}, {"phase_bits": 1, "surface": {"response": "practical"}}])
def test_beams_meet_their_targets(scheme, keys):
    rng = np.random.default_rng(0)
    cascaded, direct = gaussian(rng, 3, 12, 4), gaussian(rng, 3, 4)
    made = irssim.beamform(cascaded, [0, 10, 20], 1, direct, scheme=scheme, **keys)
    assert made.sinr == pytest.approx([1, 10, 100], rel=1e-3)
    assert made.sinr == pytest.approx(sinr_of(made, cascaded, direct))
    assert made.power == pytest.approx(np.linalg.norm(made.beams) ** 2)


@pytest.mark.parametrize("scheme", ["blp", "mrt", "mmse", "wmmse"])
def test_beams_spend_a_budget(scheme):
    cascaded = gaussian(np.random.default_rng(0), 2, 5, 12, 4)
    made = irssim.beamform(cascaded, noise_power=1, scheme=scheme, power_dbm=30)
    assert (np.abs(made.beams) ** 2).sum(axis=(1, 2)) == pytest.approx([1, 1])


def test_impossible_beams_are_marked_and_bad_arguments_named():
    made = irssim.beamform(np.ones((2, 4, 2)), noise_power=1)
    assert not made.feasible and made.power == np.inf and not made.beams.any()
    for keys, message in [({"scheme": "slp"}, "blp"), ({"scheme": "mrt"}, "power_dbm")]:
        with pytest.raises(irssim.InputError, match=message):
            irssim.beamform(np.ones((2, 4, 2)), **keys)
