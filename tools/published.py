"""Published results beside irssim's, with 95% intervals.

    python tools/launch.py tools/published.py [FOLDER]

FOLDER holds zhou2020/ and guo2020/, the channels of those two papers; see docs/published.md.
"""

import math
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import irssim
from irssim.report.tables import layout

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
SER = ("ser", "ser_low", "ser_high")
RATE = ("sum_rate", "sum_rate_low", "sum_rate_high")
POWER = ("mean_power_dbm", "power_low_dbm", "power_high_dbm")

# paper: the swept key, the columns, the factor to the paper's unit, and its figures by scheme
PUBLISHED: dict[str, tuple[str, tuple[str, ...], float, dict[str, list[float]]]] = {
    "wang": (
        "power_dbm",
        SER,
        1,
        {
            "zf": [0.687, 0.466, 0.222, 0.0803],
            "slp": [0.536, 0.263, 0.0584, 0.00712],
            "mmse": [0.414, 0.226, 0.0882, 0.0272],
            "slp-mmse": [0.378, 0.154, 0.0258, 0.00229],
        },
    ),
    "abeywickrama": ("elements", RATE, 1, {"wmmse": [0.643, 1.226, 1.782, 2.273, 2.727]}),
    "zhou": ("delta", POWER, 1, {"blp": [20.84, 21.31, 22.22, 22.80, 23.42, 24.08]}),
    "guo": ("elements", RATE, math.log(2), {"wmmse": [0.5813, 0.9351]}),
}


def lines(paper: str, folder: Path) -> Iterator[list[str]]:
    """One for each published figure."""
    key, columns, unit, figures = PUBLISHED[paper]
    scenario: dict[str, Any] = tomllib.loads(
        (SCENARIOS / f"published-{paper}.toml").read_text("utf-8")
    )
    for entry in scenario["channel"].get("files", {}).values():
        entry["path"] = str(folder / entry["path"])
        if not Path(entry["path"]).exists():
            print(f"Leaving out {paper}: there is no {entry['path']}", file=sys.stderr)
            return
    rows = irssim.run(scenario).rows()
    for scheme, values in figures.items():
        own = [row for row in rows if row["scheme"] == scheme]
        for row, value in zip(own, values, strict=True):
            mean, low, high = (f"{row[column] * unit:.4g}" for column in columns)
            yield [paper, scheme, f"{key} = {row[key]}", f"{value:g}", f"{mean} [{low}, {high}]"]


if __name__ == "__main__":
    place = Path(sys.argv[1]) if len(sys.argv) > 1 else SCENARIOS
    table = [line for paper in PUBLISHED for line in lines(paper, place)]
    print(layout([["paper", "scheme", "at", "published", "irssim"], *table]))
