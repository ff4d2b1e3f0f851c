"""Draw the gain of slp over blp against the Rician factor, into outputs/.

    python tools/launch.py tools/line_of_sight.py

It runs scenarios/line-of-sight.toml, and prints the share of each scheme's power that leaves the
base station along the line of sight.
"""

import math
from pathlib import Path

import numpy as np

import irssim
from irssim.report.style import StyledFigure, save_figure, styled

ROOT = Path(__file__).resolve().parents[1]
OUTPUTS = ROOT / "outputs"
LINKS = {False: ("Direct link blocked", "#0072B2", "o"), True: ("With direct link", "#D55E00", "s")}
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


def report(results: irssim.Results) -> None:
    """Print each scheme's power and share, and the gain."""
    for row in results.compare():
        blp, slp = shares(float(row["rician_k_db"]), row["direct_link"])
        line = "{scheme}, direct link {direct_link}, {rician_k_db} dB: {power_dbm:.2f} dBm"
        line += f", {slp if row['scheme'] == 'slp' else blp:.0%} along the line of sight"
        if row["scheme"] == "slp":
            line += ", gain {gain_db:.2f} dB [{gain_low_db:.2f}, {gain_high_db:.2f}]"
        print(line.format(**row))


def draw(results: irssim.Results) -> None:
    """One curve for each state of the direct link. Rayleigh fading stands apart, on the left."""
    with styled():
        figure = StyledFigure(figsize=(3.5, 2.6), layout="constrained")
        axes = figure.add_subplot(xlabel="Rician factor of the link to the surface (dB)")
        axes.set_ylabel("Gain over blp at SER $10^{-3}$ (dB)")
        for direct_link, (label, colour, marker) in LINKS.items():
            wanted = {"scheme": "slp", "direct_link": direct_link}.items()
            rows = [row for row in results.compare() if wanted <= row.items()]
            factors = [float(row["rician_k_db"]) for row in rows]
            places = [RAYLEIGH_AT if math.isinf(factor) else factor for factor in factors]
            gains = [row["gain_db"] for row in rows]
            spread = [row["gain_high_db"] - row["gain_db"] for row in rows]
            axes.errorbar(places, gains, spread, fmt=marker, color=colour, label=label)
            axes.plot(factors, gains, color=colour)
        ticks = [-10, 0, 10, 20]
        axes.set_xticks([RAYLEIGH_AT, *ticks], ["Rayleigh", *(f"${tick}$" for tick in ticks)])
        axes.set_ylim(bottom=0)
        axes.legend(loc="upper left")
    save_figure(figure, OUTPUTS / "line-of-sight-gain.png")


def main() -> None:
    """Run the scenario, print its table, and draw it."""
    results = irssim.run(ROOT / "scenarios" / "line-of-sight.toml", OUTPUTS / "line-of-sight.h5")
    report(results)
    draw(results)


if __name__ == "__main__":
    main()
