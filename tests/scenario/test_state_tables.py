"""Measured states, typed in or in tables as instruments and spreadsheets save them."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest

import irssim
from irssim.simulation.plan import make_plan
from tests.support.inputs import channels
from tests.support.running import scenario

STATES = [[-0.5, 20.25], [-2.5, 110], [-3, -150.5]]
COLUMNS = ["-", "db", "degrees"]
PLAIN = "bias,level,phase\n0,-0.5,20.25\n4.5,-2.5,110\n9,-3,-150.5\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(content, columns=COLUMNS, **more):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    plan = make_plan(scenario(states={"path": "t.csv", "columns": columns, **more}))
    return plan.curves[0][0].state_values


FORMS = {
    "plain": PLAIN,
    "no heading": PLAIN.partition("\n")[2],
    "decimal commas": GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "aligned": GERMAN.replace(";", " \t  "),
    "spaces after commas": PLAIN.replace(",", ", "),
    "bars": PLAIN.replace(",", " | "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"') + '"',
    "a spreadsheet": "sep=;\r\nCell 3, 10 GHz;;;\r\n;;;\r\n"
    + GERMAN.replace("\n", ";\r\n")
    + ";;;",
    "an empty margin": "".join(f";;{line}\n" for line in GERMAN.splitlines()),
    "an analyser": "!CSV A.01\nPoints,3\nPower,-10,dBm\nBEGIN CH1\n" + PLAIN + "END\n",
    "comments": "% cell\n" + PLAIN.replace("110\n", "110  # best\n\n! 1,2,3\n// 4,5,6\n"),
    "units": "0 -0.5 dB 20.25°\n1 −2.5dB 110 deg\n2 -3 dB -150.5 °",
    "exponents": "0,-5E-01,+2.025e1\n1,-2.5,1.1E+002\n2,-3.,209.5",
    "words for states": "state,dB,deg\nall off,-0.5,20.25\nhalf,-2.5,110\nall on,-3,-150.5",
    "repeated rows": PLAIN + "10,-3,-150.5\n11,-3,209.5\n",
    "a title of numbers": "Run 1 2 3 4 5 6 7 8 9 10 11 of 19 12 2026\n" + PLAIN,
    "a title with a number": "Cell at 10 GHz\n" + PLAIN.partition("\n")[2].replace(",", " "),
    "a heading with a frequency": PLAIN.replace("level,phase", "28GHz level,28GHz phase"),
    "numbered diodes": "off,-0.5,20.25\nDiode #1,-2.5,110\nDiode #2,-3,-150.5",
    "off, then numbers": PLAIN.replace("\n0,", "\nOFF,"),
    "hexadecimal codes": "9,-0.5,20.25\nA,-2.5,110\nB,-3,-150.5",
    "a row commented out": PLAIN + "#12,-1,5\n####\n",
    "gbk": PLAIN.replace("110", "110°").encode("gbk"),
    "an old Mac": PLAIN.replace("\n", "\r"),
    "a mark": "\ufeff" + PLAIN.partition("\n")[2],
    "utf-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "cp1252": GERMAN.replace("phase", "Phase (°)").encode("cp1252"),
    "shift-jis": ("単位セル\n" + PLAIN.replace("phase", "位相")).encode("shift-jis"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_states(form):
    assert read(FORMS[form]) == STATES


def test_every_kind_of_column():
    values = [cmath.rect(10 ** (level / 20), math.radians(phase)) for level, phase in STATES]
    text = "\n".join(f"{z.imag},{abs(z)},{z.real},{cmath.phase(z)}" for z in values)
    for columns in (["imaginary", "-", "real", "-"], ["-", "amplitude", "-", "radians"]):
        assert np.array(read(text, columns)) == pytest.approx(np.array(STATES))
    assert read(GERMAN, ["-", "-", "deg"]) == [[0, phase] for _, phase in STATES]
    assert read("Phase\n0,5\n180,5", ["degrees"]) == [[0, 0.5], [0, -179.5]]
    assert read("0.3,0\n-1,90", ["db", "degrees"], gain_db=-0.5) == [[-0.2, 0], [-1.5, 90]]
    assert read("0.71,0.71\n0,0", ["real", "imaginary"]) == [[0, 45], [-200, 0]]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (PLAIN, ["db", "degrees"], "has 3 columns, as in '0,-0.5,20.25', but `columns` names 2"),
        (GERMAN, ["-", "degrees"], "has 3 columns"),
        (PLAIN, [*COLUMNS[::-1], "-", "real"], "come together"),
        (PLAIN, ["-", "-", "db", "degrees"], "has 3 columns"),
        ("a,b\n0,28\n1,90", ["degrees"], "has 2 columns"),
        (PLAIN.replace("-0.5", "n/a"), COLUMNS, r"line 2: column 2 \(\"db\"\) holds 'n/a'"),
        (PLAIN.replace("-2.5", "#DIV/0!"), COLUMNS, "line 3: column 2 .* holds '#DIV/0!'"),
        (PLAIN + "12,NaN,NaN", COLUMNS, "line 5.*'NaN'"),
        (PLAIN + "12,-1", COLUMNS, "line 5: column 3 .* is empty"),
        (PLAIN + "12,-1,5,7", COLUMNS, "line 5.*has 4 columns"),
        (PLAIN + "\n" + PLAIN, COLUMNS, "line 6: 'bias,level,phase' has rows of numbers above"),
        (PLAIN + "Mean,-2,-6.75", COLUMNS, "line 5.*a heading or a summary"),
        (PLAIN.replace("level,phase", "-1,2"), COLUMNS, "line 1.*a heading or a summary"),
        (PLAIN + "12,#N/D,5", COLUMNS, "line 5.*'#N/D'"),
        *(
            (f"dB;deg\n-1;0\n{value};180\n-1;270", ["db", "degrees"], "line 3: column 1")
            for value in ("#N/D", "#¡VALOR!", "#Н/Д", "########")
        ),
        ("Phase\n0\n90\n270*", ["degrees"], r"line 4.*'270\*'"),
        ("NaN,NaN\n-1,0\n-1,90\n-1,9", ["db", "degrees"], "line 1.*'NaN'"),
        ("A,-1,0\nB,-1,90\nC,#N/A,#N/A", COLUMNS, "line 3.*'#N/A'"),
        ("A,-1,0\nB,-1,90\nReverse\n1,-1,180\n2,-1,270", COLUMNS, "line 3: 'Reverse' has rows"),
        ("0,1\n-3.0,90.0\n-3.5,270.0", ["db", "degrees"], "line 1.*a heading or a summary"),
        ("on,-1,0\noff,-1,90\nMittelwert,-1,45", COLUMNS, "line 3.*a heading or a summary"),
        (GERMAN.replace("-2,5", "-2.5"), COLUMNS, "both decimal points and decimal commas"),
        ("on -0,6\noff 179,5", ["-", "degrees"], "could separate columns or be decimal commas"),
        (PLAIN.replace("-2.5", "2.5"), COLUMNS, r"line 3: a passive.*\+2.5 dB.*gain_db"),
        (PLAIN, ["-", "amplitude", "degrees"], 'negative. If it is in dB, name it "db"'),
        (PLAIN.replace("110", "1.9 rad"), COLUMNS, 'Name it "radians"'),
        ("a,b,c\n0,-1,5", COLUMNS, "holds one state"),
        ("0,-1,5\n1,-1,365", COLUMNS, "the same state 2 times"),
        ("", COLUMNS, "no rows of numbers"),
        (b"PK\x03\x04", COLUMNS, "Save the table as CSV"),
        pytest.param("\n".join(str(n / 99) for n in range(9000)), ["degrees"], "9,000", id="long"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_line(content, columns, message):
    with pytest.raises(irssim.InputError, match=f"states: .*{message}"):
        read(content, columns)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("V,S11 (dB),Phase (rad)", 'looks like "radians"'),
        ("V,S11 linear,Phase", 'looks like "amplitude"'),
        ("Phase,S11,Bias (V)", "looks like one to skip"),
        ("# V,S11,Phase (rad)", 'looks like "radians"'),
        ('#"Frequency / GHz" "S11"\n#-----', "differs from row to row"),
        ("f (GHz),S11,Phase", "differs from row to row"),
        ("Freq (Hz),S11,Phase", "differs from row to row"),
    ],
)
def test_a_heading_that_contradicts_the_columns_draws_a_warning(heading, message):
    with pytest.warns(irssim.ScenarioWarning, match=message):
        assert read(PLAIN.replace("bias,level,phase", heading)) == STATES


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (PLAIN, ["-", "db", "radians"], 'reaches 150.5, which looks like "degrees"'),
        ("imag,real\n0,1\n1,0", ["real", "imaginary"], 'looks like "imaginary"'),
        (PLAIN + "\n0,-1,7\n4.5,-1,9", COLUMNS, "a second table seems to start at line 6"),
    ],
)
def test_other_doubts(content, columns, message):
    with pytest.warns(irssim.ScenarioWarning, match=message):
        read(content, columns)


WRONG = [
    ("cell.csv", "is text. A file is named as"),
    (4, "use phase_bits"),
    ([], "no state"),
    ([[0, 0]], "one state, which cannot be switched"),
    ([0, 180], "single number 0"),
    (["a.s1p", "b.s1p"], "Touchstone files are named together"),
    ([[0, -1, 20], [4, -2, 110]], "state 1 has 3 columns"),
    ([[[0, 0], [0, 180]], [[0, 0], [0, 90]]], "a list of lists"),
    ([[-1, 0], [0.8, 180]], "state 2: .*If this one is linear"),
    ([[170, -1], [0, 0]], "state 1: .*It comes first"),
    ([[0, 0], [0, 1800]], "state 2: .*in degrees"),
    ([[0, 0], [0, "x"]], "state 2: expected a number"),
    ([[0, 0], [-1, 5], [0, 360]], "as number 1 and number 3"),
    ([[0, n / 100] for n in range(9000)], "9,000 states are over the limit"),
    ({"columns": COLUMNS}, "`path` is needed"),
    ({"path": "t.csv", "colums": COLUMNS}, "Did you mean columns"),
    ({"path": "none.csv", "columns": COLUMNS}, "there is no file none.csv"),
    ({"path": "t.csv"}, "needs `columns`"),
    ({"path": "*.csv", "columns": COLUMNS}, "A table is one file"),
    ({"path": "t.csv", "columns": COLUMNS, "parameter": "S11"}, "is for Touchstone"),
    ({"path": "t.csv", "columns": "db"}, "expected a list"),
    ({"path": "t.csv", "columns": ["-", "db", "phase"]}, "name the unit of 'phase'"),
    ({"path": "t.csv", "columns": ["bias", "db", "degrees"]}, 'Skip a column with "-"'),
    ({"path": "t.csv", "columns": ["-", "db", "-"]}, "one column must be the phase"),
    ({"path": "t.csv", "columns": ["db", "db", "degrees"]}, "named twice"),
    ({"path": "t.csv", "columns": ["amplitude", "db", "degrees"]}, "skip the other"),
]


@pytest.mark.parametrize(("states", "message"), WRONG, ids=[message for _, message in WRONG])
def test_each_way_to_get_states_wrong_has_its_own_message(states, message):
    Path("t.csv").write_text(PLAIN)
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(response="measured", states=states))


def test_a_design_takes_a_table_too():
    Path("t.csv").write_text(GERMAN)
    cascaded = channels(np.random.default_rng(0), 1, elements=8)
    typed, filed = (
        irssim.beamform(
            cascaded, noise_power=1, snr_db=0, surface={"response": "measured", "states": states}
        )
        for states in (STATES, {"path": "t.csv", "columns": COLUMNS})
    )
    assert (typed.reflection == filed.reflection).all()
