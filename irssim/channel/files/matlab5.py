"""The contents of MATLAB's files v5 to v7, after MathWorks' "MAT-File Format".

SciPy can only load a variable with all that is in it, and recurses in C to do so. Here a cell or a
struct is entered one header at a time, so only the array that was asked for is ever in memory.

A file is a list of elements, each a tag (type, bytes) and its data. An array is an element that
holds further ones: flags, shape, name, and then its numbers or its inner arrays.
"""

import math
import struct
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irssim.channel.files.variables import Contents, Shape, Variable, whole_reader

_FILE_HEADER, _TAG = 128, 8  # bytes
_PIECE = 2**16  # bytes read or passed over at once
_LONGEST_HEADER = 2**24  # bytes of a shape, a name, or a struct's field names
_MOST_AXES = 64  # as in NumPy
_ARRAY, _COMPRESSED = 14, 15  # types of element
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse", 16: "function"}
_CLASSES |= dict.fromkeys(range(6, 16), "numeric")
_OPAQUE = 17  # the class of strings, tables and other objects, which have no shape
_COMPLEX, _LOGICAL = 0x800, 0x200  # flags


class _File(NamedTuple):
    path: Path
    order: str  # of the bytes: < or >
    from_octave: bool


class _Element(NamedTuple):
    type: int
    start: int  # of its data
    size: int
    end: int  # where the next one begins


class _Header(NamedTuple):
    name: str
    category: str
    shape: Shape
    flags: int
    end: int


class _Bytes:
    """`size` bytes of a file, from `start` on. No file stays open."""

    def __init__(self, file: _File, start: int, size: int) -> None:
        self.file, self._start, self._size = file, start, size
        self._held, self._position = b"", 0  # the latest bytes, and where they begin

    def read(self, offset: int, count: int) -> bytes:
        if offset < self._position or offset + count > self._position + len(self._held):
            self._held, self._position = self._stored(offset, max(count, _PIECE)), offset
        first = offset - self._position
        data = self._held[first : first + count]
        if len(data) < count:
            raise EOFError("it is truncated or damaged")
        return data

    def verify(self) -> None:
        """Only compressed bytes have a checksum."""

    def element(self, offset: int) -> _Element:
        type_, size = struct.unpack(self.file.order + "II", self.read(offset, _TAG))
        if short_size := type_ >> 16:  # up to four bytes of data stand within the tag
            return _Element(type_ & 0xFFFF, offset + 4, short_size, offset + _TAG)
        return _Element(type_, offset + _TAG, size, offset + _TAG + size + -size % 8)

    def header_part(self, offset: int) -> tuple[bytes, int]:
        """An element's data, and its end."""
        element = self.element(offset)
        if element.size > _LONGEST_HEADER:
            raise ValueError("the header of an array is damaged")
        return self.read(element.start, element.size), element.end

    def _stored(self, offset: int, count: int) -> bytes:
        with self.file.path.open("rb") as file:
            file.seek(self._start + offset)
            return file.read(max(0, min(count, self._size - offset)))


class _InflatedBytes(_Bytes):
    """A compressed variable. Reading on is cheap, and going back starts again."""

    def __init__(self, file: _File, start: int, size: int) -> None:
        super().__init__(file, start, size)
        self._verified = False
        self._rewind()

    def read(self, offset: int, count: int) -> bytes:
        if offset < self._position:
            self._rewind()
        while self._position + len(self._held) < offset:
            self._position += len(self._held)
            self._held = self._next_piece(needed=True)
        pieces = [self._held]
        missing = offset + count - self._position - len(self._held)
        while missing > 0:
            pieces.append(self._next_piece(needed=True))
            missing -= len(pieces[-1])
        data, first = b"".join(pieces), offset - self._position
        if len(pieces) > 1:  # enough is kept to step back into a tag
            self._held = data[-(len(pieces[-1]) + _TAG) :]
            self._position += len(data) - len(self._held)
        return data[first : first + count]

    def verify(self) -> None:
        """zlib compares its checksum at the variable's end."""
        if self._verified:
            return
        while self._next_piece(needed=False):
            pass
        self._verified = True
        self._rewind()

    def _rewind(self) -> None:
        self._inflater, self._consumed = zlib.decompressobj(), 0
        self._held, self._position = b"", 0

    def _next_piece(self, needed: bool) -> bytes:
        while not self._inflater.eof:
            if not (packed := self._inflater.unconsumed_tail):
                packed = self._stored(self._consumed, _PIECE)
                self._consumed += len(packed)
            if piece := self._inflater.decompress(packed, _PIECE):
                return piece
            if not packed:
                break
        if needed:
            raise EOFError("it is truncated or damaged")
        return b""


def matlab5_contents(path: Path, head: bytes) -> Contents:
    """The top level, without objects and MATLAB's own unnamed data. `head` is the file's header."""
    file = _File(path, ">" if head[126:128] == b"MI" else "<", from_octave=b"Octave" in head)
    length, offset, contents = path.stat().st_size, _FILE_HEADER, {}
    whole = _Bytes(file, 0, length)
    while offset < length:
        element = whole.element(offset)
        end = element.start + element.size  # compressed elements are not padded
        source: Callable[[], _Bytes]
        if element.type == _COMPRESSED:
            source = partial(_InflatedBytes, file, element.start, element.size)
        else:
            source = partial(_Bytes, file, offset, min(end, length) - offset)
        header = _header(source(), 0)
        if header.name and not header.name.startswith("__"):
            contents[header.name] = partial(_top_variable, source, header)
        offset = end
    return contents


def _top_variable(source: Callable[[], _Bytes], header: _Header) -> Variable:
    if header.flags & _LOGICAL:
        return Variable("logical", header.shape)
    return _variable(source(), header)


def _header(source: _Bytes, offset: int) -> _Header:
    array = source.element(offset)
    if array.type != _ARRAY:
        raise ValueError("it is damaged: an array is not where it should be")
    if not array.size:
        return _Header("", "void", (0, 0), 0, array.end)
    data, offset = source.header_part(array.start)
    flags = int(np.frombuffer(data, source.file.order + "u4")[0])
    if flags & 0xFF == _OPAQUE:
        return _Header("", "MATLAB object", (), flags, array.end)
    data, offset = source.header_part(offset)
    shape = np.frombuffer(data, source.file.order + "i4")
    if len(shape) > _MOST_AXES or (shape < 0).any():
        raise ValueError("the shape of an array is damaged")
    name, offset = source.header_part(offset)
    category = _CLASSES.get(flags & 0xFF, "MATLAB object")
    return _Header(name.decode("latin-1"), category, tuple(shape.tolist()), flags, offset)


def _variable(source: _Bytes, header: _Header) -> Variable:
    if header.category == "numeric":
        read = whole_reader(source.file.path, header.shape, partial(_values, source, header))
        return Variable(header.category, header.shape, read, whole=True)
    if header.category not in ("cell", "struct"):
        return Variable(header.category, header.shape)
    fields, first = _fields(source, header.end) if header.category == "struct" else ((), header.end)
    starts = [first]  # of the inner arrays, as far as they are known

    def child(position: int, field: str) -> Variable:
        number = position * len(fields) + fields.index(field) if fields else position
        while len(starts) <= number:
            starts.append(_end_of_array(source, starts[-1]))
        if len(starts) == number + 1 and not source.file.from_octave:
            starts.append(_end_of_array(source, starts[-1]))  # so the next call need not go back
        return _variable(source, _header(source, starts[number]))

    return Variable(header.category, header.shape, None, fields, child)


def _end_of_array(source: _Bytes, offset: int) -> int:
    """Octave overstates the bytes of a small char matrix and of all around it, so walk those."""
    if not source.file.from_octave:
        return source.element(offset).end
    arrays_left = 1
    while arrays_left:
        declared_end, header = source.element(offset).end, _header(source, offset)
        arrays_left -= 1
        if header.category == "cell":
            offset = header.end
            arrays_left += math.prod(header.shape)
        elif header.category == "struct":
            fields, offset = _fields(source, header.end)
            arrays_left += math.prod(header.shape) * len(fields)
        else:
            offset = source.element(header.end).end if header.category == "char" else declared_end
    return offset


def _fields(source: _Bytes, offset: int) -> tuple[tuple[str, ...], int]:
    """A struct's field names, which are padded to one width, and their end."""
    data, offset = source.header_part(offset)
    width = max(1, int(np.frombuffer(data, source.file.order + "i4")[0]))
    data, offset = source.header_part(offset)
    names = (data[start : start + width] for start in range(0, len(data), width))
    return tuple(name.partition(b"\0")[0].decode(errors="replace") for name in names), offset


def _values(source: _Bytes, header: _Header) -> np.ndarray:
    """Numbers may be stored in a narrower type than their class."""
    parts, offset = [], header.end
    for _ in range(2 if header.flags & _COMPLEX else 1):
        element = source.element(offset)
        if element.type not in _NUMBERS:
            raise ValueError("it is damaged: an array holds no numbers")
        dtype = np.dtype(source.file.order + _NUMBERS[element.type])
        if element.size != math.prod(header.shape) * dtype.itemsize:
            raise ValueError("it is damaged: an array does not have the size that it declares")
        parts.append(np.frombuffer(source.read(element.start, element.size), dtype))
        offset = element.end
    source.verify()
    values = parts[0]
    if len(parts) == 2:
        values = parts[0].astype(np.result_type(*parts, np.complex64))
        values.imag = parts[1]
    return values.reshape(header.shape, order="F")
