"""Opening one numeric array in a .mat, .npy, .npz or HDF5 file. Nothing is unpickled.

The format is read from the file's first bytes. HDF5, MATLAB v7.3 and .npy files are read in
slices; MATLAB v5 and .npz files can only be read whole.
"""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from irssim.channel.files.hdf5 import MATLAB_NUMBERS, hdf5_contents, open_hdf5
from irssim.channel.files.variables import (
    Contents,
    Index,
    Shape,
    Variable,
    describe_shape,
    find_array,
)
from irssim.errors import InputError

MAX_WHOLE_ENTRIES = 2**27  # 2 GiB of complex doubles
_READ_ERRORS = (
    OSError,
    ValueError,
    TypeError,
    EOFError,
    IndexError,
    KeyError,
    zipfile.BadZipFile,
    zlib.error,
    scipy.io.matlab.MatReadError,
)
_PICKLE = (
    "is a PyTorch or other pickle file, which irssim never opens, as that could run code. Convert "
    'it: numpy.save("h.npy", torch.load(FILE, weights_only=True).cpu().numpy())'
)


@dataclass(frozen=True)
class StoredArray:
    """An array on disk. For MATLAB's and Octave's files, `shape` is what `size` shows there."""

    path: Path | str
    variable: str | None
    shape: Shape
    from_matlab: bool
    _read: Callable[[Index], np.ndarray]

    def read(self, index: Index) -> np.ndarray:
        """One slice per axis, as complex doubles."""
        with _reading(self.path):
            values = np.asarray(self._read(index))
        if values.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i")):
            real, imaginary = (values[name] for name in values.dtype.names or ())
            paired = real.astype(complex)
            paired.imag = imaginary
            return paired
        if values.dtype.kind not in "iufc":
            raise InputError(f"{self.path}: the array holds {values.dtype}, not numbers")
        return values.astype(complex)


def open_array(path: Path, variable: str | None) -> StoredArray:
    """The array `variable` of a file. The name may be left out if the file holds only one."""
    with _reading(path):
        with path.open("rb") as file:
            head = file.read(128)
        if head.startswith(b"\x93NUMPY"):
            return _open_npy(path, variable)
        if head.startswith(b"PK"):
            name, found = find_array(path, _npz_contents(path), variable)
        elif h5py.is_hdf5(path):
            with open_hdf5(path) as file:
                contents = hdf5_contents(file, path, head.startswith(b"MATLAB"), variable)
                name, found = find_array(path, contents, variable)
        elif head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
            name, found = find_array(path, _matlab_contents(path), variable)
        elif head.startswith(b"\x80"):
            raise InputError(f"{path} {_PICKLE}")
        else:
            raise InputError(
                f"{path} is not a .mat (v5 to v7.3), .npy, .npz or HDF5 file. From Octave, use "
                "save -v7 or save -hdf5."
            )
    assert found.read is not None
    return StoredArray(path, name, found.shape, found.column_major, found.read)


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _READ_ERRORS as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def _whole(path: Path, shape: Shape, load: Callable[[], np.ndarray]) -> Callable[[Index], Any]:
    """A reader that loads the array on first use, and keeps it."""
    loaded = cache(load)

    def read(index: Index) -> Any:
        if math.prod(shape) > MAX_WHOLE_ENTRIES:
            raise InputError(
                f"{path}: this format is read whole, and {describe_shape(shape)} is over the limit "
                f"of {MAX_WHOLE_ENTRIES:,} entries. Save it as .npy, HDF5 or with save -v7.3."
            )
        return loaded()[index]

    return read


def _open_npy(path: Path, variable: str | None) -> StoredArray:
    def mapped() -> np.ndarray:  # mapped anew for each slice, so that read pages are given back
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))

    if variable is not None:
        raise InputError(
            f"{path} holds one array without a name. Leave out `variable` and `imaginary`."
        )
    return StoredArray(path, None, mapped().shape, False, lambda index: mapped()[index])


def _npz_contents(path: Path) -> Contents:
    def load(name: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as arrays:
            return np.asarray(arrays[name])

    def variable(name: str) -> Variable:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
            formats = np.lib.format
            short = formats.read_magic(member) == (1, 0)
            shape = (formats.read_array_header_1_0 if short else formats.read_array_header_2_0)(
                member
            )[0]
        return Variable(
            "numeric", shape, _whole(path, shape, partial(load, name)), column_major=False
        )

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(name.endswith("data.pkl") for name in members):
        raise InputError(f"{path} {_PICKLE}")
    return {name[:-4]: partial(variable, name[:-4]) for name in members if name.endswith(".npy")}


def _matlab_contents(path: Path) -> Contents:
    def load(name: str) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about other variables' objects
            return scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]

    def variable(name: str, shape: Shape, kind: str) -> Variable:
        if kind in MATLAB_NUMBERS:
            return Variable(kind, shape, _whole(path, shape, partial(load, name)))
        return _loaded(load(name)) if kind in ("cell", "struct") else Variable(kind, shape)

    headers = (header for header in _matlab_headers(path) if not header[0].startswith("__"))
    return {header[0]: cache(partial(variable, *header)) for header in headers}


def _matlab_headers(path: Path) -> Iterator[tuple[str, Shape, str]]:
    """Names, shapes and classes. SciPy cannot list a string, table or other object: skip those."""
    try:
        yield from scipy.io.whosmat(path, appendmat=False)
    except TypeError:
        with path.open("rb") as file:
            for _, alone in scipy.io.matlab.varmats_from_mat(file):
                with suppress(TypeError):
                    yield from scipy.io.whosmat(alone)


def _loaded(value: Any) -> Variable:
    """What `loadmat` made of a cell, a struct or something inside one."""
    if type(value) is not np.ndarray:
        return Variable("sparse" if hasattr(value, "nnz") else "MATLAB object", ())
    flat = value.ravel(order="F")
    if value.dtype.names:
        fields = value.dtype.names
        return Variable("struct", value.shape, None, fields, lambda i, name: _loaded(flat[i][name]))
    if value.dtype == object:
        return Variable("cell", value.shape, child=lambda i, _: _loaded(flat[i]))
    numeric = value.dtype.kind in "iufc"
    return Variable("numeric", value.shape, value.__getitem__) if numeric else Variable("char", ())
