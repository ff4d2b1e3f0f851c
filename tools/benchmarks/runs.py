"""Whole runs of the command: workers, where the time goes, memory, and the first compilation."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import psutil
from numba.core.registry import CPUDispatcher

import irssim
from benchmarks.common import Table, race, run_keys
from benchmarks.quality import APERTURE_LAYOUTS, LAYOUTS, PLACED
from irssim.api import running
from irssim.channel.placed import PlacedModel

SCENARIOS = Path(__file__).resolve().parents[2] / "scenarios"


def time_command(
    scenario: str | Path, *options: str, verb: str = "run", **environment: Any
) -> tuple[float, float]:
    """The seconds of a command, and the peak resident megabytes of all its processes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "irssim", verb, SCENARIOS / scenario, *options]
        silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, env=os.environ | environment, **silent)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            raise RuntimeError(f"{command} failed")
        return time.perf_counter() - started, peak / 1e6


def workers() -> Table:
    """scenarios/paper.toml from start to figures, and the deep curve."""
    seconds = race({n: partial(time_command, "paper.toml", "--workers", n) for n in "12"}, rounds=1)
    return [
        ["run", "seconds", "speed over one worker"],
        *(
            [f"paper.toml, --workers {n}", f"{s:.1f}", f"{seconds['1'] / s:.2f}"]
            for n, s in seconds.items()
        ),
        ["deep.toml", f"{time_command('deep.toml')[0]:.1f}", ""],
    ]


def sweeps() -> Table:
    """The time for each point of a sweep, where the blocks take next to none."""

    def sweep(points: int) -> None:
        distances = [20 + 60 * point / points for point in range(points)]
        run_keys(["zf"], {"d_bi_m": distances}, elements=0, blocks=2, symbols_per_block=2)

    seconds = race({str(points): partial(sweep, points) for points in (500, 5000)}, rounds=1)
    rows = [[points, f"{s:.1f}", f"{s / seconds['500']:.1f}"] for points, s in seconds.items()]
    return [["points", "seconds", "over 500 points"], *rows]


def profile() -> Table:
    """The shares of scenarios/paper.toml on one worker. Python includes its calls into NumPy."""
    spent: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                spent[name] += time.perf_counter() - started

        return call

    compiled_call = CPUDispatcher.__call__

    def dispatch(kernel: Any, *arguments: Any) -> Any:
        if kernel.py_func.__name__ == "_random_floats":  # it counts as drawing
            return compiled_call(kernel, *arguments)
        name = "compiled:" + kernel.py_func.__name__.replace("_", " ")
        return timed(name, compiled_call)(kernel, *arguments)

    irssim.run({"schemes": ["slp", "blp"], "csi": {"delta": 0.02}}, workers=1, progress=False)
    from irssim.link.parts import channel

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(CPUDispatcher, "__call__", dispatch),
        mock.patch.object(channel, "draw_channel", timed("drawing channels", channel.draw_channel)),
        mock.patch.object(channel, "estimate", timed("drawing errors", channel.estimate)),
        mock.patch.object(running, "save", timed("checkpoints", running.save)),
    ):
        whole = timed("whole", running.run_plan)
        whole(
            running.make_plan(SCENARIOS / "paper.toml"), Path(folder, "r.h5"), 1, None, False, False
        )
    total = spent.pop("whole")
    spent["Python between them"] = total - sum(spent.values())
    return [["part", "share"], *([name, f"{s / total:.1%}"] for name, s in spent.most_common())]


def _drawing_share(scenario: dict[str, Any]) -> str:
    """Each draw is timed inside the run, as its speed depends on the batch's size."""
    spent, draw = [], PlacedModel.draw

    def timed_draw(model: PlacedModel, draws: Any) -> Any:
        started = time.perf_counter()
        channel = draw(model, draws)
        spent.append(time.perf_counter() - started)
        return channel

    irssim.run(scenario, workers=1, progress=False)
    with mock.patch.object(PlacedModel, "draw", timed_draw):
        started = time.perf_counter()
        irssim.run(scenario, workers=1, progress=False)
        return f"{sum(spent) / (time.perf_counter() - started):.1%}"


def drawing() -> Table:
    """The share of an `slp` run that goes into drawing channels, and a dense surface."""
    table = [["layout", "seven points, δ = 0.02", "one point, no error", "the same, N = 1,024"]]
    for name, keys in (LAYOUTS | APERTURE_LAYOUTS).items():
        if not keys.keys() & {"elements", "direct_link"}:
            lean = {"channel": PLACED | keys, "run": {"blocks": 300}}
            curve = lean | {"sweep": {"snr_db": list(range(0, 13, 2))}, "csi": {"delta": 0.02}}
            large = lean | {"system": {"elements": 1024}}
            table.append([name, *map(_drawing_share, (curve, lean, large))])
    dense = ("elements=4096", "irs_spacing=0.25", "irs_correlation=isotropic", "blocks=40")
    peak = time_command("deep.toml", *(word for key in dense for word in ("--set", key)))[1]
    return [*table, ["4,096 correlated elements", f"peak {peak:,.0f} MB", "", ""]]


def memory() -> Table:
    """The peak of all processes together, for a run and one ten times as long."""
    peaks = {n: time_command("paper.toml", "--set", f"blocks={n}")[1] for n in (1000, 10_000)}
    rows = [[f"{n:,}", f"{peak:.0f}", f"{peak / peaks[1000]:.3f}"] for n, peak in peaks.items()]
    return [["blocks", "peak MB", "over the short run"], *rows]


def dataset() -> Table:
    """`irssim dataset` in the paper's setting, on all workers."""
    table = [["vectors", "seconds", "peak MB"]]
    for blocks in (400, 4000):
        options = ("-o", "data.h5", "--blocks", str(blocks), "--set", "snr_db=10")
        seconds, peak = time_command("paper.toml", *options, verb="dataset")
        table.append([f"{256 * blocks:,}", f"{seconds:.1f}", f"{peak:.0f}"])
    return table


def first_run() -> Table:
    """A tiny run of `slp` and `blp` with an empty cache, and again with the cache filled."""
    table = [["workers", "first run (s)", "peak MB", "second run (s)"]]
    for count in "12":
        with tempfile.TemporaryDirectory() as cache:
            options = ("paper.toml", "--set", "blocks=10", "--workers", count)
            first, second = (time_command(*options, NUMBA_CACHE_DIR=cache) for _ in range(2))
        table.append([count, f"{first[0]:.0f}", f"{first[1]:.0f}", f"{second[0]:.1f}"])
    return table
