"""Whole runs against an earlier commit, which is taken from this repository's history."""

import io
import json
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Table

ROOT = Path(__file__).resolve().parents[2]
RELEASE = os.environ.get("IRSSIM_BASELINE", "9f0317b")  # by default, 0.3.0
_ROUNDS = 3
_RUN = """
import json, sys, time, irssim
scenario = json.loads(sys.argv[1])
irssim.run(scenario | {"run": {"blocks": 2}}, workers=1, progress=False)
started = time.process_time()
rows = irssim.run(scenario, "r.h5", workers=1, progress=False, fresh=True).rows()
seconds = time.process_time() - started
print(json.dumps([seconds, [[row["mean_power_dbm"], row["ser_exact"]] for row in rows]]))
"""


def _run(
    scheme: str, blocks: int, sweep: dict[str, list[int]], delta: float = 0.0, **system: Any
) -> dict[str, Any]:
    scenario = {"schemes": [scheme], "system": system, "csi": {"delta": delta}}
    return scenario | {"sweep": sweep, "run": {"blocks": blocks}}


_TARGETS, _BUDGETS = {"snr_db": list(range(0, 13, 2))}, {"power_dbm": list(range(12, 25, 2))}
CASES = {
    "slp, δ = 0.02, targets": _run("slp", 10_000, _TARGETS, 0.02),
    "paper.toml": tomllib.loads((ROOT / "scenarios" / "paper.toml").read_text("utf-8")),
    "blp, δ = 0.02, budgets": _run("blp", 600, _BUDGETS, 0.02),
    "slp, K = M = 1, N = 32, budgets": _run(
        "slp", 20_000, _BUDGETS, users=1, antennas=1, elements=32
    ),
}


def _measure(
    source: Path, scenario: dict[str, Any], folder: str
) -> tuple[float, list[list[float]]]:
    """CPU seconds of a run on one worker, once its kernels are loaded, and its powers and SERs."""
    printed = subprocess.check_output(
        [sys.executable, "-c", _RUN, json.dumps(scenario)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        stderr=subprocess.DEVNULL,
    )
    seconds, points = json.loads(printed)
    return seconds, points


def against_release() -> Table:
    """The two versions take turns, and the least time of each counts."""
    table = [["run", "then (s)", "now (s)", "speed-up", "power over then (dB)", "SER over then"]]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", "--format=zip", RELEASE, "irssim"], cwd=ROOT
        )
        zipfile.ZipFile(io.BytesIO(archive)).extractall(f"{folder}/old")
        for name, scenario in CASES.items():
            sources = [Path(folder, "old"), ROOT] * _ROUNDS
            runs = [_measure(source, scenario, folder) for source in sources]
            (before, old), (after, new) = min(runs[::2]), min(runs[1::2])
            extra, ratio = np.subtract(new, old)[:, 0], np.divide(new, old)[:, 1]
            times = [f"{before:.2f}", f"{after:.2f}", f"{before / after:.2f}"]
            powers = f"{min(extra):+.3f} to {max(extra):+.3f}"
            table.append([name, *times, powers, f"{min(ratio):.3f} to {max(ratio):.3f}"])
    return table
