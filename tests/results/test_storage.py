"""The result file, and merging."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import irssim
from irssim.results.combining import merge
from irssim.results.storage import FORMAT_VERSION
from tests.support.inputs import gaussian
from tests.support.running import command, run

SMALL = {"elements": 8, "blocks": 12, "symbols_per_block": 8}
SWEEP = {"phase_bits": [1, "inf"], "snr_db": [5, [1, 2, 3]], "direct_link": [True]}


def test_plain_hdf5_with_labelled_axes_and_a_scenario_that_runs_again():
    rows = run("r.h5", schemes=["slp", "zf"], sweep=SWEEP, **SMALL).rows()
    assert irssim.load("r.h5").rows() == rows
    with h5py.File("r.h5") as file:
        errors = file["counts/errors"]
        assert [dimension.label for dimension in errors.dims] == ["scheme", *SWEEP]
        assert errors.dims[1][0][:].tolist() == [1, np.inf]
        assert (errors[:] / file["counts/symbols"][:]).ravel().tolist() == [
            row["ser"] for row in rows
        ]
        assert file["counts/power"].attrs["unit"] == "W"
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
        stored = json.loads(file.attrs["scenario"])
    assert irssim.run(stored, workers=1, progress=False).rows() == rows


def truncate(path):
    path.write_bytes(path.read_bytes()[:-3000])


def flip_a_count(path):
    with h5py.File(path) as file:
        offset = file["counts/errors"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def make_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (truncate, "truncated or damaged"),
        (flip_a_count, "truncated or damaged"),
        (make_newer, "newer than this irssim"),
        (lambda path: h5py.File(path, "w").close(), "not an irssim result"),
        (lambda path: path.write_text("my notes"), "not an irssim result"),
    ],
)
def test_a_bad_file_is_named_and_left_untouched(spoil, message):
    path = Path("r.h5")
    run(path, **SMALL)
    spoil(path)
    before = path.read_bytes()
    for use in (irssim.load, lambda path: run(path, **SMALL)):
        with pytest.raises(irssim.InputError, match=f"r.h5 .*{message}"):
            use(path)
    assert path.read_bytes() == before


def test_merging_adds_counts_and_never_counts_a_draw_twice():
    one, two = (
        run(f"{seed}.h5", seed=seed, sweep={"snr_db": [5, 6 + seed]}, **SMALL).rows()
        for seed in (1, 2)
    )
    assert command("merge", "1.h5", "2.h5", "-o", "m.h5").returncode == 0
    both, only_one, only_two = irssim.load("m.h5").rows()
    for name in ("errors", "symbols", "blocks"):
        assert both[name] == one[0][name] + two[0][name]
    watts = np.mean([10 ** (rows[0]["mean_power_dbm"] / 10) for rows in (one, two)])
    assert both["mean_power_dbm"] == pytest.approx(10 * np.log10(watts))
    assert one[0]["p99_power_dbm"] != both["p99_power_dbm"] > both["median_power_dbm"]
    assert (only_one["ser"], only_two["ser"]) == (one[1]["ser"], two[1]["ser"])
    for arguments, message in (
        (("m.h5", "2.h5", "-o", "n.h5"), "both hold seed 2"),
        (("1.h5", "2.h5", "-o", "1.h5"), "1.h5 exists"),
    ):
        refused = command("merge", *arguments)
        assert refused.returncode == 2 and message in refused.stderr
    with pytest.raises(irssim.InputError, match="merged from several seeds"):
        run("m.h5", seed=1, **SMALL)


def test_other_physics_and_shared_saved_channels_do_not_merge():
    with pytest.raises(irssim.InputError, match="delta"):
        merge([run(**SMALL), run(seed=1, delta=0.01, **SMALL)], ["a", "b"])
    np.save("h.npy", 1e-5 * gaussian(np.random.default_rng(0), 5, 2, 4, 3))
    files = {"cascaded": {"path": "h.npy", "axes": ["draw", "user", "element", "antenna"]}}
    with pytest.raises(irssim.InputError, match="same saved channels"):
        merge([run(seed=seed, files=files) for seed in (0, 1)], ["a", "b"])
    np.save("h.npy", np.load("h.npy")[:1])  # intervals then hold for that channel, so seeds add
    merged = merge([run(seed=seed, files=files, blocks=6) for seed in (0, 1)], ["a", "b"])
    assert merged.rows()[0]["blocks"] == 12


def test_a_save_waits_for_a_reader_that_blocks_the_file(monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", busy)
    assert run("r.h5", **SMALL).rows() == irssim.load("r.h5").rows()
    assert not refusals


LATER_COLUMN = """
import sys, irssim.results.columns as columns
from irssim.results.counts import Count

later = columns.Column(
    lambda tallies: tallies["later"] / tallies["blocks"],
    counts=[Count("later", "1", "one a block", "later", grouped=True, largest=2, dtype="i8")],
)
columns.COLUMNS["later"], columns.NAMES[later] = later, ["later"]
columns.OPTIONAL.append("later")
import irssim, irssim.link.records as records

usual = records.record
records.record = lambda trip: usual(trip) | {"later": 1.0}
print([row["later"] for row in irssim.load("r.h5").rows()])
keys = {"system": {"elements": 4}, "sweep": {"snr_db": [1, 2]}, "run": {"blocks": 3}}
irssim.run(keys, "r.h5", workers=1, progress=False)
print([row["later"] for row in irssim.load("r.h5").rows()])
"""


def test_a_new_column_is_null_for_blocks_that_were_counted_without_it():
    run("r.h5", elements=4, sweep={"snr_db": [1]}, blocks=2)
    printed = subprocess.check_output([sys.executable, "-c", LATER_COLUMN], text=True)
    assert printed.splitlines() == ["[None]", "[None, 1.0]"]
    assert [row["blocks"] for row in irssim.load("r.h5").rows()] == [3, 3]


def test_a_result_with_a_key_of_a_later_irssim_is_not_read_without_it():
    run("r.h5", **SMALL)
    with h5py.File("r.h5", "r+") as file:
        scenario = json.loads(file.attrs["scenario"])
        scenario["system"]["drift_deg"] = 2
        file.attrs["scenario"] = json.dumps(scenario)
    with pytest.raises(irssim.InputError, match="key drift_deg, which this irssim lacks"):
        irssim.load("r.h5")
