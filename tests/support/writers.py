"""Nested values as MATLAB and Octave save them. A dict is a struct, an object array a cell."""

import io
import struct
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat


def cell(*items, shape=None):
    """Its items are in MATLAB's column-major order."""
    cells = np.empty(len(items), object)
    for position, item in enumerate(items):
        cells[position] = item
    return cells.reshape(shape or (1, -1), order="F")


def _stored(array):
    array = np.atleast_2d(array)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    if np.iscomplexobj(array):
        return np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    return array.T


def _matlab(group, name, value):
    references = group.file.require_group("#refs#")

    def referring(items):
        made = [_matlab(references, f"r{len(references)}", item).ref for item in items]
        return np.array(made, h5py.ref_dtype)

    if isinstance(value, dict | list):  # a list of dicts is a struct array
        item, kind = group.create_group(name), "struct"
        for field in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                _matlab(item, field, value[field])
            else:
                item[field] = referring(entry[field] for entry in value)[:, None]
    elif value.dtype == object:
        item, kind = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
        item[...] = referring(value.T.ravel()).reshape(value.T.shape)
    else:
        item, kind = group.create_dataset(name, data=_stored(value)), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def _octave(parent, name, value):
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    if isinstance(value, dict):
        kind, inside = "scalar struct", value
    elif isinstance(value, list):
        kind, inside = "struct", {key: cell(*(entry[key] for entry in value)) for key in value[0]}
    elif value.dtype == object:
        kind, inside = "cell", {f"_{i}": item for i, item in enumerate(value.T.ravel())}
        group["value/dims"] = value.T.shape
    else:
        kind, inside = "complex matrix" if np.iscomplexobj(value) else "matrix", {}
        group["value"] = _stored(value)
    group["type"] = np.bytes_(kind)
    for key, item in inside.items():
        _octave(group.require_group("value"), key, item)


def _for_savemat(value):
    if isinstance(value, list):
        entries = [tuple(map(_for_savemat, entry.values())) for entry in value]
        return np.array(entries, [(key, object) for key in value[0]])
    if isinstance(value, dict):
        return {key: _for_savemat(item) for key, item in value.items()}
    if value.dtype == object:
        return cell(*map(_for_savemat, value.T.ravel()), shape=value.shape)
    return value


def _element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _string_object(name):
    """An opaque variable of class `string`: flags, three names, and the object's numbers."""
    buffer = io.BytesIO()
    savemat(buffer, {"x": np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32).T})
    names = b"".join(_element(1, text) for text in (name, b"MCOS", b"string"))
    return _element(14, _element(6, struct.pack("<II", 17, 0)) + names + buffer.getvalue()[128:])


def save(form, stem, variables):
    """Returns the path. Formats without cells and structs take flat variables only."""
    path = Path(f"{stem}.{form}")
    if form == "npy":
        np.save(path, *variables.values())
    elif form == "npz":
        np.savez(path, **variables)
    elif form == "mat":
        savemat(path, _for_savemat(variables), do_compression=True)
        data = path.read_bytes()
        path.write_bytes(data[:128] + _string_object(b"note") + data[128:] + _string_object(b"b"))
    else:
        with h5py.File(path, "w", userblock_size=512 * (form == "mat73")) as file:
            for name, value in variables.items():
                {"mat73": _matlab, "octave": _octave, "h5": type(file).__setitem__}[form](
                    file, name, value
                )
        if form == "mat73":
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return str(path)
