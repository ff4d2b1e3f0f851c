"""The command line, as real processes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import irssim
from tests.support.running import command, start

COLUMNS = """ser ser_low ser_high ser_exact ber errors symbols blocks mean_power_dbm outage gap_db
stopped_by"""


def test_help_loads_neither_numba_nor_cvxpy():
    line = [sys.executable, "-X", "importtime", "-m", "irssim", "--help"]
    finished = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "compare" in finished.stdout and "typer" in finished.stderr
    assert "numba" not in finished.stderr and "cvxpy" not in finished.stderr


@pytest.mark.slow
def test_from_init_to_figures():
    assert command("init").returncode == 0
    assert "14 points" in command("check", "scenario.toml").stdout
    finished = command("run", "scenario.toml", "--set", "blocks=4", "--set", "phase_bits=[2,inf]")
    assert finished.returncode == 0
    assert finished.stdout.startswith("scheme ") and "100%|" in finished.stderr
    assert finished.stdout == command("show", "outputs/scenario.h5").stdout
    written = {path.name for path in Path("outputs").glob("scenario*")}
    assert written == {"scenario.h5", *(f"scenario-{y}.png" for y in ("ser-power", "ser", "power"))}
    assert "Power needed for SER 0.001" in finished.stdout
    printed = command("show", "outputs/scenario.h5", "--format", "json").stdout
    rows = json.loads(printed, parse_constant=pytest.fail)
    assert rows == irssim.load("outputs/scenario.h5").rows()
    assert list(rows[0])[:15] == ["scheme", "snr_db", "phase_bits", *COLUMNS.split()]
    assert [row["phase_bits"] for row in rows[:2]] == [2, "inf"]


def test_init_never_overwrites():
    Path("paper.toml").write_text("mine")
    assert command("init", "paper").returncode == 2
    assert Path("paper.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run", "s.toml", "--set", "users=-1"], "users"),
        (["run", "s.toml", "--workers", "0"], "workers"),
        (["run", "s.toml", "-o", "s.toml"], "not an irssim result"),
        (["run", "s.toml", "-o", "."], "not a regular file"),
        (["run", "s.toml", "--plugin", "bad.py"], "bad.py, line 2: ZeroDivisionError"),
        (["show", "s.toml"], "not an irssim result"),
        (["show", "r.h5", "--format", "xml"], "xml"),
        (["init", "papr"], "Did you mean paper"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(arguments, named):
    Path("s.toml").write_text("seed = 1")
    Path("bad.py").write_text("\n1 / 0")
    finished = command(*arguments)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert named in finished.stderr and "Traceback" not in finished.stderr
    assert not Path("outputs").exists() and Path("s.toml").read_text() == "seed = 1"


def test_a_warning_goes_to_standard_error():
    Path("s.toml").write_text("csi = { delta = 2 }")
    finished = command("check", "s.toml")
    assert finished.returncode == 0 and finished.stderr.startswith("warning: delta = 2")


@pytest.mark.slow
def test_a_script_needs_no_main_guard():
    Path("s.py").write_text("import irssim\nprint(irssim.run({'run': {'blocks': 3}}, workers=2))")
    assert (
        subprocess.check_output([sys.executable, "s.py"], text=True)
        == "<Results 'scenario': 1 rows>\n"
    )
    assert not Path("outputs").exists()  # a scenario without a name writes no file


@pytest.mark.parametrize("text", ["system = { users = 32 }", 'schemes = ["slp-pgd"]'])
@pytest.mark.slow
def test_a_job_of_hours_is_announced(text):
    Path("s.toml").write_text(f"{text}\nrun = {{ blocks = 100_000 }}")
    checked = command("check", "s.toml")
    assert "core-hours" in checked.stderr and "on one core" in checked.stdout
    process = start("run", "s.toml", "--workers", 1)
    try:
        assert "core-hours" in next(line for line in process.stderr if line.startswith("warning"))
    finally:
        process.kill()
        process.communicate()


@pytest.mark.slow
def test_check_foresees_an_outage():
    Path("s.toml").write_text('schemes = ["slp", "blp"]\ncsi = { error = "pilots" }')
    assert "blp has outage of up to 100%" in command("check", "s.toml").stderr
