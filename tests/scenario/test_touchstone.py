"""States from Touchstone files, and what a result keeps of any file of states."""

import cmath
import math
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import irssim
from irssim.results.results import physics_differences
from irssim.simulation.plan import make_plan
from tests.support.inputs import channels, gaussian
from tests.support.running import advise, command, rows, run, scenario

FILES = {"path": "cell_*.s1p"}
BIASES, GHZ = (0, 4, 12), (9, 10, 11)
SMALL = {"schemes": ["blp"], "elements": 8, "users": 1, "response": "measured"}
SMALL |= {"blocks": 2, "symbols_per_block": 2}


def true_states(ghz):
    """Linear in frequency, and the second passes 180° between 9 and 10 GHz."""
    return [
        [20 * math.log10(0.9 - 0.01 * bias - 0.05 * (ghz - 9)), 20 * bias + 70 + 40 * (ghz - 9)]
        for bias in BIASES
    ]


def coefficients(states):
    return np.array([cmath.rect(10 ** (level / 20), math.radians(deg)) for level, deg in states])


def write(options="GHz S DB", edit=str, suffix="s1p", encoding="utf-8", turn=0):
    unit, _, form = options.split()
    for place, bias in enumerate(BIASES):
        lines = ["! Zelle für 10 GHz", f"# {options} R 50"]
        for ghz in GHZ:
            level, degrees = np.add(true_states(ghz)[place], [0, turn])
            (z,) = coefficients([[level, degrees]])
            one, two = {"DB": (level, degrees), "MA": (abs(z), degrees), "RI": (z.real, z.imag)}[
                form
            ]
            pair = f"{one} {two}" if suffix == "s1p" else f"0 0 {one} {two} 0 0 0 0"
            lines.append(f"{ghz * {'GHz': 1, 'MHz': 1e3, 'Hz': 1e9}[unit]} {pair}")
        Path(f"cell_{bias}.{suffix}").write_bytes(edit("\n".join(lines)).encode(encoding))


def read(carrier_ghz=10, states=FILES):
    plan = make_plan(scenario(states=states, carrier_ghz=carrier_ghz))
    return coefficients(plan.curves[0][0].state_values)


@pytest.mark.parametrize(
    "how",
    [
        {"options": "Hz S RI"},
        {"options": "MHz S MA", "encoding": "cp1252"},
        {"encoding": "utf-16", "edit": lambda text: text.replace("\n", "\r\n").replace(" ", "\t")},
        {"edit": lambda text: text.replace(".", ",")},
        {"edit": lambda text: "! Gamma at 4 V\n! Port impedance: 50\n" + text},
        {"edit": lambda text: text.replace("GHz S DB R 50", "db S\n0 nan nan")},
        {"edit": lambda text: text + "\n" + text.rpartition("\n")[2]},
    ],
)
@pytest.mark.parametrize("carrier_ghz", [9, 9.75, 11])
def test_each_file_is_a_state_at_the_carrier(how, carrier_ghz):
    write(**how)
    assert read(carrier_ghz) == pytest.approx(coefficients(true_states(carrier_ghz)))


def test_two_ports_need_the_name_of_the_reflection():
    write("GHz S RI", suffix="s2p")
    with pytest.raises(irssim.InputError, match=r'2 ports.*parameter = "S11"'):
        read(states={"path": "cell_*"})
    found = read(states={"path": "cell_*", "parameter": "s21"})
    assert found == pytest.approx(coefficients(true_states(10)))


@pytest.mark.parametrize(
    ("edit", "keys", "message"),
    [
        (str, {"carrier_ghz": 3}, "covers 9 to 11 GHz, but carrier_ghz is 3"),
        (str, {"states": {"path": "cell_4.s1p"}}, r"one state.*with a \*"),
        (str, {"states": FILES | {"columns": ["degrees"]}}, "Leave out `columns`"),
        (str, {"states": FILES | {"parameter": "S21"}}, "has no S21"),
        (str, {"states": FILES | {"gain_db": 3}}, "cell_0.s1p at 10 GHz: a passive element"),
        (lambda text: text.replace("#", "!"), {}, "lacks the line that gives its units"),
        (lambda text: text.replace(" S ", " Y "), {}, "holds Y-parameters"),
        (lambda text: text.replace("GHz S", "THz S"), {}, "'thz' is not known"),
        (lambda text: text + "\n12 nan 0", {"carrier_ghz": 11.5}, "no finite number at 11.5"),
        (lambda text: text + " x", {}, "cannot be read as Touchstone"),
        (lambda text: text + "\n10.5 -1 0", {}, "at rising frequencies"),
        (lambda text: text.partition("\n9")[0], {}, "no frequency"),
    ],
)
def test_refusals(edit, keys, message):
    write(edit=edit)
    with pytest.raises(irssim.InputError, match=message):
        read(**keys)


def test_half_a_symmetric_matrix():
    head = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    for number, value in enumerate((0.5, -0.25)):
        data = f"[Matrix Format] Lower\n[Network Data]\n10 0.1 0 0 {value} 0.2 0\n[End]"
        Path(f"{number}.ts").write_text(head + data)
    assert read(states={"path": "*.ts", "parameter": "S21"}) == pytest.approx([0.5j, -0.25j])


def test_a_phase_that_turns_too_fast_to_interpolate():
    write(edit=lambda text: text + "\n12 -1 0")
    with pytest.warns(irssim.ScenarioWarning, match="turns by 1.*is a guess"):
        read(11.5)


def test_without_the_library_or_a_carrier(monkeypatch):
    write()
    cascaded = channels(np.random.default_rng(0), 1)
    with pytest.raises(irssim.InputError, match="read at a scenario's carrier_ghz"):
        irssim.beamform(cascaded, noise_power=1, snr_db=0, surface={"states": FILES})
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(irssim.InputError, match="pip install scikit-rf"):
        read()


def power(**keys):
    return [row["mean_power_dbm"] for row in rows(**SMALL | keys)]


@pytest.mark.parametrize("saved", [False, True])
def test_a_swept_carrier_reads_the_files_at_each_value(saved):
    write()
    np.save("h.npy", 1e-6 * gaussian(np.random.default_rng(0), 8))
    keys = {"files": {"cascaded": {"path": "h.npy", "axes": ["element"]}}} if saved else {}
    swept = keys | {"states": FILES, "sweep": {"carrier_ghz": [9, 10.5]}}
    typed = [power(states=true_states(ghz), **keys)[0] for ghz in (9, 10.5)]
    assert power(**swept) == pytest.approx(typed)
    assert advise(make_plan(scenario(**SMALL | swept))) == []


def test_a_sweep_over_carriers_grows_and_notices_changed_files():
    write()
    run("r.h5", states=FILES, carrier_ghz=10, **SMALL)
    keys = SMALL | {"states": FILES, "sweep": {"carrier_ghz": [9, 10]}, "blocks": 3}
    assert run("r.h5", **keys).rows() == run(**keys).rows()
    assert run("r.h5", states=FILES, carrier_ghz=11, **SMALL).axes["carrier_ghz"] == [9, 10, 11]
    assert irssim.load("r.h5").scenario.surface.states == FILES
    write(turn=1)
    with pytest.raises(irssim.InputError, match=r"the values in cell_\*.s1p changed"):
        run("r.h5", **keys)
    with pytest.raises(irssim.InputError, match="changed"):
        run("r.h5", states=FILES, carrier_ghz=9.5, **SMALL)
    assert "states" in physics_differences(run(**keys), irssim.load("r.h5"))


def test_a_result_needs_its_files_no_more(tmp_path):
    write()
    Path("lab").mkdir()
    for path in Path().glob("*.s1p"):
        shutil.move(path, "lab")
    text = '[surface]\nresponse = "measured"\nstates = { path = "cell_*.s1p" }\n[run]\nblocks = 2'
    Path("lab/s.toml").write_text(f"{text}\n[channel]\ncarrier_ghz = 10")
    first = irssim.run("lab/s.toml", "r.h5", workers=1, progress=False).rows()
    shutil.rmtree("lab")
    assert irssim.load("r.h5").rows() == first
    again = tomllib.loads(command("show", "r.h5", "--format", "scenario").stdout)
    assert coefficients(again["surface"]["states"]) == pytest.approx(coefficients(true_states(10)))
    for output in ("r.h5", "new.h5"):
        assert irssim.run(again, output, workers=1, progress=False).rows() == first


def test_swept_files_are_known_by_name():
    write()
    Path("t.csv").write_text("0,0,0\n1,180,90")
    tables = [
        {"path": "t.csv", "columns": names}
        for names in (["-", "degrees", "-"], ["-", "-", "degrees"])
    ]
    keys = SMALL | {"carrier_ghz": 10, "sweep": {"states": [FILES, *tables, [[0, 0], [0, 90]]]}}
    found = run("r.h5", **keys).rows()
    labels = ["cell_*.s1p", "t.csv (- degrees -)", "t.csv (- - degrees)", [[0, 0], [0, 90]]]
    assert [row["states"] for row in found] == labels
    assert found[1]["mean_power_dbm"] < found[2]["mean_power_dbm"]
    assert found[2]["mean_power_dbm"] == found[3]["mean_power_dbm"]
    results = irssim.load("r.h5")
    assert irssim.run(results.scenario, "r.h5", workers=1, progress=False).rows() == found


def test_labels_keep_only_the_folders_that_tell_files_apart():
    for name in ("lab/a/t.csv", "lab/b/t.csv", "lab/b/u.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("0\n180")
    entries = (f'{{ path = "{n}.csv", columns = ["degrees"] }}' for n in ("a/t", "b/t", "b/u"))
    Path("lab/s.toml").write_text(f"[run]\nblocks = 1\n[sweep]\nstates = [{', '.join(entries)}]")
    first = irssim.run("lab/s.toml", "r.h5", workers=1, progress=False)
    assert first.axes["states"] == [f"{name}.csv (degrees)" for name in ("a/t", "b/t", "u")]
    assert irssim.run(first.scenario, "r.h5", workers=1, progress=False).rows() == first.rows()
    same = {"path": "lab/a/t.csv", "columns": ["degrees"]}
    with pytest.raises(irssim.InputError, match="twice"):
        run(sweep={"states": [same, same | {"gain_db": 0}]})
