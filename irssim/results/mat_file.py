"""Writing doubles, text and cells as a MATLAB v5 file, after MathWorks' "MAT-File Format".

SciPy's `savemat` writes text as UTF-8, of which Octave loses the end unless it is ASCII. This
writes UTF-16, as MATLAB does.
"""

import struct
from collections.abc import Mapping

import numpy as np

_HEADER = b"MATLAB 5.0 MAT-file, written by irssim".ljust(124) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _ARRAY, _UTF8, _UTF16 = 1, 5, 6, 9, 14, 16, 17  # element types
_CELL_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 4, 6


def mat_file(variables: Mapping[str, np.ndarray]) -> bytes:
    """An array of objects becomes a cell array, and one with a single axis a column."""
    return _HEADER + b"".join(_array(value, name) for name, value in variables.items())


def _array(value: np.ndarray | float | str, name: str = "") -> bytes:
    shape: tuple[int, ...]
    if isinstance(value, str):
        class_id, shape, data = _CHAR_CLASS, (1, len(value)) if value else (0, 0), _text(value)
    else:
        array = np.asarray(value)
        shape = (*array.shape, 1, 1)[:2]
        if array.dtype == object:
            class_id, data = _CELL_CLASS, b"".join(map(_array, array.ravel(order="F")))
        else:
            numbers = array.astype("<f8").tobytes(order="F")
            class_id, data = _DOUBLE_CLASS, _element(_DOUBLE, numbers)
    flags = _element(_UINT32, struct.pack("<II", class_id, 0))
    size = _element(_INT32, struct.pack("<ii", *shape))
    return _element(_ARRAY, flags + size + _element(_INT8, name.encode("ascii")) + data)


def _text(text: str) -> bytes:
    wide = text.encode("utf-16-le")
    if len(wide) == 2 * len(text):
        return _element(_UTF16, wide)
    return _element(_UTF8, text.encode())  # SciPy cannot read letters that take two UTF-16 units


def _element(element_type: int, data: bytes) -> bytes:
    return struct.pack("<II", element_type, len(data)) + data + bytes(-len(data) % 8)
