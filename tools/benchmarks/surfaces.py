"""What real elements and limited switching cost, in power and in time."""

import time
from functools import partial

import irssim
from benchmarks.common import Table, batch, power_over, race, run_keys
from irssim.units import to_db

MEASURED = {"response": "measured", "states": [[-5.11, -170.1], [-1.82, 9.4]]}


def elements() -> Table:
    """`irssim.design` with a new channel per vector, certificate included."""
    cases = {
        "ideal": {},
        "practical": {"surface": {"response": "practical"}},
        "practical, 2 bits": {"surface": {"response": "practical"}, "phase_bits": 2},
        "two measured states": {"surface": MEASURED},
    }
    jobs = {name: partial(irssim.design, *batch(3000), **keys) for name, keys in cases.items()}
    seconds, ideal = race(jobs, 3), jobs["ideal"]().power
    table = [["elements", "power over ideal (dB)", "gap (dB)", "time over ideal"]]
    for name, job in jobs.items():
        made = job()
        extra = power_over(made.power, ideal)
        gap = to_db(made.power.mean() / made.lower_bound.mean())
        table.append([name, extra, f"{gap:.3f}", f"{seconds[name] / seconds['ideal']:.1f}"])
    return table


def switching() -> Table:
    """The mean power over that of `slp` on 200 blocks, and a block's design time."""
    free = run_keys(["slp"], blocks=200).rows()[0]["mean_power_dbm"]
    table = [["", *map(str, (2, 4, 8, 16))]]
    for key in ("hold_symbols", "stored_settings"):
        runs = [run_keys(["slp"], blocks=200, **{key: count}) for count in (2, 4, 8, 16)]
        table.append([f"{key}, dB", *(f"{r.rows()[0]['mean_power_dbm'] - free:.2f}" for r in runs)])
        table.append(["ms", *(f"{r.tallies['design_seconds'][0] / 0.2:.1f}" for r in runs)])
    return table


def long_blocks() -> Table:
    """The CPU time of a block of 256 and of 2,560 vectors, for 8 users and 8 antennas."""
    table = [["limit", "256 vectors (s)", "2,560 vectors (s)", "ratio"]]
    for key in ("stored_settings", "hold_symbols"):
        for name, counts in {"4": (4, 4), "a quarter of the block": (64, 640)}.items():
            short = _cpu_seconds(symbols_per_block=256, **{key: counts[0]})
            long = _cpu_seconds(symbols_per_block=2560, **{key: counts[1]})
            table.append([f"{key} = {name}", f"{short:.3f}", f"{long:.3f}", f"{long / short:.1f}"])
    return table


def _cpu_seconds(**keys: int) -> float:
    """Per block, over four of them. The first run loads the kernels."""
    run_keys(["slp"], users=8, antennas=8, blocks=1, **keys)
    started = time.process_time()
    run_keys(["slp"], users=8, antennas=8, blocks=4, **keys)
    return (time.process_time() - started) / 4
