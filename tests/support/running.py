"""Running scenarios, from Python and from the command line."""

import subprocess
import sys
import time
from pathlib import Path

import irssim
from irssim.link import simulate
from irssim.scenario.keys.tables import TABLE_OF
from irssim.warnings.results import about_results
from irssim.warnings.scenarios import about_scenario

ROOT = Path(__file__).resolve().parents[2]
IRSSIM = [sys.executable, "-m", "irssim"]


def scenario(**keys):
    """A scenario dict from bare keys."""
    data = {}
    for key, value in keys.items():
        (data.setdefault(TABLE_OF[key], {}) if key in TABLE_OF else data)[key] = value
    return data


def run(output=None, workers=1, **keys):
    return irssim.run(scenario(**keys), output, workers=workers, progress=False)


def rows(**keys):
    return run(**keys).rows()


def command(*arguments, **options):
    """Run the real command line."""
    return subprocess.run(
        [*IRSSIM, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        **options,
    )


def start(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*IRSSIM, *map(str, arguments)], **streams, **options)


def blocks_in(path):
    return sum(row["blocks"] for row in irssim.load(path).rows()) if Path(path).exists() else 0


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def advise(plan):
    """The texts of the warnings before a run."""
    return [text for _, text in about_scenario(plan)]


def findings(results):
    """And after it."""
    return [text for _, text in about_results(results)]


def insert_part(monkeypatch, part, after):
    place = simulate.PARTS.index(after) + 1
    monkeypatch.setattr(simulate, "PARTS", [*simulate.PARTS[:place], part, *simulate.PARTS[place:]])
