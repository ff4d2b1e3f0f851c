"""The contents of HDF5 files: plain ones, MATLAB's v7.3, and those of Octave's `save -hdf5`.

MATLAB and Octave store their axes in reverse. Arrays are read in slices, and no file stays open.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from irssim.channel.files.variables import Contents, Index, Variable

_NUMBERS = {"double", "single"} | {f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64)}
_OCTAVE = "OCTAVE_NEW_FORMAT"
_DEEPEST = 64  # groups within groups that are searched; a dataset below them can still be named
_LONGEST_NOTE = 1024  # bytes of the type or the shape that Octave notes for a variable


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """Without a lock, unless this process has the file open already: HDF5 then demands the same."""
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:
        file = h5py.File(path, "r")
    with file:
        yield file


def hdf5_contents(file: Any, from_matlab: bool, wanted: str | None) -> Contents:
    """The top level. Octave's inner datasets, such as G/value, are plain ones if `wanted`."""
    if from_matlab:
        return {name: partial(_matlab, file[name]) for name in file if name[0] != "#"}
    groups = {name: item for name, item in file.items() if item and _OCTAVE in item.attrs}
    if groups and not isinstance(file.get(wanted or "/"), h5py.Dataset):
        return {name: partial(_octave, group) for name, group in groups.items()}
    datasets = dict(_datasets(file, "", set()))
    if wanted and wanted.count("/") >= _DEEPEST and isinstance(file.get(wanted), h5py.Dataset):
        datasets[wanted.lstrip("/")] = file[wanted]
    return {name: partial(_array, item, False) for name, item in datasets.items() if item.shape}


def _datasets(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Each dataset once. h5py's own `visit` has no limit on depth, and overflows the C stack."""
    seen.add(group.id)
    for name in sorted(group, key=str):
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if item.id in seen:
            continue
        if isinstance(item, h5py.Dataset):
            seen.add(item.id)
            yield f"{prefix}{name}", item
        elif isinstance(item, h5py.Group) and prefix.count("/") < _DEEPEST:
            yield from _datasets(item, f"{prefix}{name}/", seen)


def _array(dataset: Any, column_major: bool) -> Variable:
    # Not by name: to find the name of a cell's item, HDF5 would visit the whole file.
    path, reference = Path(dataset.file.filename), dataset.ref
    order, axes = -1 if column_major else 1, dataset.ndim
    shape = dataset.shape[::order] or (1, 1)

    def read(index: Index) -> np.ndarray:
        with open_hdf5(path) as file:
            values = np.asarray(file[reference][index[:axes][::order]])
        return np.atleast_2d(values) if not axes else values.T if column_major else values

    return Variable("numeric", shape, read, column_major=column_major)


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _note(dataset: Any) -> Any:
    if not isinstance(dataset, h5py.Dataset) or dataset.nbytes > _LONGEST_NOTE:
        raise ValueError("the type or the shape of a variable is damaged")
    return dataset[()]


def _is_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _matlab(item: Any) -> Variable:
    is_group = isinstance(item, h5py.Group)
    category = _text(item.attrs.get("MATLAB_class", "struct" if is_group else "double"))

    def referred(references: Any, position: int) -> Variable:
        return _matlab(item.file[references[np.unravel_index(position, references.shape)]])

    if "MATLAB_sparse" in item.attrs or "MATLAB_empty" in item.attrs:
        return Variable("sparse" if is_group else "void", (0, 0))
    if category == "struct" and is_group:
        fields = tuple(item)
        first = item[fields[0]] if fields else item
        if _is_references(first) and "MATLAB_class" not in first.attrs:  # a struct array
            shape = first.shape[::-1]
            return Variable(category, shape, None, fields, lambda i, name: referred(item[name], i))
        return Variable(category, (1, 1), None, fields, lambda _, name: _matlab(item[name]))
    if category == "cell" and _is_references(item):
        return Variable(category, item.shape[::-1], child=lambda i, _: referred(item, i))
    return _array(item, True) if category in _NUMBERS and not is_group else Variable(category, ())


def _octave(group: Any) -> Variable:
    category, value = _text(_note(group["type"])), group["value"]
    if "OCTAVE_EMPTY_MATRIX" in (*value.attrs, *group.attrs):
        return Variable("void", (0, 0))
    if category == "cell":
        items = {int(name[1:]): name for name in value if name != "dims"}
        shape = tuple(_note(value["dims"]).tolist()[::-1])
        return Variable(category, shape, child=lambda i, _: _octave(value[items[i]]))
    if category == "scalar struct":
        return Variable("struct", (1, 1), None, tuple(value), lambda _, name: _octave(value[name]))
    if category == "struct":  # each field is a cell of the struct's shape
        if any(_text(_note(value[name]["type"])) != "cell" for name in value):
            raise ValueError("a struct array is damaged")
        cells: dict[str, Any] = {name: _octave(value[name]) for name in value}
        shape = next((cell.shape for cell in cells.values()), (0, 0))
        return Variable("struct", shape, None, tuple(cells), lambda i, key: cells[key].child(i, ""))
    excluded = category.startswith(("bool", "sparse"))
    numeric = category.endswith(("matrix", "scalar")) and not excluded
    return _array(value, True) if numeric else Variable(category, ())
