"""How often the 95% interval of the SER holds the true value, with the stop rule in play.

    python tools/launch.py tools/coverage_study.py [SEEDS]

The true value is the exact SER of one long run, whose seed none of the others has.
"""

import sys
from typing import Any

import loky

import irssim
from irssim.report.tables import layout

_SHORT = {"symbols_per_block": 16, "max_blocks": 1000}
CASES: dict[str, dict[str, Any]] = {
    "slp, perfect knowledge": {},
    "robust slp, δ = 0.05": {"csi": {"delta": 0.05}},
    "slp without a margin, δ = 0.3": {"csi": {"delta": 0.3, "margin": "none"}},
    "the same at γ = 16 dB": {"csi": {"delta": 0.3, "margin": "none"}, "system": {"snr_db": 16}},
    "blp-random without a margin, δ = 0.05, γ = 14 dB": {
        "schemes": ["blp-random"],
        "csi": {"delta": 0.05, "margin": "none"},
        "system": {"snr_db": 14},
    },
}


def row(case: dict[str, Any], seed: int, workers: int | None = 1, **run: Any) -> dict[str, Any]:
    """The single row of one run."""
    scenario = case | {"seed": seed, "run": _SHORT | run}
    return irssim.run(scenario, workers=workers, progress=False).rows()[0]


def main(seeds: int) -> None:
    """Print one line per case."""
    table = [["case", "true SER", "covered", "mean blocks", "marked unreliable"]]
    with loky.ProcessPoolExecutor() as pool:
        for name, case in CASES.items():
            rows = list(pool.map(row, [case] * seeds, range(seeds)))
            truth = row(case, seeds, None, blocks=50_000, repeats=1)["ser_exact"]
            covered = sum(r["ser_low"] <= truth <= r["ser_high"] for r in rows) / seeds
            blocks = sum(r["blocks"] for r in rows) / seeds
            flagged = sum(not r["reliable"] for r in rows) / seeds
            table.append(
                [name, f"{truth:.2e}", f"{covered:.1%}", f"{blocks:.0f}", f"{flagged:.0%}"]
            )
            print(f"done: {name}", file=sys.stderr)
    print(layout(table))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
