"""Draw the gain of slp over the better of blp and tdma against the Rician factor.

    python tools/launch.py tools/line_of_sight.py

It runs scenarios/line-of-sight.toml, writes the figure into outputs/, and prints the share of the
power of blp and slp that leaves the base station along the line of sight.
"""

from pathlib import Path
from typing import Any

import numpy as np

import irssim
from irssim.report.style import StyledFigure, save_figure, styled

ROOT = Path(__file__).resolve().parents[1]
OUTPUTS = ROOT / "outputs"
LINKS = {False: ("Blocked", "#0072B2", "o"), True: ("Direct link", "#D55E00", "s")}
BASELINES = ("blp", "tdma")
RATE = 1e-3
RAYLEIGH_AT = -17  # where the axis shows a Rician factor of -inf dB


def share_along_line_of_sight(signals: np.ndarray) -> float:
    """Of the power of `signals` (..., M). The line of sight leaves every antenna in one phase."""
    along = np.abs(signals.sum(axis=-1)) ** 2 / signals.shape[-1]
    return float(along.sum() / (np.abs(signals) ** 2).sum())


def shares(rician_k_db: float, direct_link: bool, blocks: int = 400) -> tuple[float, float]:
    """Those of blp and of slp."""
    channel = {"rician_k_db": rician_k_db, "direct_link": direct_link}
    drawn = irssim.channels({"channel": channel}, blocks)
    symbols = np.random.default_rng(0).choice(irssim.constellation("qpsk").points, (blocks, 3))
    beams = irssim.beamform(drawn.cascaded, direct=drawn.direct).beams
    x = irssim.design(drawn.cascaded, symbols, direct=drawn.direct).x
    return share_along_line_of_sight(beams), share_along_line_of_sight(x)


def gains(results: irssim.Results, **goal: float) -> list[dict[str, Any]]:
    """At each setting: the row of slp against the better baseline, with all three powers."""
    tables = {name: results.compare(baseline=name, **goal) for name in BASELINES}
    found = []
    for position, row in enumerate(tables["blp"]):
        if row["scheme"] == "slp":
            setting = {key: row[key] for key in ("direct_link", "rician_k_db")}.items()
            powers = {r["scheme"]: r["power_dbm"] for r in tables["blp"] if setting <= r.items()}
            better = min(BASELINES, key=powers.__getitem__)
            found.append(tables[better][position] | powers | {"better": better})
    return found


def report(results: irssim.Results) -> None:
    """Print the powers, the gain at a BER and at an SER, and the shares."""
    for row, by_symbols in zip(gains(results, ber=RATE), gains(results, ser=RATE), strict=True):
        blp, slp = shares(float(row["rician_k_db"]), row["direct_link"])
        line = "direct link {direct_link}, {rician_k_db} dB: blp {blp:.2f}, tdma {tdma:.2f}, "
        line += "slp {slp:.2f} dBm; gain over {better} {gain_db:.2f} dB "
        line += "[{gain_low_db:.2f}, {gain_high_db:.2f}]"
        at_ser = "at an SER, {gain_db:.2f} dB over {better}".format(**by_symbols)
        print(f"{line.format(**row)}; {at_ser}; along the line of sight {blp:.0%}, {slp:.0%}")


def draw(results: irssim.Results) -> None:
    """One curve for each state of the direct link. Rayleigh fading stands apart, on the left."""
    with styled():
        figure = StyledFigure(figsize=(3.5, 2.6), layout="constrained")
        axes = figure.add_subplot(xlabel="Rician factor of the link to the surface (dB)")
        axes.set_ylabel("Gain of slp at BER $10^{-3}$ (dB)")
        for direct_link, (label, colour, marker) in LINKS.items():
            rows = [row for row in gains(results, ber=RATE) if row["direct_link"] == direct_link]
            factors = [float(row["rician_k_db"]) for row in rows]
            axes.plot(factors, [row["gain_db"] for row in rows], color=colour)
            for baseline, face in zip(BASELINES, ("white", colour), strict=True):
                some = [row for row in rows if row["better"] == baseline]
                places = [max(float(row["rician_k_db"]), RAYLEIGH_AT) for row in some]
                saved = [row["gain_db"] for row in some]
                spread = [row["gain_high_db"] - row["gain_db"] for row in some]
                look = {"fmt": marker, "color": colour, "mfc": face}
                axes.errorbar(places, saved, spread, label=f"{label}, over {baseline}", **look)
        ticks = [-10, 0, 10, 20]
        axes.set_xticks([RAYLEIGH_AT, *ticks], ["Rayleigh", *(f"${tick}$" for tick in ticks)])
        axes.set_ylim(bottom=0)
        axes.legend(loc="lower right")
    save_figure(figure, OUTPUTS / "line-of-sight-gain.png")


def main() -> None:
    """Run the scenario, print its table, and draw it."""
    results = irssim.run(ROOT / "scenarios" / "line-of-sight.toml", OUTPUTS / "line-of-sight.h5")
    report(results)
    draw(results)


if __name__ == "__main__":
    main()
