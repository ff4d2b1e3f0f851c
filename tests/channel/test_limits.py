"""Past a limit the refusal is clear, and below it nothing is read or compared in vain."""

import struct
import tracemalloc
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import irssim
from irssim.channel.files import variables
from irssim.channel.files.array_files import open_array
from irssim.refusals import layouts
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.running import scenario
from tests.support.writers import cell, save

H = np.arange(6.0).reshape(2, 3)
DEEP = 20_000
CELL, STRUCT, CHAR, DOUBLE = 1, 2, 4, 6
compressed_or_not = pytest.mark.parametrize("compressed", [False, True])


def read(path, variable):
    array = open_array(Path(path), variable)
    return array.read((slice(None),) * len(array.shape))


def element(kind, data, order="<"):
    return struct.pack(order + "II", kind, len(data)) + data + bytes(-len(data) % 8)


def header(kind, shape, name=b"", order="<"):
    """That of an array in a v5 file. A struct has the one field f."""
    parts = [(6, struct.pack(order + "II", kind, 0)), (5, struct.pack(order + "2i", *shape))]
    parts.append((1, name))
    if kind == STRUCT:
        parts += [(5, struct.pack(order + "i", 2)), (1, b"f\0")]
    return b"".join(element(*part, order) for part in parts)


def doubles(name=b"", shape=H.shape, order="<"):
    values = element(9, H.T.astype(order + "f8").tobytes(), order)
    return element(14, header(DOUBLE, shape, name, order) + values, order)


def write_v5(arrays, compressed, order="<", writer=b"MATLAB 5.0"):
    if compressed:
        arrays = [struct.pack(order + "II", 15, len(z)) + z for z in map(zlib.compress, arrays)]
    version = struct.pack(order + "HH", 0x100, 0x4D49)
    Path("v5.mat").write_bytes(writer.ljust(124) + version + b"".join(arrays))
    return "v5.mat"


@compressed_or_not
@pytest.mark.parametrize(("kind", "name"), [(CELL, "A{1}"), (STRUCT, "A.f"), (CELL, None)])
def test_the_size_limit_holds_inside_cells_and_structs(kind, name, compressed):
    huge = doubles(shape=(2**14, 2**14))  # its numbers are missing, so reading them would fail
    path = write_v5([element(14, header(kind, (1, 1), b"A") + huge)], compressed)
    with pytest.raises(irssim.InputError, match="16384×16384 is over the limit of 134,217,728"):
        read(path, name)


@compressed_or_not
def test_a_large_neighbour_is_neither_loaded_nor_in_the_way(compressed, monkeypatch):
    savemat("a.mat", {"A": cell(np.zeros((2000, 2000)), H)}, do_compression=compressed)
    monkeypatch.setattr(variables, "MAX_WHOLE_ENTRIES", 100)
    tracemalloc.start()
    try:
        np.testing.assert_array_equal(read("a.mat", "A{2}"), H)
        with pytest.raises(irssim.InputError, match=r"A\{1\} \(2000×2000\), A\{2\} \(2×3\)"):
            read("a.mat", "B")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4e6  # the neighbour has 32 MB


@compressed_or_not
@pytest.mark.parametrize(("kind", "step"), [(CELL, "{1}"), (STRUCT, ".f")])
def test_deep_nesting_in_v5(kind, step, compressed):
    level, core = header(kind, (1, 1)), doubles()
    sizes = (len(core) + depth * (len(level) + 8) - 8 for depth in range(DEEP - 1, 0, -1))
    inner = b"".join(struct.pack("<II", 14, size) + level for size in sizes) + core
    path = write_v5([element(14, header(kind, (1, 1), b"A") + inner), doubles(b"H")], compressed)
    for name in ("H", None, "A" + step * DEEP):
        np.testing.assert_array_equal(read(path, name), H)
    for name, message in (("A", "Name an array in it"), ("B", r"no variable.*H \(2×3\)")):
        with pytest.raises(irssim.InputError, match=message):
            read(path, name)


@pytest.mark.parametrize("form", ["h5", "mat73", "octave"])
def test_deep_nesting_in_hdf5(form):
    path = save(form, "deep", {"H": H if form == "h5" else cell(H)})
    with h5py.File(path, "r+") as file:
        group = file.create_group("#A" if form == "mat73" else "A")  # before the cell's items
        for _ in range(DEEP):
            group = file[group.create_group("f").ref]  # a reference forgets the long path
    np.testing.assert_array_equal(read(path, "H" if form == "h5" else "H{1}"), H)
    with pytest.raises(irssim.InputError, match=r"no variable.*\(2×3\)"):
        read(path, "B")


def test_a_dataset_below_the_searched_depth_can_be_named():
    name = "g/" * 100 + "H"
    np.testing.assert_array_equal(read(save("h5", "deep", {name: H}), name), H)


def test_a_cell_that_holds_itself():
    path = save("mat73", "loop", {"A": cell(H, H, H, H), "H": H})
    with h5py.File(path, "r+") as file:
        file["A"][...] = np.full((4, 1), file["A"].ref)
    with pytest.raises(irssim.InputError, match="needs `variable`"):
        read(path, None)


@pytest.mark.parametrize("form", ["mat73", "octave"])
def test_a_huge_array_in_a_cell_in_hdf5_is_refused_unread(form):
    path = save(form, "huge", {"A": cell(H)})
    with h5py.File(path, "r+") as file:
        place = "#refs#/r0" if form == "mat73" else "A/value/_0/value"
        del file[place]
        huge = file.create_dataset(place, (2**20, 2**20), float, chunks=(8, 8))
        if form == "mat73":
            file["A"][0, 0] = huge.ref
    entry = {"path": path, "variable": "A{1}", "axes": ["draw", "element"]}
    with pytest.raises(irssim.InputError, match="between 1 and 8,589,934,592 entries"):
        make_plan(scenario(files={"cascaded": entry}))


def test_wide_entries_in_npz_are_refused_unread():
    np.savez_compressed("wide.npz", A=np.zeros((1, 1), "S100000"))
    with pytest.raises(irssim.InputError, match="Save it as a full numeric array"):
        open_array(Path("wide.npz"), "A")


@compressed_or_not
@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "u8", "f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 70, 90)])
def test_v5_numbers_are_read_exactly(shape, dtype, compressed):
    values = 20 * gaussian(np.random.default_rng(0), *shape)
    values = (values if dtype[0] == "c" else abs(values)).astype(dtype)
    savemat("a.mat", {"A": {"note": "text", "H": values}}, do_compression=compressed)
    np.testing.assert_array_equal(read("a.mat", "A.H"), values)


@compressed_or_not
def test_big_endian_v5(compressed):
    path = write_v5([doubles(b"H", order=">")], compressed, ">")
    np.testing.assert_array_equal(read(path, "H"), H)


@compressed_or_not
def test_octaves_overstated_sizes_are_not_trusted(compressed):
    def overstated(data):
        return struct.pack("<II", 14, len(data) + 4) + data

    text = overstated(header(CHAR, (2, 2)) + struct.pack("<HH", 16, 4) + b"acbd")
    inner = overstated(header(CELL, (1, 1)) + overstated(header(STRUCT, (1, 1)) + text))
    outer = overstated(header(CELL, (1, 2), b"A") + inner + doubles())
    path = write_v5([outer], compressed, writer=b"MATLAB 5.0 MAT-file, written by Octave 7.3.0")
    np.testing.assert_array_equal(read(path, "A{2}"), H)


@compressed_or_not
def test_a_damaged_v5_file_is_bad_input(compressed):
    savemat("a.mat", {"A": cell({"H": H})}, do_compression=compressed)
    whole = Path("a.mat").read_bytes()
    for place in range(128, len(whole)):
        flipped = whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            Path("b.mat").write_bytes(damaged)
            try:
                values = read("b.mat", "A{1}.H")
            except irssim.InputError:
                continue
            assert damaged is flipped or compressed
            if compressed:  # only then is there a checksum
                np.testing.assert_array_equal(values, H)


def wall(count, **keys):
    places = {"bs_position_m": [0, 0], "user_position_m": [10, 5], "elements": count}
    return scenario(**places | {"irs_position_m": [[50, y] for y in range(count)]} | keys)


@pytest.mark.parametrize("key", ["irs_position_m", "irs_facing", "user_position_m"])
def test_a_list_of_places_has_a_limit(key):
    places = [[50, y] for y in range(1025)]
    for keys in ({key: places}, {"sweep": {key: [places]}}):
        with pytest.raises(irssim.InputError, match=rf"{key}.*1,025 is over the limit of 1,024"):
            make_plan(wall(2, **keys))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ([50, 700.0005], "surface 1024 and surface 701 are at the same place"),
        ([0, 0], "surface 1024 and the base station are at the same place"),
        ([10, 5], "user 1 is at the same place as surface 1024"),
        ([5, 9], "surface 1024 faces away from user 1"),
    ],
)
def test_the_one_flaw_among_the_most_surfaces_is_named(last, message):
    data = wall(1024, irs_facing=[-1, 0])
    data["channel"]["irs_position_m"][-1] = last
    with pytest.raises(irssim.InputError, match=message):
        make_plan(data)


def test_a_sweep_checks_each_layout_once(monkeypatch):
    checked, check = [], layouts._too_near
    monkeypatch.setattr(layouts, "_too_near", lambda *given: checked.append(1) or check(*given))
    make_plan(wall(1024, sweep={"snr_db": range(20), "user_position_m": [[11, 1], [11, 2]]}))
    assert len(checked) == 2
