"""The tutorial, in a real Jupyter kernel, and the plugin examples."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from jupyter_client.manager import start_new_kernel

import irssim
from tests.support.notebooks import execute
from tests.support.running import ROOT, command

EXAMPLES = ROOT / "examples"


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    manager, client = start_new_kernel(cwd=str(tmp_path))
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_the_tutorial_runs_in_a_notebook(kernel):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    cells = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    table, plot, layout, own, _ = (execute(kernel, cell) for cell in cells)
    assert table[0]["text/html"].count("<tr>") == 11
    assert "\r" in table[1] and "100%" in table[1]
    assert len(plot[0]["image/png"]) > 10_000
    blp, slp = map(float, re.findall(r"lp (\S+) dBm", layout[1]))
    assert slp < blp
    assert "<td>mine</td>" in own[0]["text/html"] and "violations" not in own[0]["text/html"]
    assert all(Path(name).stat().st_size for name in ("figure.pdf", "figure.tex", "curves.csv"))


@pytest.mark.slow
def test_the_ray_tracer_example():
    done = command("run", EXAMPLES / "ray_paths.toml", "--plugin", EXAMPLES / "ray_paths.py")
    assert done.returncode == 0, done.stderr
    rows = {
        (row["scheme"], row["paths"]): row for row in irssim.load("outputs/ray_paths.h5").rows()
    }
    assert rows["blp", 2]["outage"] == 1  # two paths cannot carry three streams
    assert rows["slp", 2]["outage"] == rows["blp", 4]["outage"] == 0


@pytest.mark.slow
def test_the_learned_precoder_gains_from_its_dataset():
    assert not command(
        "dataset", EXAMPLES / "learned.toml", "-o", "d.h5", "--blocks", 40
    ).returncode
    printed = subprocess.check_output([sys.executable, EXAMPLES / "learned.py", "d.h5"], text=True)
    before, after = map(float, re.findall(r"(\S+) dB above", printed))
    assert 0 < after < 1 < before - after
