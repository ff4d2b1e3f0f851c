"""How often the 95% intervals of reliable rows hold the truth, with the stop rule in play.

    python tools/launch.py tools/coverage_study.py [SEEDS]

The truth is the exact SER and the mean power of one long run, whose seed none of the others has,
or else a closed form. Where theory says that the mean power is infinite, every row that is marked
reliable misses it.
"""

import math
import sys
import warnings
from typing import Any

import loky

import irssim
from irssim.report.tables import layout
from irssim.scenario.keys import TABLE_OF

_SHORT = {"symbols_per_block": 16, "max_blocks": 1000}
_TRUTH = {"blocks": 50_000, "repeats": 1}
_FADING = {"direct_link": True, "elements": 1}
_SQUARE = _FADING | {"users": 4}
_EDGE = _FADING | {"delta": 0.1}
_INFINITE = True

# name: scheme, keys, whether the mean power is infinite
CASES: dict[str, tuple[str, dict[str, Any], bool]] = {
    "the paper's setting, slp": ("slp", {"delta": 0.02, "margin": "paper"}, False),
    "the paper's setting, blp": ("blp", {"delta": 0.02, "margin": "paper"}, False),
    "slp without a margin, δ = 0.3, γ = 16 dB": (
        "slp",
        {"delta": 0.3, "margin": "none", "snr_db": 16},
        False,
    ),
    "blp-random without a margin, δ = 0.05, γ = 14 dB": (
        "blp-random",
        {"delta": 0.05, "margin": "none", "snr_db": 14},
        False,
    ),
    **{
        f"one Rayleigh link, budget {budget} dBm": (
            "blp-no-irs",
            _FADING | {"users": 1, "antennas": 1, "d_iu_m": 0.001, "power_dbm": budget},
            False,
        )
        for budget in (25, 33, 60)
    },
    "slp, N = 16, budget 24 dBm": ("slp", {"elements": 16, "power_dbm": 24}, False),
    "slp, N = 16, budget 27 dBm": ("slp", {"elements": 16, "power_dbm": 27}, False),
    "partial outage": ("slp-no-irs", _EDGE, _INFINITE),
    "partial outage, limit 35 dBm": ("slp-no-irs", _EDGE | {"max_power_dbm": 35}, False),
    "K = M, optimised phases": ("blp", {"users": 4, "elements": 16}, False),
    "K = M, no surface": ("blp-no-irs", _SQUARE, _INFINITE),
    "K = M, no surface, slp": ("slp-no-irs", _SQUARE, _INFINITE),
    "K = M, no surface, limit 40 dBm": ("blp-no-irs", _SQUARE | {"max_power_dbm": 40}, False),
}


def row(scheme: str, keys: dict[str, Any], seed: int, workers: int | None = 1) -> dict[str, Any]:
    """The single row of one run."""
    scenario: dict[str, Any] = {"schemes": [scheme], "seed": seed}
    for key, value in (_SHORT | keys).items():
        scenario.setdefault(TABLE_OF[key], {})[key] = value
    with warnings.catch_warnings(action="ignore", category=irssim.ScenarioWarning):
        return irssim.run(scenario, workers=workers, progress=False).rows()[0]


def rayleigh_ser(power_dbm: float) -> float:
    """QPSK on one Rayleigh link of the default length, in closed form."""
    snr = 10 ** ((power_dbm + 80 - 30) / 10) * 50**-3.5
    root = math.sqrt(snr / (2 + snr))
    return 3 / 4 - root + root * math.atan(1 / root) / math.pi


def coverage(rows: list[dict[str, Any]], flag: str, low: str, high: str, truth: float) -> list[str]:
    """How many rows are marked reliable, and the share of those whose interval holds `truth`."""
    held = [row[low] <= truth <= row[high] for row in rows if row[flag]]
    return [f"{len(held)}", f"{sum(held) / len(held):.1%}" if held else "-"]


def main(seeds: int) -> None:
    """Print one line per case."""
    table = [["case", "SER", "reliable", "covered", "of all", "dBm", "reliable", "covered"]]
    with loky.ProcessPoolExecutor() as pool:
        for name, (scheme, keys, infinite) in CASES.items():
            rows = list(pool.map(row, [scheme] * seeds, [keys] * seeds, range(seeds)))
            if "Rayleigh" in name:
                budget = keys["power_dbm"]
                truth = {"ser_exact": rayleigh_ser(budget), "mean_power_dbm": budget}
            else:
                truth = row(scheme, keys | _TRUTH, seeds, None)
            ser, power = truth["ser_exact"], math.inf if infinite else truth["mean_power_dbm"]
            cells = [f"{ser:.1e}", *coverage(rows, "reliable", "ser_low", "ser_high", ser)]
            cells += [coverage(rows, "blocks", "ser_low", "ser_high", ser)[1], f"{power:.2f}"]
            if "power_dbm" not in keys:  # a budget is the mean power
                cells += coverage(rows, "power_reliable", "power_low_dbm", "power_high_dbm", power)
            table.append([name, *cells, "-", "-"][:8])
            print("  ".join(table[-1]), file=sys.stderr, flush=True)
    print(layout(table))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
