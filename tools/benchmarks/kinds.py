"""STAR, beyond-diagonal and active surfaces, each beside a diagonal one in the paper's setting."""

from functools import partial
from typing import Any

import numpy as np

import irssim
from benchmarks.common import Table, power_over, race, run_keys
from benchmarks.runs import time_command
from irssim.units import to_db

KINDS: dict[str, dict[str, Any]] = {
    "diagonal": {},
    **{f"L = {n}": {"kind": "beyond_diagonal", "connected_elements": n} for n in (2, 4, 8, 64)},
    "STAR": {"kind": "star"},
    "STAR in halves": {"kind": "star", "star_mode": "halves"},
    "active": {"kind": "active"},
}
_DRAWS = 2000
_SCHEMES = ("slp", "slp-block", "blp", "zf", "mmse", "wmmse")


def designs() -> Table:
    """`irssim.design` with a new channel per vector, with its certificate and whole reflections."""
    drawn = irssim.channels({"seed": 1}, _DRAWS)
    links = {"bs_irs": drawn.bs_irs, "irs_user": drawn.irs_user}
    symbols = np.random.default_rng(1).choice(irssim.constellation("qpsk").points, (_DRAWS, 3))
    jobs = {name: partial(irssim.design, links, symbols, surface=k) for name, k in KINDS.items()}
    seconds, diagonal = race(jobs), jobs["diagonal"]().power
    table = [["kind", "power over diagonal (dB)", "gap (dB)", "µs", "time over diagonal"]]
    for name, job in jobs.items():
        made = job()
        gap = to_db(made.power.mean() / made.lower_bound.mean())
        times = [
            f"{1e6 * seconds[name] / _DRAWS:.0f}",
            f"{seconds[name] / seconds['diagonal']:.1f}",
        ]
        table.append([name, power_over(made.power, diagonal), f"{gap:.4f}", *times])
    return table


def block_times() -> Table:
    """The design time of a run's blocks over that on a diagonal surface, the least of three."""
    table = [["kind", *_SCHEMES]]
    rounds = [[[_design_seconds(s, k) for s in _SCHEMES] for k in KINDS.values()] for _ in range(3)]
    seconds = np.min(rounds, axis=0)
    table.append(["diagonal, ms", *(f"{1e3 * own:.2f}" for own in seconds[0])])
    for name, ratios in zip(list(KINDS)[1:], seconds[1:] / seconds[0], strict=True):
        table.append([name, *(f"{ratio:.1f}" for ratio in ratios)])
    return table


def _design_seconds(scheme: str, keys: dict[str, Any]) -> float:
    budget = {"power_dbm": 20} if scheme.endswith("mmse") else {}
    tally = run_keys([scheme], blocks=200, **keys, **budget).tallies[0]
    return float(tally["design_seconds"] / tally["blocks"])


def memory() -> Table:
    """scenarios/paper.toml with 1,024 elements on two workers: the peak of all its processes."""
    table = [["kind", "blocks", "seconds", "peak MB"]]
    networks = "kind=beyond_diagonal", "error_link=irs_user"
    cases = {
        "diagonal": ("error_link=irs_user",),
        "L = 1,024": networks,
        "L = 8": (*networks, "connected_elements=8"),
    }
    for name, keys in cases.items():
        blocks = 50 if name == "L = 8" else 1000
        keys = (*keys, "elements=1024", f"blocks={blocks}")
        options = [word for key in keys for word in ("--set", key)]
        seconds, peak = time_command("paper.toml", *options, "--workers", "2")
        table.append([name, f"{blocks:,}", f"{seconds:.0f}", f"{peak:.0f}"])
    return table
