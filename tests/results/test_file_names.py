"""Every name gets a file of its own that Windows can hold, and earlier runs are still found."""

import sys
from pathlib import Path

import pytest

import irssim
from irssim.cli.results import compare, default_figures
from irssim.results.file_names import file_stem, result_path
from tests.support.running import run

SMALL = {"schemes": ["zf"], "elements": 4, "symbols_per_block": 4}
DEVICES = {"CON", "PRN", "AUX", "NUL", "COM1", "LPT9", "COM²", "CONIN$"}
AWKWARD = [f"a{mark}" for mark in '*?<>|"'] + [
    *sorted(DEVICES),
    "con",
    "nul.1",
    "Aux .x",
    "?" * 200,
]
ORDINARY = ["a_", "_CON", "console", "50% a.b", "größe", "a.", "a~1"]
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows never held such a file")


def windows_can_hold(file):
    is_device = file.partition(".")[0].rstrip().upper() in DEVICES
    return not (is_device or set(file) & set('*?<>|"') or file[-1] in ". " or len(file) > 255)


def test_awkward_names_get_safe_files_and_share_none():
    names = AWKWARD + ORDINARY + [file_stem(name) for name in AWKWARD]
    files = [result_path(name).name for name in names]
    assert all(map(windows_can_hold, files))
    assert len({file.lower() for file in files}) == len(names)


def test_ordinary_names_are_their_files():
    assert [result_path(name) for name in ORDINARY] == [Path(f"outputs/{n}.h5") for n in ORDINARY]


def test_all_that_is_written_is_safe_and_shows_the_name(capsys):
    names = ["why?", "why*"]
    for name in names:
        results = run(name=name, blocks=2, sweep={"snr_db": [0, 10]}, **SMALL)
    default_figures(results, result_path(names[1]))
    compare([result_path(name) for name in names], 0.01, None, None)
    files = list(Path("outputs").iterdir())
    assert {".h5", ".png", ".html"} <= {file.suffix for file in files}
    assert all(windows_can_hold(file.name) for file in files)
    assert [irssim.load(result_path(name)).name for name in names] == names
    assert "why?" in capsys.readouterr().out


@on_posix
@pytest.mark.parametrize("name", ["why?", "CON", "a~0123456789ab"])
def test_a_run_under_the_name_as_typed_is_resumed(name):
    earlier = Path("outputs", f"{name}.h5")
    run(earlier, name=name, blocks=2, **SMALL)
    run(name=name, blocks=3, **SMALL)
    assert list(Path("outputs").glob("*.h5")) == [earlier]
    assert irssim.load(earlier).rows()[0]["blocks"] == 3


def test_a_name_that_spells_anothers_file_leaves_it_alone():
    run(name="why?", blocks=2, **SMALL)
    run(name=file_stem("why?"), blocks=3, **SMALL)
    assert irssim.load(result_path("why?")).rows()[0]["blocks"] == 2
