"""Users' parameters and schemes, however named and valued, in every export and figure."""

import csv
import io
import json
import math
import re
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

from irssim.report.charts import make_chart
from irssim.report.latex import escape
from irssim.report.style import render
from irssim.report.tables import results_text
from tests.support.running import run

HUGE = 10**400
SCHEME = '_my $\\frac{a $ 50% #&~^ "é" <γ>'


def swept(parameters=(), scheme=None, **sweep):
    own = {key: sweep[key][0] for key in parameters}
    results = run(parameters=own, sweep=sweep, elements=8, blocks=2, symbols_per_block=8)
    if scheme:
        results.schemes[0], results.methods[scheme] = scheme, 1
    return results


def over(key, values):
    return swept([key], **{key: values})


def matlab(results):
    results.export("e.mat")
    return {name: value for name, value in loadmat("e.mat").items() if name[:2] != "__"}


def table(results):
    results.export("e.csv")
    return list(csv.DictReader(io.StringIO(Path("e.csv").read_bytes().decode(), newline="")))


def test_every_parameter_gets_a_matlab_name_of_its_own():
    names = {
        "λ": "lambda_2",
        "lambda": "lambda",
        "Δf": "Deltaf",
        "_w": "x_w",
        "__header__": "x__header__",
        "end": "x_end",
        "sér": "ser_2",
        "角": "u89D2",
        "a" * 70: "a" * 63,
        "a" * 71: "a" * 61 + "_2",
        "renamed_columns": "renamed_columns",
    }
    results = swept(names, **{key: [number] for number, key in enumerate(names)})
    saved = matlab(results)
    assert [saved[name].item() for name in names.values()] == list(range(len(names)))
    assert saved["ser_high"].item() == results.rows()[0]["ser_high"]
    renamed = {key.item(): name.item() for name, key in saved["renamed_columns_2"]}
    assert renamed == {key: name for key, name in names.items() if key != name}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1", "1e3", "nan", "inf"], ["1", "1e3", "nan", "inf"]),
        ([1, 2**53 + 1, -HUGE], [1.0, "9007199254740993", str(-HUGE)]),
        (["größe", "角😀", math.inf], ["größe", "角😀", math.inf]),
    ],
)
def test_matlab_keeps_words_and_long_integers_as_text(values, expected):
    assert [cell.item() for cell in matlab(over("p", values))["p"][:, 0]] == expected


def test_matlab_keeps_numbers_and_lists():
    assert matlab(over("p", [-2, 2**53, -math.inf]))["p"].T.tolist() == [[-2, 2**53, -math.inf]]
    lists = [[[1, 2], [3, math.inf]], [[1], [2, 3]], ["a", 5, HUGE], []]
    square, ragged, mixed, empty = matlab(over("p", lists))["p"][:, 0]
    assert square.tolist() == lists[0] and empty.size == 0
    assert [row.ravel().tolist() for row in ragged[:, 0]] == lists[1]
    assert [item.item() for item in mixed[:, 0]] == ["a", 5, str(HUGE)]


@pytest.mark.needs("octave")
def test_octave_reads_names_and_text_whole():
    swept(["λ"], "схема", λ=["größe", 2]).export("e.mat")
    script = 'load e.mat; printf("%s ", scheme{1}, lambda{1}, renamed_columns{2}); disp(lambda{2})'
    done = subprocess.run(["octave", "--no-history", "-qf", "--eval", script], capture_output=True)
    assert done.stdout.decode().split() == ["схема", "größe", "λ", "2"]


def test_csv_disarms_words_and_leaves_numbers():
    formulas = ["=1+1", "+a", "-5", "@SUM(A1)", " =1"]
    inside = {"a;=3+3": "a;'=3+3", "a\r=1": "a\r'=1", "\t=1": "'\t'=1"}
    others = [-5, -0.25, -math.inf, -HUGE, "a;b", 'a,=1 "b"', "a\nb-c", "λ"]
    cells = [row["p"] for row in table(over("p", [*formulas, *inside, *others]))]
    assert cells == [*(f"'{text}" for text in formulas), *inside.values(), *map(str, others)]
    assert ',"a;b",' in Path("e.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(separator):
    """Like a spreadsheet, Python's reader heeds a quote only at the start of a cell."""
    marks = ["", "a", ",", ";", "\t", "\n", "\r", '"', " "]
    words = sorted({f"{one}{two}=3+3;" for one in marks for two in marks})
    results = swept(["p"], "s;=1\t@2", p=[*words, words])
    results.export("e.csv")
    with Path("e.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for line in csv.reader(file, delimiter=separator) for cell in line]
    assert sum("3+3" in cell for cell in cells) > len(words) / 2
    assert [cell for cell in cells if cell.lstrip().startswith(("=", "@"))] == []


@pytest.mark.parametrize(
    ("values", "categories"),
    [
        ([-1, 2**60], None),
        ([1, HUGE], ["1", str(HUGE)]),
        ([2**53, 2**53 + 1], ["9007199254740992", "9007199254740993"]),
        ([10**12, 10**12 + 1], ["1000000000000", "1000000000001"]),
        ([-1e308, 1e308], ["-1e+308", "1e+308"]),
        ([1, "1", "true", "", "a\nb"], ["1", '"1"', '"true"', '""', r'"a\nb"']),
    ],
)
@pytest.mark.filterwarnings("error:constrained_layout not applied")
def test_each_value_has_its_own_place_in_tables_and_figures(values, categories):
    results = over("λ", values)
    assert make_chart([results], [""]).categories == categories
    lines = results_text(results).splitlines()[1 : 1 + len(values)]
    assert [line.split()[1] for line in lines] == (categories or list(map(str, values)))
    for x, y in ((None, "ser"), ("scheme", "mean_power_dbm"), (None, "received")):
        render(results.plot(x, y), "svg")
    results.export("e.json")
    assert [row["λ"] for row in json.loads(Path("e.json").read_text())] == values


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("λ_Ω ≤ ∞", r"$\lambda$\_$\Omega$ $\leq$ $\infty$"),
        ("Größe ç", r"Gr\"{o}\ss{}e \c{c}"),
        ("a---b", "a-{}-{}-b"),
        ("角", r"\irssimletter{89D2}{角}"),
    ],
)
def test_letters_in_latex(text, latex):
    assert escape(text) == latex


@pytest.fixture(scope="module")
def awkward():
    """Every kind of text: names, ticks, γ and ∞ in the legend, and a share of outage."""
    sweep = {"λ_x": ["50%", "a&b_c", HUGE], "phase_bits": [2, math.inf], "snr_db": [0, 30]}
    results = swept(["λ_x"], SCHEME, **sweep)
    results.tallies["vectors"] *= 2
    return results


@pytest.mark.needs("usetex")
def test_text_is_escaped_for_usetex(awkward):
    with matplotlib.rc_context({"text.usetex": True}):
        axes = Figure().add_subplot()
        axes.plot([], [], label=r"$\alpha$")
        awkward.plot("λ_x", ax=axes)
    theirs, first, *rest = (text.get_text() for text in axes.get_legend().get_texts())
    assert theirs == r"$\alpha$" and first.startswith(r"\_my \$\textbackslash{}frac")
    assert r"B = $\infty$, $\gamma$ = 30 dB" in rest[2]
    assert axes.get_legend_handles_labels()[1][1] == first.replace("\n", " ")
    assert axes.get_xlabel() == r"$\lambda$\_x"
    assert [tick.get_text() for tick in axes.get_xticklabels()][:2] == [r"50\%", r"a\&b\_c"]
    assert r"50\%" in {text.get_text() for text in axes.texts}


@pytest.mark.needs("usetex")
def test_letters_that_latex_lacks_are_left_to_matplotlib():
    with matplotlib.rc_context({"text.usetex": True}):
        axes = Figure().add_subplot()
        swept(["ж"], "схема", ж=["да", "a_b"]).plot("ж", ax=axes)
    texts = [axes.xaxis.label, *axes.get_xticklabels(), axes.get_legend().get_texts()[0]]
    assert [text.get_text() for text in texts] == ["ж", "да", "a_b", "схема"]
    assert not any(text.get_usetex() for text in texts) and axes.yaxis.label.get_usetex()


def test_a_later_legend_shows_the_names_too(awkward):
    axes = Figure().add_subplot()
    awkward.plot("snr_db", ax=axes)
    assert len(axes.legend().get_texts()) == 6
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert "_my $\\frac{a $ 50%" in render(axes.figure, "svg").decode()


def test_the_latex_figure_is_ascii_and_has_no_endless_label(awkward):
    awkward.export("e.tex", "λ_x")
    latex = Path("e.tex").read_text(encoding="utf-8")
    assert latex.isascii() and r"xlabel={$\lambda$\_x}" in latex
    assert re.search(r"\{10{15}\\dots\{\}0{15}\}", latex)


@pytest.mark.needs("pgfplots")
def test_latex_compiles_the_figure_and_every_letter(awkward):
    awkward.export("one.tex", "λ_x")
    over("角", ["да", "]"]).export("two.tex")
    codes = np.r_[0:0x500, 0x1E00:0x2300]
    letters = "\n".join(escape(chr(code)) for code in codes)
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}\begin{document}"
        rf"\input{{one}}\par\input{{two}}\par\def\irssimletter#1#2{{}}{letters}\end{{document}}",
        encoding="utf-8",
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
