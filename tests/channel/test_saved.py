"""Saved channels in every format, and what is said when they are wrong."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import irssim
from irssim.channel.files import saved, variables
from irssim.channel.files.named_axes import Source
from irssim.channel.files.saved import SavedChannels
from tests.support.inputs import gaussian
from tests.support.references import db
from tests.support.running import command, rows, run

RNG = np.random.default_rng(0)
BS_IRS, IRS_USER = 1e-3 * gaussian(RNG, 6, 5, 4), 1e-2 * gaussian(RNG, 6, 2, 5)
DIRECT = 1e-5 * gaussian(RNG, 6, 2, 4)
CASCADED = IRS_USER[..., None] * BS_IRS[:, None]
AXES = ("draw", "user", "element", "antenna")


def write(form, array, stem="h"):
    """Save `array` as H, and return its path and variable."""
    path = Path(f"{stem}.{form.removesuffix('73')}")
    if form == "npy":
        np.save(path, array)
        return path, None
    if form == "npz":
        np.savez_compressed(path, H=array, other=np.zeros(3))
    elif form == "mat":
        savemat(path, {"H": array, "other": np.zeros(3)})
    elif form == "h5":
        with h5py.File(path, "w") as file:
            file["H"] = array
    else:  # as MATLAB writes v7.3: a text header, reversed axes, and named parts
        pairs = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
        with h5py.File(path, "w", userblock_size=512) as file:
            file["H"] = pairs if np.iscomplexobj(array) else array.T
            file["H"].attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path, "H"


def entry(array, axes=AXES, form="npy", stem="h", **options):
    path, variable = write(form, array, stem)
    return {"path": str(path), "variable": variable, "axes": list(axes), **options}


@pytest.mark.parametrize("form", ["npy", "npz", "mat", "mat73", "h5"])
@pytest.mark.parametrize("kind", [np.complex128, np.complex64, np.float32])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0), (3, 0, 2, 1)])
def test_formats_precisions_and_axis_orders(form, kind, order):
    array = (CASCADED.real if kind is np.float32 else CASCADED).astype(kind)
    source = Source(
        *write(form, array.conj().transpose(order)), tuple(AXES[i] for i in order), True
    )
    found = SavedChannels({"cascaded": source})
    assert found.sizes == {"draw": 6, "user": 2, "element": 5, "antenna": 4}
    assert (found.read(2, 5).cascaded == array[2:5]).all()


@pytest.mark.parametrize("form", ["mat", "mat73"])
def test_matlab_drops_trailing_axes(form):
    source = Source(*write(form, CASCADED[0, 0]), ("element", "antenna", "user", "draw"))
    assert (SavedChannels({"cascaded": source}).read(0, 1).cascaded[0] == CASCADED[0, :1]).all()


def test_the_ways_to_give_one_channel_agree(monkeypatch):
    monkeypatch.setattr(saved, "_PIECE_ENTRIES", 100)
    direct = entry(DIRECT, ("draw", "user", "antenna"), stem="d")
    joined = np.concatenate([CASCADED, DIRECT[:, :, None]], axis=2)
    variants = [
        {"cascaded": entry(CASCADED), "direct": direct},
        {"cascaded": entry(joined, form="mat73", last_row_is_direct=True)},
        {
            "bs_irs": entry(BS_IRS, ("draw", "element", "antenna"), "npz"),
            "irs_user": entry(
                IRS_USER.conj().T, ("element", "user", "draw"), "mat", "u", conjugate=True
            ),
            "direct": direct,
        },
    ]
    first, *others = (
        rows(files=files, schemes=["slp", "blp-no-irs"], delta=0.01) for files in variants
    )
    assert others == [first, first]
    assert [(row["blocks"], row["stopped_by"]) for row in first] == [(6, "out_of_draws")] * 2


def test_draws_are_used_in_order_each_once():
    files = {"cascaded": entry(CASCADED[:, :1, :, :1])}
    (row,) = rows(files=files, blocks=4)
    expected = np.mean(1e-10 / np.abs(CASCADED[:4, 0, :, 0]).sum(axis=1) ** 2)
    assert row["mean_power_dbm"] == pytest.approx(db(expected) + 30)


def with_nan():
    array = CASCADED.copy()
    array[4, 1, 2, 3] = np.nan
    return array


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            lambda: {"cascaded": entry(CASCADED, form="mat") | {"variable": "G"}},
            r"no variable 'G'.*H \(6×2×5×4\), other \(1×3\)",
        ),
        (
            lambda: {"cascaded": entry(CASCADED, form="npz") | {"variable": None}},
            r"needs `variable`.*H \(6×2×5×4\)",
        ),
        (
            lambda: {"cascaded": entry(with_nan())},
            r"NaN at draw 4, user 1, element 2, antenna 3 \(index counted from 0",
        ),
        (
            lambda: {"cascaded": entry(with_nan(), form="mat")},
            "NaN at draw 5, user 2, element 3, antenna 4",
        ),
        (
            lambda: {"cascaded": entry(CASCADED[0])},
            'has 3 axes, but `axes` names 4.*leave out "draw"',
        ),
        (
            lambda: {"cascaded": entry(CASCADED, ["user"] * 4)},
            "axes can name user, element, antenna",
        ),
        (
            lambda: {"bs_irs": entry(BS_IRS, ("draw", "element", "antenna"))},
            "both bs_irs and irs_user",
        ),
        (lambda: {"cascaded": {"path": "data\\h.npy", "axes": AXES}}, "forward slashes"),
        (lambda: {"cascaded": {"path": "data\new.npy", "axes": AXES}}, "forward slashes"),
        (lambda: {"cascaded": entry(np.full((1, 1, 1, 1), "a"))}, "not numbers"),
        (lambda: {"cascaded": entry(np.array([[1, "a"]], object), form="mat")}, "cell array"),
        (
            lambda: {"cascaded": entry(np.zeros((1, 200, 1, 1)))},
            "200 users, which is over the limit",
        ),
        (
            lambda: {
                "cascaded": entry(CASCADED),
                "direct": entry(DIRECT, ("draw", "antenna", "user"), stem="d"),
            },
            r"cascaded \(h.npy, 6×2×5×4\) has 2 users, but direct \(d.npy, 6×2×4\) has 4",
        ),
    ],
)
def test_mistakes_are_named(files, message):
    with pytest.raises(irssim.InputError, match=message):
        run(files=files())


@pytest.mark.parametrize(
    "keys", [{"users": 3}, {"direct_link": True}, {"sweep": {"d_bi_m": [1, 2]}}]
)
def test_keys_that_contradict_the_arrays(keys):
    with pytest.raises(irssim.InputError, match=r"\[channel.files\]"):
        run(files={"cascaded": entry(CASCADED)}, **keys)


class Bomb:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("form", ["npy", "npz", "pickle"])
def test_nothing_is_unpickled(form):
    Path("h.pickle").write_bytes(pickle.dumps(Bomb()))
    source = {"path": "h.pickle", "axes": AXES}
    if form != "pickle":
        source = entry(np.full((1, 1, 1, 1), Bomb()), form=form)
    with pytest.raises(irssim.InputError):
        run(files={"cascaded": source})
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("form", ["npy", "npz", "mat", "mat73", "h5"])
def test_a_truncated_file_is_refused(form):
    source = entry(CASCADED, form=form)
    Path(source["path"]).write_bytes(Path(source["path"]).read_bytes()[:1500])
    with pytest.raises(irssim.InputError, match=source["path"]):
        run(files={"cascaded": source})


def test_a_file_too_large_to_read_whole_is_refused(monkeypatch):
    monkeypatch.setattr(variables, "MAX_WHOLE_ENTRIES", 100)
    with pytest.raises(irssim.InputError, match="over the limit"):
        run(files={"cascaded": entry(CASCADED, form="npz")})


def test_changed_values_are_noticed_on_resume_but_a_new_format_is_not():
    run("r.h5", files={"cascaded": entry(CASCADED)}, blocks=2)
    assert (
        rows(output="r.h5", files={"cascaded": entry(CASCADED, form="mat")}, blocks=4)[0]["blocks"]
        == 4
    )
    with pytest.raises(irssim.InputError, match=r"the channels changed: h\.npy"):
        run("r.h5", files={"cascaded": entry(1.001 * CASCADED)})


@pytest.mark.slow
def test_check_prints_what_it_understood_from_a_path_with_accents():
    folder = Path("mes données")
    folder.mkdir()
    np.save(folder / "canal é.npy", np.full((6, 2, 5, 4), 1e-5))
    (folder / "s.toml").write_text(
        f'[channel.files]\ncascaded = {{ path = "canal é.npy", axes = {list(AXES)} }}', "utf-8"
    )
    lines = {
        " ".join(line.split()) for line in command("check", folder / "s.toml").stdout.splitlines()
    }
    assert {
        "users 2",
        "elements 5",
        "antennas 4",
        "draws 6",
        "mean gain, cascaded -100.0 dB",
    } <= lines
