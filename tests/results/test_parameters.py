"""The user's own parameters, through result files."""

import math
import shutil

import h5py
import pytest

import irssim
from tests.support.running import command, run

ODD = [[1, math.inf], "inf", math.inf, ["-inf", [-math.inf]], 10**400, 2**53 + 1, "=1+1", True]
SMALL = {"schemes": ["zf"], "elements": 0, "symbols_per_block": 2}


def as_format_2(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
        del file.attrs["parameters"]


@pytest.mark.parametrize("value", ODD, ids=lambda value: repr(value)[:20])
@pytest.mark.parametrize("older", [False, True])
@pytest.mark.slow
def test_any_value_resumes_and_merges(value, older):
    keys = SMALL | {"parameters": {"mine": value}}
    run("r.h5", blocks=2, **keys)
    if older:
        as_format_2("r.h5")
    assert run("r.h5", blocks=4, **keys).rows() == run(blocks=4, **keys).rows()
    assert repr(irssim.load("r.h5").scenario.parameters) == repr({"mine": value})


def test_a_sweep_keeps_its_rows_on_every_rerun():
    keys = SMALL | {"parameters": {"mine": 0}, "sweep": {"mine": ODD}}
    for blocks in (1, 2, 2):
        assert [row["blocks"] for row in run("r.h5", blocks=blocks, **keys).rows()] == [blocks] * 8
    run("other.h5", blocks=1, seed=1, **keys)
    assert command("merge", "r.h5", "other.h5", "-o", "m.h5").returncode == 0
    assert irssim.load("m.h5").scenario.sweep == {"mine": ODD}


def test_an_older_sweep_over_the_word_gains_no_row():
    keys = SMALL | {"parameters": {"mine": 0}, "sweep": {"mine": ["inf", [1, math.inf], 3]}}
    run("r.h5", blocks=1, **keys)
    as_format_2("r.h5")
    assert run(shutil.copy("r.h5", "s.h5"), blocks=2, **keys).rows() == run(blocks=2, **keys).rows()


def test_infinity_and_the_word_are_different_experiments():
    run("r.h5", blocks=1, parameters={"mine": math.inf}, **SMALL)
    with pytest.raises(irssim.InputError, match=r"mine \(inf there, 'inf' here"):
        run("r.h5", blocks=1, parameters={"mine": "inf"}, **SMALL)
