"""Draw the gain of slp and tdma over blp against the control bits per symbol, into outputs/.

    python tools/launch.py tools/real_surface.py

It runs scenarios/real-surface.toml, and the same with stored settings in place of held ones,
and with tdma in place of slp.
"""

import tomllib
from pathlib import Path

import irssim
from irssim.report.style import StyledFigure, save_figure, styled

ROOT = Path(__file__).resolve().parents[1]
OUTPUTS = ROOT / "outputs"
ELEMENTS = {"ideal": ("Ideal, 2 bits", "#0072B2"), "measured": ("Measured", "#D55E00")}
LIMITS = {"hold_symbols": ("held", "o-"), "stored_settings": ("stored", "s--")}
BER = 1e-3


def simulate() -> dict[str, irssim.Results]:
    """The results for each kind of limit, and for tdma."""
    held = tomllib.loads((ROOT / "scenarios" / "real-surface.toml").read_text("utf-8"))
    sweep = {key: values for key, values in held["sweep"].items() if key != "hold_symbols"}
    stored = held | {"sweep": sweep | {"stored_settings": [2, 4, 8, 16]}}
    in_turns = held | {"schemes": ["blp", "tdma"], "sweep": sweep}
    return {
        "tdma": irssim.run(in_turns, OUTPUTS / "real-surface-tdma.h5"),
        "hold_symbols": irssim.run(held | {"name": "real-surface"}, OUTPUTS / "real-surface.h5"),
        "stored_settings": irssim.run(stored, OUTPUTS / "real-surface-stored.h5"),
    }


def curve(results: irssim.Results, key: str, response: str) -> list[tuple[float, ...]]:
    """The limit, its control bits, and the gain at the BER with its interval."""
    wanted = {"scheme": "slp", "response": response}.items()
    bits = {row[key]: row["control_bits"] for row in results.rows() if wanted <= row.items()}
    return [
        (row[key], bits[row[key]], row["gain_db"], row["gain_low_db"], row["gain_high_db"])
        for row in results.compare(ber=BER)
        if wanted <= row.items()
    ]


def time_division(results: irssim.Results, response: str) -> tuple[float, float]:
    """The control bits of tdma, and its gain."""
    wanted = {"scheme": "tdma", "response": response}.items()
    bits = next(row["control_bits"] for row in results.rows() if wanted <= row.items())
    return bits, next(row["gain_db"] for row in results.compare(ber=BER) if wanted <= row.items())


def main() -> None:
    """Print the curves, and draw them."""
    runs = simulate()
    with styled():
        figure = StyledFigure(figsize=(3.5, 3.0), layout="constrained")
        axes = figure.add_subplot(xscale="log", xlabel="Control bits per symbol")
        axes.set_ylabel("Gain over blp at BER $10^{-3}$ (dB)")
        for response, (elements, colour) in ELEMENTS.items():
            for key, (limit, marks) in LIMITS.items():
                points = curve(runs[key], key, response)
                for point in points:
                    print(response, key, "{}: {:g} bits, {:.2f} dB [{:.2f}, {:.2f}]".format(*point))
                bits, gains = [point[1] for point in points], [point[2] for point in points]
                spread = [[abs(point[end] - point[2]) for point in points] for end in (3, 4)]
                axes.errorbar(
                    bits, gains, spread, fmt=marks, color=colour, label=f"{elements}, {limit}"
                )
            told, gain = time_division(runs["tdma"], response)
            print(response, f"tdma: {told:g} bits, {gain:.2f} dB")
            axes.axhline(gain, color=colour, ls=":", lw=0.7)
            axes.errorbar(told, gain, fmt="v", color=colour, label=f"{elements}, tdma")
        figure.legend(loc="outside lower center", ncols=2)
    save_figure(figure, OUTPUTS / "real-surface-gain.png")


if __name__ == "__main__":
    main()
