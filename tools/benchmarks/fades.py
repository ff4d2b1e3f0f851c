"""Guided fades on curves whose truth is known, against drawing blocks as they come."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import tomli_w
from true_curves import BENCHMARK_CURVES, Curve

import irssim
from benchmarks.common import Table, race, run_keys
from benchmarks.runs import time_command
from irssim.results import screening as evidence

_WIDTH = 0.25


def curves() -> Table:
    """Each whole curve to ±25%, on all cores, and what drawn blocks say in as many blocks."""
    header = ["curve", "true SER", "guided", "95% interval", "blocks", "seconds", "peak MB"]
    table = [[*header, "drawn, in as many blocks"]]
    for name, curve in BENCHMARK_CURVES.items():
        _command(curve, fades="guided", blocks=1)  # so that nothing is compiled against the clock
        row, seconds, peak = _command(curve, fades="guided", relative_width=_WIDTH)
        if not (row["reliable"] and row["stopped_by"] == "precision"):
            raise RuntimeError(f"{name} did not settle")
        blocks = row["guided_blocks"] + row["blocks"]
        drawn = _command(curve._replace(values=curve.values[-1:]), blocks=blocks)[0]
        cells = [f"{curve.truths()[-1]:.2e}", f"{row['ser']:.2e}"]
        cells += [f"{row['ser_low']:.2e}..{row['ser_high']:.2e}", f"{blocks:,}"]
        table.append([name, *cells, f"{seconds:.0f}", f"{peak:.0f}", f"<{drawn['ser_high']:.0e}"])
    return table


def memory() -> Table:
    """The peak of all processes together, for a guided run and one ten times as long."""
    curve = BENCHMARK_CURVES["one user, 16 elements"]
    peaks = {n: _command(curve, fades="guided", blocks=n)[2] for n in (2000, 20_000)}
    rows = [[f"{n:,}", f"{peak:.0f}", f"{peak / peaks[2000]:.3f}"] for n, peak in peaks.items()]
    return [["blocks", "peak MB", "over the short run"], *rows]


def screening() -> Table:
    """A curve under a budget in the default setting, with its screening and with none."""

    def unscreened(*arguments: Any, **keys: Any) -> None:
        with mock.patch.object(evidence, "is_deep", lambda tallies, *_: tallies["blocks"] < 0):
            run_keys(*arguments, **keys)

    table = [["scheme", "seconds", "without screening", "ratio"]]
    for scheme, lowest in (("slp", 10), ("blp", 20)):
        arguments = [scheme], {"power_dbm": list(range(lowest, lowest + 7))}
        jobs = {"with": run_keys, "without": unscreened}
        seconds = race({n: partial(job, *arguments, repeats="auto") for n, job in jobs.items()})
        cells = *seconds.values(), seconds["with"] / seconds["without"]
        table.append([scheme, *(f"{cell:.2f}" for cell in cells)])
    return table


def _command(curve: Curve, **keys: Any) -> tuple[dict[str, Any], float, float]:
    """The deepest row of `irssim run`, its seconds from start to figures, and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, result = Path(folder, "curve.toml"), Path(folder, "curve.h5")
        scenario.write_text(tomli_w.dumps(curve.scenario(**keys)), encoding="utf-8")
        seconds, peak = time_command(scenario, "-o", str(result))
        return irssim.load(result).rows()[-1], seconds, peak
