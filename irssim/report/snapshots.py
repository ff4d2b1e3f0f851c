"""Choosing one point of each curve, to look at closely."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irssim.report.labels import show_setting
from irssim.results.error_rates import rate
from irssim.results.results import Tallied, curve_of


@dataclass(frozen=True)
class Snapshot:
    """One sweep point, to look at closely."""

    label: str
    settings: dict[str, Any]
    tally: np.ndarray


def snapshots(runs: Sequence[Tallied], names: Sequence[str], ser: float = 1e-3) -> list[Snapshot]:
    """For each scheme and setting, the target whose exact SER is nearest to `ser`."""
    best: dict[str, tuple[float, Snapshot]] = {}
    for run, name in zip(runs, names, strict=True):
        for index, point in run.points():
            tally = run.tallies[index]
            if tally["symbols"]:
                swept = {key: point[key] for key in run.axes}
                label = ", ".join([point["scheme"], *show_setting(swept, symbols=True)])
                miss = abs(
                    math.log(
                        max(float(np.nan_to_num(rate(tally, "expected_errors"))), 1e-300) / ser
                    )
                )
                curve = repr([name, curve_of(point)])
                if curve not in best or miss < best[curve][0]:
                    title = f"{name}: {label}" if name else label
                    best[curve] = miss, Snapshot(title, run.settings | point, tally)
    return [snapshot for _, snapshot in best.values()]
