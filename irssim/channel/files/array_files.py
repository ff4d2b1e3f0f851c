"""Opening one numeric array in a .mat, .npy, .npz or HDF5 file. Nothing is unpickled.

The format is read from the file's first bytes. HDF5, MATLAB v7.3 and .npy files are read in
slices; an array in a MATLAB v5 or .npz file is read whole.
"""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from irssim.channel.files import variables
from irssim.channel.files.finding import find_array
from irssim.channel.files.hdf5 import hdf5_contents, open_hdf5
from irssim.channel.files.matlab5 import matlab5_contents
from irssim.channel.files.variables import Contents, Index, Shape, Variable
from irssim.errors import InputError

_WIDEST_NUMBER = 32  # bytes
_READ_ERRORS = (OSError, ValueError, TypeError, EOFError, IndexError, KeyError)
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error)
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
        return variables.as_complex(self.path, values)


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
                contents = hdf5_contents(file, head.startswith(b"MATLAB"), variable)
                name, found = find_array(path, contents, variable)
        elif head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
            name, found = find_array(path, matlab5_contents(path, head), variable)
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
    except _READ_ERRORS + _ARCHIVE_ERRORS as error:
        raise InputError(f"{path} cannot be read: {error}") from error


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
            header = formats.read_array_header_1_0 if short else formats.read_array_header_2_0
            shape, _, dtype = header(member)
        if dtype.itemsize > _WIDEST_NUMBER:  # such entries would get round the size limit
            return Variable(str(dtype), shape)
        read = variables.whole_reader(path, shape, partial(load, name))
        return Variable("numeric", shape, read, column_major=False, whole=True)

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(name.endswith("data.pkl") for name in members):
        raise InputError(f"{path} {_PICKLE}")
    return {name[:-4]: partial(variable, name[:-4]) for name in members if name.endswith(".npy")}
