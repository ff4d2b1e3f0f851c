"""Redraw Figs. 3 and 5 to 10 of the paper into outputs/, and measure its claims.

    python tools/launch.py tools/paper_figures.py

Each figure's scenario runs with the compiled solver, and again with the paper's Algorithm 2 on
fewer draws. The runs resume like any other.
"""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from paper_claims import measure_claims

import irssim
from irssim.report.charts import Chart, make_chart
from irssim.report.curves import draw_chart
from irssim.report.received import draw_received
from irssim.report.snapshots import snapshots
from irssim.report.style import save_figure
from irssim.report.tables import layout
from irssim.results.results import Tallied

ROOT = Path(__file__).resolve().parents[1]
OUTPUTS = ROOT / "outputs"
POWER = "mean_power_dbm"

# Algorithm 2's share of each figure: the sweep values that change, and its blocks of one vector.
ALGORITHM_2: dict[str, tuple[dict[str, list[Any]], int]] = {
    "fig7": ({"phase_bits": [1, "inf"], "elements": [16, 32, 64]}, 32),
    "fig8a": ({"phase_bits": [1, "inf"]}, 32),
    "fig8b": ({"delta": [0, 0.06]}, 32),
    "fig9a": ({"phase_bits": [1, 2]}, 320),
    "fig9b": ({"delta": [0, 0.06]}, 32),
    "fig10": ({"delta": [0.02], "elements": [16, 64, 256]}, 96),
}


def simulate(figure: str) -> list[Tallied]:
    """The figure's results, and Algorithm 2's if it has a share."""
    path = ROOT / "scenarios" / f"{figure}.toml"
    runs = [irssim.run(path, OUTPUTS / f"{figure}.h5")]
    if figure in ALGORITHM_2:
        sweep, blocks = ALGORITHM_2[figure]
        scenario = tomllib.loads(path.read_text(encoding="utf-8"))
        scenario |= {"name": f"{figure}-pgd", "schemes": ["slp-pgd"]}
        scenario |= {"sweep": scenario["sweep"] | sweep}
        scenario |= {"run": {"blocks": blocks, "symbols_per_block": 1}}
        runs.append(irssim.run(scenario, OUTPUTS / f"{figure}-pgd.h5"))
    return runs


def chart(runs: list[Tallied], x: str, y: str, only: str = "") -> Chart:
    """The curves whose label has the part `only`, which is then left out of it."""
    whole = make_chart(runs, [""] * len(runs), x, y)
    kept = [curve for curve in whole.curves if only in curve.label]
    return replace(whole, curves=[replace(c, label=c.label.replace(only, "")) for c in kept])


def with_lower_bound(runs: list[Tallied]) -> Chart:
    """Fig. 3(a): the powers, and the relaxation's bound."""
    powers, gaps = chart(runs, "elements", POWER), chart(runs, "elements", "gap_db")
    sdr, unknown = powers.curves[0], np.full(len(powers.curves[0].x), np.nan)
    bound = replace(sdr, label="SDR bound", y=sdr.y - gaps.curves[0].y, low=unknown, high=unknown)
    return replace(powers, curves=[*powers.curves, bound])


def main() -> None:
    """Simulate, draw, and print the claims."""
    runs = {name: simulate(name) for name in ("fig3", "fig5", "fig6", *ALGORITHM_2)}
    sweep = {"phase_bits": [1, 2], "snr_db": [0, 10, 11]}
    without_error = {"name": "fig9a-no-error", "sweep": sweep, "run": {"blocks": 1000}}
    runs["fig9a-no-error"] = [irssim.run(without_error, OUTPUTS / "fig9a-no-error.h5")]
    charts = {
        "fig3a": with_lower_bound(runs["fig3"]),
        "fig3b": chart(runs["fig3"], "elements", "design_seconds"),
        "fig5": chart(runs["fig5"], "elements", POWER),
        "fig7a": chart(runs["fig7"], "elements", POWER, ", QPSK"),
        "fig7b": chart(runs["fig7"], "elements", POWER, ", 8PSK"),
        "fig8a": chart(runs["fig8a"], "snr_db", POWER),
        "fig8b": chart(runs["fig8b"], "snr_db", POWER),
        "fig9a": chart(runs["fig9a"], "snr_db", "ser"),
        "fig9b": chart(runs["fig9b"], "snr_db", "ser"),
        "fig10": chart(runs["fig10"], "elements", POWER),
    }
    figures = {name: draw_chart(each) for name, each in charts.items()}
    figures["fig6"] = draw_received(snapshots(runs["fig6"], [""]))
    for name, figure in figures.items():
        for form in ("pdf", "png"):
            save_figure(figure, OUTPUTS / f"{name}.{form}")
    claims = layout(measure_claims(runs))
    (OUTPUTS / "paper-claims.txt").write_text(claims + "\n", encoding="utf-8")
    print(claims)


if __name__ == "__main__":
    main()
