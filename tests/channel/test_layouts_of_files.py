"""The many ways in which people save one set of channels, alone and combined."""

import itertools
import zipfile

import h5py
import numpy as np
import pytest

import irssim
from irssim.link.batch import new_batch
from irssim.link.parts.channel import draw_channel
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.running import advise, rows, scenario
from tests.support.writers import cell, save

RNG = np.random.default_rng(0)
G, HR = 1e-3 * gaussian(RNG, 5, 5), 1e-2 * gaussian(RNG, 12, 3, 5)  # G is square, so order matters
NESTING = ("mat", "mat73", "octave")
PLACES = {
    "H": lambda value: value,
    "H{2}": lambda value: cell(np.ones(2), value),
    "H{2,1}.link.G": lambda value: cell(
        np.ones(1), {"link": {"G": value}}, *np.ones((4, 1)), shape=(2, 3)
    ),
    "H{3}": lambda value: cell(np.ones(1), np.ones(1), value, np.ones(1), shape=(2, 2)),
    "H(2).all{1}": lambda value: [{"all": np.ones(2)}, {"all": cell(value)}],
}


def files_for(form, place="H", parts=None, spare=False, stacked=False):
    def entry(stem, array, axes, **options):
        if spare:
            array, axes = array[None, ..., None], ["-", *axes, "-"]
        if parts == "axis":
            array, axes = np.stack([array.real, array.imag], 1), [axes[0], "part", *axes[1:]]
        variables = {"H": PLACES[place](array)}
        if parts == "variables":
            variables = {"H": PLACES[place](array.real), "Q": PLACES[place](array.imag)}
            options["imaginary"] = place.replace("H", "Q")
        variable = None if form == "npy" else place
        return {"path": save(form, stem, variables), "variable": variable, "axes": axes, **options}

    files = {"bs_irs": entry("g", 1e3 * G, ["element", "antenna"], gain_db=-60)}
    if not stacked:
        return files | {"irs_user": entry("h", HR.T, ["element", "user", "draw"])}
    for number, draw in enumerate(HR, 1):
        last = entry(f"h[x]_{number}", draw, ["user", "element"])
    return files | {"irs_user": last | {"path": f"h[x]_*.{form}"}}


def combinations():
    for form, place, parts, spare, stacked in itertools.product(
        ("npy", "npz", "h5", *NESTING), PLACES, (None, "axis", "variables"), (0, 1), (0, 1)
    ):
        if (place == "H" or form in NESTING) and (form, parts) != ("npy", "variables"):
            yield form, place, parts, spare, stacked


@pytest.mark.parametrize(("form", "place", "parts", "spare", "stacked"), list(combinations()))
def test_every_combination_gives_the_same_channels(form, place, parts, spare, stacked):
    plan = make_plan(scenario(files=files_for(form, place, parts, spare, stacked)))
    point, blocks = plan.curves[0][0], range(1, 12)
    read = draw_channel(
        plan.setup(point), new_batch(0, blocks, saved=plan.channels(point, blocks))
    ).cascaded
    np.testing.assert_allclose(read, HR[1:, :, :, None] * G, rtol=1e-14)
    assert advise(plan) == []


def test_an_axis_that_is_left_out_has_length_one():
    files = {"cascaded": {"path": save("mat", "h", {"H": HR[0, :1].T}), "axes": ["element"]}}
    (row,) = rows(files=files, blocks=1)
    assert 10 ** (row["mean_power_dbm"] / 10 - 3) == pytest.approx(
        1e-10 / abs(HR[0, 0]).sum() ** 2, rel=1e-4, abs=0
    )


def test_fewer_users_and_elements_are_the_first_ones():
    swept = rows(files=files_for("npz"), sweep={"users": [2, 3], "elements": [4, 5]})
    np.save("c.npy", (HR[..., None] * G)[:, :2, :4])
    (cut,) = rows(
        files={"cascaded": {"path": "c.npy", "axes": ["draw", "user", "element", "antenna"]}}
    )
    assert swept[0]["mean_power_dbm"] == pytest.approx(cut["mean_power_dbm"])
    assert len({row["mean_power_dbm"] for row in swept}) == 4
    with pytest.raises(irssim.InputError, match="elements = 6, but the saved channels give 5"):
        rows(files=files_for("npz"), sweep={"elements": [4, 6]})


def test_octaves_inner_dataset_is_plain_hdf5():
    files = files_for("octave")
    inner = files | {
        "bs_irs": files["bs_irs"] | {"variable": "H/value", "axes": ["antenna", "element"]}
    }
    assert rows(files=inner, blocks=1) == rows(files=files, blocks=1)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_this_process_has_open(mode):
    files = files_for("h5")
    with h5py.File("g.h5", mode) as still_open:
        assert rows(files=files, blocks=1)[0]["blocks"] == 1
        assert still_open["H"].shape == G.shape


@pytest.mark.parametrize("form", NESTING)
@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("H", r"H is a cell array.* H\{2,1\}\.link\.G \(5×5\)"),
        ("H{0}", "counted from 1"),
        ("H{3,1}", r"no variable.* more of H \(2×3 cell in all"),
        ("H{2,1}.link.g", r"no variable.*link\.G"),
        ("H(2)", "no variable"),
    ],
)
def test_a_wrong_name_lists_what_is_inside(form, variable, message):
    files = files_for(form, "H{2,1}.link.G")
    files["bs_irs"]["variable"] = variable
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(files=files))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axes": ["-", "antenna"]}, 'axis "-" must have length 1, not 5'),
        ({"axes": ["part", "antenna"]}, 'axis "part" must have length 2, not 5'),
        ({"imaginary": "H"}, "two arrays of one shape"),
        ({"path": "none_*.npz"}, "there is no file"),
        ({"path": "*.npz"}, r"h\.npz is 5×3×12"),
        ({"path": "g*.npz", "axes": ["draw", "antenna"]}, 'Leave out "draw"'),
        ({"path": "model.pt"}, "PyTorch.*numpy.save"),
    ],
)
def test_mistakes_are_named(change, message):
    files = files_for("npz")
    files["bs_irs"] |= change
    files["irs_user"] = {"path": save("npy", "one", {"H": HR[0]}), "axes": ["user", "element"]}
    with zipfile.ZipFile("model.pt", "w") as archive:
        archive.writestr("model/data.pkl", b"\x80\x02.")
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(files=files))


def test_half_a_channel_is_remarked_on_and_normalised_channels_are_not():
    def warnings_for(array, **keys):
        entry = {"path": save("npy", "c", {"H": array}), "axes": ["draw", "user", "element"]}
        return advise(make_plan(scenario(files={"cascaded": entry}, **keys)))

    assert "purely real" in warnings_for(1e-4 * HR.real)[0]
    assert (
        warnings_for(10 * HR, noise_dbm=0) == warnings_for(10 * HR, noise_dbm=0, power_dbm=0) == []
    )
    assert "noise_dbm" in warnings_for(1e-4 * HR, noise_dbm=0)[0]


@pytest.mark.parametrize(
    ("data", "overrides"),
    [({"system": {"ebn0_db": 7}}, []), ({"sweep": {"EbNo_dB": [7]}}, []), ({}, ["ebn0_db=7"])],
)
def test_eb_n0_gets_its_conversion(data, overrides):
    with pytest.raises(irssim.InputError, match=r"3\.01 for QPSK"):
        make_plan(data, overrides)
