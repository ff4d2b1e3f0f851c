"""Opening one numeric array in a .mat, .npy, .npz or HDF5 file. Nothing is unpickled.

The format is read from the file's first bytes. HDF5, MATLAB v7.3 and .npy files are read in
slices; MATLAB v5 and .npz files can only be read whole.
"""

import math
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from irssim.errors import InputError

MAX_WHOLE_ENTRIES = 2**27  # 2 GiB of complex doubles
_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64)}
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

Shape = tuple[int, ...]
Index = tuple[slice, ...]


@dataclass(frozen=True)
class StoredArray:
    """An array on disk. For MATLAB files, `shape` is what `size` shows there."""

    path: Path
    variable: str | None
    shape: Shape
    from_matlab: bool
    _read: Callable[[Index], np.ndarray]

    def read(self, index: Index) -> np.ndarray:
        """One slice per axis, as complex doubles."""
        try:
            values = np.asarray(self._read(index))
        except _READ_ERRORS as error:
            raise InputError(f"{self.path} cannot be read: {error}") from error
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
    try:
        with path.open("rb") as file:
            head = file.read(128)
        if head.startswith(b"\x93NUMPY"):
            return _open_npy(path, variable)
        if head.startswith(b"PK"):
            return _open_npz(path, variable)
        if h5py.is_hdf5(path):
            return _open_hdf5(path, variable, head.startswith(b"MATLAB"))
        if head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
            return _open_matlab(path, variable)
    except InputError:
        raise
    except _READ_ERRORS as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    raise InputError(
        f"{path} is not a .mat (v5 to v7.3), .npy, .npz or HDF5 file. From Octave, use save -v7."
    )


def describe_shape(shape: Shape) -> str:
    """16×6×200."""
    return "×".join(map(str, shape)) or "a scalar"


def _choose(path: Path, variable: str | None, shapes: dict[str, Shape]) -> str:
    if variable is None and len(shapes) == 1:
        return next(iter(shapes))
    if variable is not None and variable.lstrip("/") in shapes:
        return variable.lstrip("/")
    listing = [f"{name} ({describe_shape(shape)})" for name, shape in shapes.items()]
    problem = "needs `variable`" if variable is None else f"has no variable {variable!r}"
    more = ", ..." if len(listing) > 40 else ""
    raise InputError(f"{path} {problem}. It holds: {', '.join(listing[:40]) or 'no array'}{more}")


def _read_whole(
    path: Path, shape: Shape, load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    if math.prod(shape) > MAX_WHOLE_ENTRIES:
        raise InputError(
            f"{path}: this format is read whole, and {describe_shape(shape)} is over the limit of "
            f"{MAX_WHOLE_ENTRIES:,} entries. Save it as .npy, HDF5 or with save -v7.3."
        )
    return load().__getitem__


def _open_npy(path: Path, variable: str | None) -> StoredArray:
    def mapped() -> np.ndarray:  # mapped anew for each slice, so that read pages are given back
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))

    if variable is not None:
        raise InputError(f"{path} holds one array without a name. Leave out `variable`.")
    return StoredArray(path, None, mapped().shape, False, lambda index: mapped()[index])


def _open_npz(path: Path, variable: str | None) -> StoredArray:
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                formats = np.lib.format
                short = formats.read_magic(member) == (1, 0)
                read = formats.read_array_header_1_0 if short else formats.read_array_header_2_0
                shapes[name.removesuffix(".npy")] = read(member)[0]
    chosen = _choose(path, variable, shapes)
    with np.load(path, allow_pickle=False) as arrays:
        reader = _read_whole(path, shapes[chosen], lambda: arrays[chosen])
    return StoredArray(path, chosen, shapes[chosen], False, reader)


def _open_matlab(path: Path, variable: str | None) -> StoredArray:
    contents = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path)}
    chosen = _choose(path, variable, {name: shape for name, (shape, _) in contents.items()})
    shape, kind = contents[chosen]
    _require_matlab_numbers(path, chosen, kind)
    reader = _read_whole(
        path, shape, lambda: scipy.io.loadmat(path, variable_names=[chosen])[chosen]
    )
    return StoredArray(path, chosen, shape, True, reader)


def _require_matlab_numbers(path: Path, variable: str, kind: str) -> None:
    if kind not in _MATLAB_NUMBERS:
        raise InputError(f"{path}: {variable} is a {kind} array. Save it as a full numeric array.")


def _open_hdf5(path: Path, variable: str | None, from_matlab: bool) -> StoredArray:
    order = -1 if from_matlab else 1  # MATLAB stores its axes in reverse
    shapes: dict[str, Shape] = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and not name.startswith("#"):
            shapes[name] = item.shape[::order]

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        chosen = _choose(path, variable, shapes)
        kind = file[chosen].attrs.get("MATLAB_class", "double")
        empty = "MATLAB_empty" in file[chosen].attrs
    _require_matlab_numbers(path, chosen, kind.decode() if isinstance(kind, bytes) else str(kind))

    def read(index: Index) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            values = file[chosen][index[::order]]
        return np.asarray(values.T if from_matlab else values)

    return StoredArray(path, chosen, (0, 0) if empty else shapes[chosen], from_matlab, read)
