"""Saved channels with one cell for each user or draw, and with each user's loss apart."""

import numpy as np
import pytest

import irssim
from irssim.channel.files import finding, variables
from tests.support.inputs import gaussian
from tests.support.running import run, scenario
from tests.support.writers import cell, save

H = gaussian(np.random.default_rng(0), 5, 3, 4)  # draw, user, antenna
H[2] = H[2].real
BY_USER, BY_DRAW = H.transpose(1, 2, 0), [each if each.imag.any() else each.real for each in H]
SPELLINGS = {
    "H{:}": (cell(*BY_DRAW), "draw user antenna"),
    "H.user{:}.channel": (
        {"user": cell(*({"channel": each[None]} for each in BY_USER))},
        "user - antenna draw",
    ),
    "H(:).g": ([{"g": each, "other": np.ones(1)} for each in BY_USER], "user antenna draw"),
    "H{:, 2}": (cell(*np.ones((3, 1)), *BY_USER, shape=(3, 2)), "user antenna draw"),
    "H{2,:}": (
        cell(*(x for each in BY_USER for x in (np.ones(1), each)), shape=(2, 3)),
        "user antenna draw",
    ),
    "H(:).user{:}": ([{"user": cell(*each[..., None])} for each in H], "draw user antenna"),
}


def direct(blocks=5, **entry):
    return irssim.channels(scenario(files={"direct": entry}), blocks).direct


@pytest.mark.parametrize("form", ["mat", "mat73", "octave"])
@pytest.mark.parametrize("variable", SPELLINGS)
def test_a_colon_stacks_the_items_along_a_new_first_axis(form, variable):
    value, axes = SPELLINGS[variable]
    entry = {"path": save(form, "h", {"H": value}), "variable": variable, "axes": axes.split()}
    assert (direct(**entry) == H).all()
    assert (direct(2, **entry) == H[:2]).all()


@pytest.mark.parametrize(
    ("value", "variable", "message"),
    [
        (cell(H[0], H[1], H[2, :2]), "H{:}", r"H\{1\} is 3×4 but H\{3\} is 2×4"),
        (cell({"a": H[0]}, {"b": H[1]}), "H{:}.a", r"no variable 'H\{2\}.a'"),
        (cell({"a": H[0]}, {"a": H[1]}), "H{:}", r"H\{1\} is a struct array"),
        (cell(H[0], H[1]), "H", r"H\{:\} stacks all its items"),
        (cell(H[0], H[1]), "H(:)", r"no variable 'H\(:\)'"),
        (cell(H[0], H[1]), "H{1:2}", "has a range"),
        (H, "H(:)", "no variable"),
        (cell(*H[..., None, None] * np.ones(2)), "H{:}", "stacked items are the first axis"),
    ],
)
def test_mistakes_name_the_item(value, variable, message):
    with pytest.raises(irssim.InputError, match=message):
        direct(
            path=save("mat", "h", {"H": value}), variable=variable, axes=["draw", "user", "antenna"]
        )


@pytest.mark.parametrize(
    ("module", "limit"), [(finding, "MAX_STACKED"), (variables, "MAX_WHOLE_ENTRIES")]
)
def test_the_limits_count_all_items_together(module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 14)
    value, axes = SPELLINGS["H(:).user{:}"]
    with pytest.raises(irssim.InputError, match="over the limit of 14"):
        direct(path=save("mat", "h", {"H": value}), variable="H(:).user{:}", axes=axes.split())


@pytest.mark.parametrize("role", ["direct", "cascaded", "irs_user"])
def test_each_user_can_have_a_gain(role):
    values = H[..., None] * [1, 2j] if role == "cascaded" else H
    last = {"direct": ["antenna"], "irs_user": ["element"], "cascaded": ["element", "antenna"]}
    axes = ["draw", "user", *last[role]][::-1]
    files = {role: {"path": save("npy", "h", {"H": values.T}), "axes": axes}}
    files[role]["gain_db"] = [-20, -40, -60]
    if role == "irs_user":
        files["bs_irs"] = {"path": save("npy", "g", {"G": H[0, 0]}), "axes": ["element"]}
    read = getattr(irssim.channels(scenario(files=files, users=2), 5), role)
    for user, amplitude in enumerate([0.1, 0.01]):
        assert read[:, user] == pytest.approx(amplitude * values[:, user])
    first = run("r.h5", files=files, users=1, blocks=2)
    assert irssim.run(irssim.load("r.h5").scenario, "a.h5", workers=1).rows() == first.rows()


def test_gains_that_do_not_fit_the_users():
    entry = {"path": save("npy", "h", {"H": H}), "gain_db": [1, 2]}
    with pytest.raises(irssim.InputError, match="3 users, but its gain_db has 2 values"):
        direct(axes=["draw", "user", "antenna"], **entry)
    files = {"bs_irs": entry | {"axes": ["draw", "element", "antenna"]}}
    with pytest.raises(irssim.InputError, match="all users share this link"):
        run(files=files | {"irs_user": entry | {"axes": ["draw", "user", "element"]}})
