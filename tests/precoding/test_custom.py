"""Users' own schemes."""

import os
import re
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import irssim
from irssim.precoding import registry
from tests.support.references import qpsk_ser
from tests.support.running import ROOT, command, rows, run


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def invert(task):
    reflection = np.ones(task.cascaded.shape[1])
    wanted = np.sqrt(task.snr * task.noise_power) * task.symbols
    return np.linalg.pinv(reflection @ task.cascaded) @ wanted, reflection


def own(function, **keys):
    registry._registered.clear()
    irssim.register_scheme("own")(function)
    return rows(**{"schemes": ["own"], "blocks": 4, "symbols_per_block": 8, "elements": 8} | keys)


@pytest.mark.slow
def test_the_documented_example():
    text = (ROOT / "docs" / "custom-schemes.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL))
    Path("my_scheme.py").write_text(blocks["python"], encoding="utf-8")
    Path("mine.toml").write_text(blocks["toml"], encoding="utf-8")
    for line in blocks["sh"].splitlines():
        finished = command(*shlex.split(line)[1:])
        assert finished.returncode == 0, finished.stderr
    assert re.search(r"align-and-invert .* baseline", finished.stdout)
    assert "not reached" not in finished.stdout
    mine = irssim.load("outputs/mine.h5").rows()[-1]
    assert mine["gap_db"] > 0.5 and mine["violations"] == 0 and mine["ser_exact"] < qpsk_ser(12)
    assert "--plugin" in command("run", "mine.toml").stderr  # the scenario alone runs no code


def test_a_function_from_python_runs_on_workers():
    (row,) = own(lambda task: invert(task), workers=2)
    assert row["ser_exact"] == pytest.approx(qpsk_ser(10))
    assert row["violations"] == 0 and row["gap_db"] > 0


def test_missed_constraints_and_outage_are_reported():
    def sloppy(task):
        x, reflection = invert(task)
        return (
            None
            if task.symbols[0].real < 0
            else (x * (0.5 if task.symbols[0].imag < 0 else 1), reflection)
        )

    (row,) = own(sloppy, symbols_per_block=256)
    assert (row["outage"], row["violations"]) == pytest.approx((0.5, 0.5), abs=0.07)
    assert row["outage_proved"] == 0


def test_a_class_keeps_state_for_one_block_and_target():
    class Counting:
        def __init__(self):
            self.seen = set()

        def __call__(self, task):
            self.seen.add((task.cascaded.tobytes(), task.snr[0]))
            return invert(task) if len(self.seen) == 1 else None

    assert [row["outage"] for row in own(Counting, sweep={"snr_db": [0, 5]})] == [0, 0]


def test_a_budget_scales_an_own_scheme():
    assert own(invert, power_dbm=40)[0]["mean_power_dbm"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("returned", "keys", "message"),
    [
        (np.ones(4), {}, "must return"),
        ((np.ones((4, 1)), np.ones(8)), {}, r"x with shape \(4, 1\)"),
        ((np.full(4, np.nan), np.ones(8)), {}, "not finite"),
        ((np.ones(4), np.full(8, 0.9)), {}, "unit modulus"),
        ((np.ones(4), np.ones(8)), {"phase_bits": 2}, "4 allowed phases"),
    ],
)
def test_bad_output_is_refused(returned, keys, message):
    with pytest.raises(irssim.InputError, match=f"'own'.*{message}"):
        own(lambda task: returned, **keys)


def test_an_exception_is_shown_and_the_estimate_cannot_be_changed():
    def vandal(task):
        task.cascaded[:] = 0

    with pytest.raises(irssim.RunError, match=r"(?s)'own' raised.*in vandal.*read-only"):
        own(vandal, workers=2)


def test_changed_code_is_refused_on_resume():
    own(invert, output="r.h5")
    with pytest.raises(irssim.InputError, match="the code of scheme 'own'"):
        own(lambda task: None, output="r.h5")


def test_built_in_names_are_taken():
    with pytest.raises(irssim.InputError, match="built-in"):
        irssim.register_scheme("BLP")
    with pytest.raises(irssim.InputError, match="unknown scheme"):
        run(schemes=["never registered"])


@pytest.mark.slow
def test_an_entry_point():
    Path("site/theirs-1.0.dist-info").mkdir(parents=True)
    Path("site/theirs-1.0.dist-info/METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    Path("site/theirs-1.0.dist-info/entry_points.txt").write_text(
        "[irssim.schemes]\nmute = theirs:f\n"
    )
    Path("site/theirs.py").write_text("def f(task):\n    return None\n")
    Path("s.toml").write_text('schemes = ["mute"]\nrun = { blocks = 2 }')
    path = os.pathsep.join([str(Path("site").resolve()), str(ROOT)])
    assert command("run", "s.toml", env=os.environ | {"PYTHONPATH": path}).returncode == 0
    assert irssim.load("outputs/s.h5").rows()[0]["outage"] == 1


def scaled(task, factor):
    x, reflection = invert(task)
    return factor * x, reflection


class Scaled:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, task):
        return scaled(task, self.factor)


@pytest.mark.parametrize("make", [Scaled, lambda factor: partial(scaled, factor=factor)])
def test_instances_and_partials_run_and_their_changes_are_noticed(make):
    assert own(make(1), output="r.h5")[0]["ser_exact"] == pytest.approx(qpsk_ser(10))
    with pytest.raises(irssim.InputError, match="the code of scheme 'own'"):
        own(make(2), output="r.h5")


def test_a_name_registered_twice_draws_a_warning():
    irssim.register_scheme("own")(invert)
    with pytest.warns(irssim.ScenarioWarning, match="twice"):
        irssim.register_scheme("own")(scaled)


@pytest.mark.slow
def test_a_plugin_can_be_mended_and_may_use_cached_helpers():
    plugin = (
        "import functools, irssim, numpy\n@functools.cache\ndef ones(n): return numpy.ones(n)\n"
    )
    plugin += "@irssim.register_scheme('own')\ndef own(task): return ones(4), onez(64)\n"
    Path("s.toml").write_text("run = { blocks = 2 }")
    Path("p.py").write_text(plugin)
    first = rows(output="outputs/s.h5", blocks=2)
    both = ("run", "s.toml", "--plugin", "p.py", "--set", "schemes=slp,own", "--workers", 2)
    failed = command(*both)
    assert (
        failed.returncode == 1 and 'p.py", line 5' in failed.stderr and "onez(64)" in failed.stderr
    )
    Path("p.py").write_text(plugin.replace("onez", "ones"))
    assert command(*both).returncode == 0
    assert irssim.load("outputs/s.h5").rows()[:1] == first
