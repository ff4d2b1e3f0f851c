"""Edits in a real Jupyter kernel, where a class has no source."""

from contextlib import contextmanager

import pytest
from jupyter_client.manager import start_new_kernel

from tests.support.notebooks import execute

START = """
import irssim, numpy as np
def power(output="r.h5"):
    scenario = {"schemes": ["mine"], "run": {"blocks": 2, "symbols_per_block": 4}}
    try:
        return irssim.run(scenario, output, workers=1, progress=False).rows()[0]["mean_power_dbm"]
    except irssim.InputError as error:
        return "refused" if "the code of scheme 'mine'" in str(error) else str(error)
"""
CELL = """
WEIGHTS = np.ones(4)
class Base:
    def forward(self, x):
        return 1 * WEIGHTS * x
@irssim.register_scheme("mine")
class Mine(Base):
    log = []
    def __init__(self):
        self.gain = 1
    def __call__(self, task):
        self.log.append(len(self.log))
        x = np.linalg.pinv(task.cascaded.sum(1)) @ task.symbols
        return self.gain * self.forward(x), np.ones(64)
"""


@contextmanager
def notebook():
    manager, client = start_new_kernel()

    def after(cell, output="r.h5"):
        execute(client, cell)
        return execute(client, f"power({output!r})")[0]["text/plain"].strip("'")

    try:
        execute(client, START)
        yield after
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_edits_are_refused_and_reruns_are_not(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    with notebook() as after:
        first = after(CELL)
        assert after("pass") == first
        assert after("WEIGHTS = 10 * WEIGHTS") == "refused"
        assert round(float(after("pass", "other.h5")) - float(first), 6) == 20
        assert after(CELL.replace("gain = 1", "gain = 2")) == "refused"
        assert after(CELL.replace("return 1", "return 2")) == "refused"
        assert after(CELL) == first
    with notebook() as after:
        assert after("# a new kernel, and other lines\n" + CELL) == first
