"""Whole runs against release 0.1.0, which is taken from this repository's history."""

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

from benchmarks.common import Table

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "22bf726"
_ROUNDS = 2
_RUN = """
import json, sys, time, irssim
scenario = json.loads(sys.argv[1])
irssim.run(scenario | {"run": {"blocks": 1, "repeats": 1}, "sweep": {}}, workers=1, progress=False)
started = time.process_time()
rows = irssim.run(scenario, "r.h5", workers=1, progress=False, fresh=True).rows()
print(json.dumps([time.process_time() - started, [row["mean_power_dbm"] for row in rows]]))
"""


def _sweep(scheme: str, blocks: int, delta: float = 0.0, **system: Any) -> dict[str, Any]:
    scenario = {"schemes": [scheme], "system": system, "csi": {"delta": delta}}
    return scenario | {"sweep": {"snr_db": list(range(0, 13, 2))}, "run": {"blocks": blocks}}


CASES = {
    "slp, δ = 0.02": _sweep("slp", 5000, 0.02),
    "paper.toml": tomllib.loads((ROOT / "scenarios" / "paper.toml").read_text("utf-8")),
    "slp, 2 bits": _sweep("slp", 1500, phase_bits=2),
    "slp, 16-QAM, 2 bits, δ = 0.02": _sweep("slp", 32, 0.02, phase_bits=2, modulation="16qam"),
    "blp, K = 16, M = 32, N = 1,024": _sweep("blp", 0, 0.002, users=16, antennas=32, elements=1024)
    | {"run": {"blocks": 8, "repeats": 1}},
}


def _measure(source: Path, scenario: dict[str, Any], folder: str) -> tuple[float, list[float]]:
    """CPU seconds of a run on one worker, once its kernels are loaded, and its mean powers."""
    printed = subprocess.check_output(
        [sys.executable, "-c", _RUN, json.dumps(scenario)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        stderr=subprocess.DEVNULL,
    )
    seconds, powers = json.loads(printed)
    return seconds, powers


def against_release() -> Table:
    """The two versions take turns, and the least time of each counts."""
    table = [["run", "0.1.0 (s)", "now (s)", "speed-up", "power over 0.1.0's (dB), by point"]]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", "--format=zip", RELEASE, "irssim"], cwd=ROOT
        )
        zipfile.ZipFile(io.BytesIO(archive)).extractall(f"{folder}/old")
        for name, scenario in CASES.items():
            sources = [Path(folder, "old"), ROOT] * _ROUNDS
            runs = [_measure(source, scenario, folder) for source in sources]
            (before, old), (after, new) = min(runs[::2]), min(runs[1::2])
            extra = [now - then for now, then in zip(new, old, strict=True)]
            times = [f"{before:.1f}", f"{after:.2f}", f"{before / after:.1f}"]
            table.append([name, *times, f"{min(extra):+.3f} to {max(extra):+.3f}"])
    return table
