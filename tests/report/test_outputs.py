"""Figures, exports and the page."""

import csv
import io
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.io import loadmat

import irssim
from irssim.cli import results as commands
from irssim.report.charts import make_chart
from irssim.report.curves import draw_chart
from irssim.report.labels import show_share
from irssim.report.tables import results_text
from irssim.results import exports
from irssim.results.storage import save
from tests.support.running import run

HOSTILE = '=_<script>alert("x")</script> $\\frac{a $ 50% #&~^'


@pytest.fixture(scope="module")
def results():
    """It has measured points, upper bounds, partial and total outage, and an awkward name."""
    sweep = {"delta": [0, 0.06], "snr_db": [5, 11, 30]}
    made = run(schemes=["slp", "blp"], sweep=sweep, elements=32, blocks=16, symbols_per_block=16)
    made.name = made.schemes[0] = HOSTILE
    made.methods[HOSTILE] = 1
    return made


@pytest.fixture
def path(results):
    save(results, Path("r.h5"))
    return Path("r.h5")


def test_bounds_and_outage_are_shown(results):
    exact, _, _, robust = make_chart([results], [""]).curves
    assert np.isnan(exact.y[2]) and exact.ceiling[2] == results.rows()[2]["ser_high"]
    assert 0 < robust.outage[1] < 1 and "all outage at 1 of 3" in robust.label
    legend = [
        text.get_text() for text in draw_chart(make_chart([results], [""])).legends[0].get_texts()
    ]
    assert legend[0].startswith(HOSTILE) and {"with outage", "upper bound: no errors"} <= set(
        legend
    )
    assert re.search(r"<\d.*100%.*upper bound", results_text(results), re.DOTALL)


@pytest.mark.parametrize(
    "y", ["ser", "mean_power_dbm", "outage", "design_seconds", "power_distribution"]
)
@pytest.mark.parametrize("x", [None, "mean_power_dbm", "scheme"])
def test_figures_are_one_column_wide(path, x, y):
    commands.plot([path], Path("f.png"), x, y)
    assert imread("f.png").shape[1] == 3.5 * 300


def test_vector_formats_overlays_and_received_points(path):
    commands.plot([path, path], Path("f.pdf"), None, "ser")
    assert (
        b"/MediaBox [ 0 0 252 " in Path("f.pdf").read_bytes()
        and b"Type3" not in Path("f.pdf").read_bytes()
    )
    commands.plot([path], Path("f.svg"), None, "received")
    assert "noise-free" in Path("f.svg").read_text(encoding="utf-8")
    for arguments, message in (
        (("f.jpg", None, "ser"), ".pdf"),
        (("f.pdf", "snr", "ser"), "snr_db"),
        (("f.pdf", None, "sre"), "ser"),
    ):
        with pytest.raises(irssim.InputError, match=message):
            commands.plot([path], Path(arguments[0]), *arguments[1:])


def test_kept_points_are_where_slp_puts_them(results):
    tally = results.tallies[0, 0, 0]
    kept = tally["sample_symbol"] >= 0
    nominal = irssim.constellation("qpsk").points[tally["sample_symbol"][kept]]
    misses = np.abs((tally["sample_re"] + 1j * tally["sample_im"])[kept] - nominal)
    assert np.median(misses) < 1e-6 and misses.max() < 0.05


def test_exports_hold_the_rows(results, path):
    for ending in ("csv", "json", "mat"):
        commands.export(path, Path(f"e.{ending}"), None, "ser")
    frame = pd.DataFrame(results.rows())
    assert json.loads(Path("e.json").read_text()) == results.rows()
    table, matlab = pd.read_csv("e.csv"), loadmat("e.mat", squeeze_me=True)
    assert list(table) == list(frame) == [name for name in matlab if not name.startswith("__")]
    for name in ("snr_db", "ser", "errors", "mean_power_dbm"):
        np.testing.assert_allclose(table[name], frame[name], rtol=1e-12)
        np.testing.assert_allclose(matlab[name], frame[name])
    assert matlab["scheme"][0] == HOSTILE


def test_names_stay_text_in_csv_and_latex(results, path):
    assert next(csv.DictReader(io.StringIO(exports.to_csv(results))))["scheme"] == "'" + HOSTILE
    commands.export(path, Path("e.tex"), None, "ser")
    latex = Path("e.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\{a \$ 50\% \#\&\textasciitilde{}\textasciicircum{}" in latex
    assert f"(5, {results.rows()[0]['ser']:.6g})" in latex and latex.isascii()


def test_the_page_is_self_contained_and_names_stay_text(path):
    tags, texts = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            texts.append(data)

    commands.compare([path], 1e-3, None, None)
    Reader().feed(Path("r-compare.html").read_text(encoding="utf-8"))
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert [fields["src"][:11] for tag, fields in tags if tag == "img"] == ["data:image/"] * 3
    assert {HOSTILE, "Per-user SER", "Assumptions", "baseline"} <= set(texts)


def test_the_page_says_what_an_active_surfaces_power_includes():
    run("active.h5", kind="active", sweep={"snr_db": [8, 12]}, blocks=2, elements=8)
    commands.compare([Path("active.h5")], 1e-3, None, None)
    assert "includes what that radiates" in Path("active-compare.html").read_text("utf-8")


def test_a_share_is_never_rounded_to_none_or_all():
    assert [show_share(share) for share in (0, 1e-6, 0.25, 0.9999, 1)] == [
        "0",
        "0.0001%",
        "25%",
        ">99%",
        "100%",
    ]


def test_a_scheme_keeps_its_colour_and_marker():
    def looks(schemes, **keys):
        figure = draw_chart(make_chart([run(schemes=schemes, blocks=12, **keys)], [""]))
        lines, texts = figure.legends[0].get_lines(), figure.legends[0].get_texts()
        return {
            (line.get_color(), line.get_marker())
            for line, text in zip(lines, texts, strict=True)
            if text.get_text().startswith("zf")
        }

    swept = looks(["blp", "zf"], sweep={"snr_db": [0, 4], "delta": [0, 0.01]})
    assert looks(["zf"]) == swept and len(swept) == 1
