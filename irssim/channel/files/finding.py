"""Finding an array in a file by MATLAB's spelling of its place, and listing what there is."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from irssim.channel.files.variables import Contents, Shape, Variable, describe_shape, stack
from irssim.errors import InputError

MAX_STACKED = 2**18  # arrays
_SCREENED = 2000  # items looked at for a file's only array; cells in HDF5 can hold themselves
_LISTED = 40
_LISTED_ITEMS = 4  # of each cell or struct array
_DEEPEST = 12
_STEP = re.compile(r"[./]([^./{}()]+)|\{([\d,:]+)\}|\(([\d,:]+)\)")
_WITH_COLON = re.compile(r"(?<=[{(])[\d,]*:[\d,:]*(?=[})])")


def find_array(path: Path, contents: Contents, name: str | None) -> tuple[str, Variable]:
    """The numeric array at `name`, such as G, A{2}, runs{2,1}, link.G or trial(3).H.

    Each {:} or (:) stacks the items along a new axis, in front. Without a name, it is the only
    array in the file.
    """
    if name is None:
        if only := _only_array(contents):
            return only
        raise InputError(f"{path} needs `variable`. {_listing(contents)}")
    name = name.lstrip("/")
    if name in contents:
        return name, _numeric(path, name, contents[name]())
    if re.search(r"[{(][\d,]*(\d:|:\d)", name):
        raise InputError(f"{path}: {name} has a range. Write : for all items, or one number.")
    return name, _Finder(path, contents).array(name.replace(" ", ""))


class _Finder:
    """It keeps the cells and structs that lead to an array, as its siblings will need them."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self.path, self.contents, self.stacked = path, contents, 0
        self._trail: list[tuple[str, Variable, int | None]] = []

    def array(self, name: str) -> Variable:
        if (colon := _WITH_COLON.search(name)) is None:
            return _numeric(self.path, name, self._found(name, name))
        before, after = name[: colon.start()], name[colon.end() :]
        holder = self._found(before[:-1], name)
        positions = _positions(holder.shape, colon[0]) if holder.child else np.zeros(0, int)
        self.stacked += len(positions)
        if self.stacked > MAX_STACKED:
            raise InputError(f"{self.path}: {name} is over the limit of {MAX_STACKED:,} arrays")
        if not len(positions) or (holder.category == "cell") != before.endswith("{"):
            raise self._missing(name)
        names = [f"{before}{position + 1}{after}" for position in positions]
        arrays = [self.array(each) for each in names]
        for each, array in zip(names, arrays, strict=True):
            if array.shape != arrays[0].shape:
                raise InputError(
                    f"{self.path}: {name} cannot be stacked, as {names[0]} is "
                    f"{describe_shape(arrays[0].shape)} but {each} is {describe_shape(array.shape)}"
                )
        return stack(self.path, arrays)

    def _found(self, name: str, asked: str) -> Variable:
        if (found := self._follow(name)) is None:
            raise self._missing(asked)
        return found

    def _missing(self, name: str) -> InputError:
        counting = " Cells are counted from 1." if re.search(r"[{(,]0+[,})]", name) else ""
        listing = _listing(self.contents)
        return InputError(f"{self.path} has no variable {name!r}.{counting} {listing}")

    def _follow(self, name: str) -> Variable | None:
        root = re.split(r"[./{(]", name)[0]
        if root not in self.contents or _STEP.sub("", name[len(root) :]):
            return None
        trail = self._trail
        if not trail or trail[0][0] != root:
            trail[:] = [(root, self.contents[root](), None)]
        depth = 0
        for depth, step in enumerate(_STEP.finditer(name[len(root) :]), 1):
            if depth == len(trail) or trail[depth][0] != step[0]:
                if (reached := _step(*trail[depth - 1][1:], *step.groups(""))) is None:
                    return None
                trail[depth:] = [(step[0], *reached)]
        return trail[depth][1]


def _step(
    here: Variable, position: int | None, field: str, cell: str, entry: str
) -> tuple[Variable, int | None] | None:
    """What one .field, {cell} or (entry) leads to. An entry of a struct array is its position."""
    if here.child is None or (here.category == "cell") != bool(cell):
        return None
    if field:
        if field not in here.fields or (position is None and math.prod(here.shape) != 1):
            return None
        return here.child(position or 0, field), None
    if position is not None or not len(positions := _positions(here.shape, cell or entry)):
        return None
    return (here.child(int(positions[0]), ""), None) if cell else (here, int(positions[0]))


def _numeric(path: Path, name: str, found: Variable) -> Variable:
    if found.child is not None:
        inside = _listing({name: lambda: found})
        every = f"{name}{{:}}" if found.category == "cell" else f"{name}(:).FIELD"
        several = f" {every} stacks all its items." if math.prod(found.shape) > 1 else ""
        raise InputError(
            f"{path}: {name} is a {found.category} array. Name an array in it.{several} {inside}"
        )
    if found.read is None:
        raise InputError(
            f"{path}: {name} is a {found.category} array. Save it as a full numeric array."
        )
    return found


def _only_array(contents: Contents) -> tuple[str, Variable] | None:
    only = None
    for count, (name, leaf) in enumerate(_leaves(contents)):
        if count == len(contents) + _SCREENED or (only and leaf.read):
            return None
        if leaf.read:
            only = name, leaf
    return only


def _positions(shape: Shape, text: str) -> np.ndarray:
    """MATLAB's subscripts, or its one linear index, as positions from 0 in its order.

    There are none if a subscript is out of range, and at most one more than can be stacked.
    """
    parts = text.split(",")
    last = len(parts) - 1
    sizes = (*(shape + (1,) * last)[:last], math.prod(shape[last:]))
    positions, stride = np.zeros(1, int), 1
    for part, size in zip(parts, sizes, strict=True):
        if part == ":":
            indices = np.arange(min(size, MAX_STACKED // len(positions) + 1))
        else:
            indices = np.array([int(part) - 1] if part.isdigit() and 0 < int(part) <= size else [])
        if not len(indices):
            return np.zeros(0, int)
        positions, stride = (stride * indices[:, None] + positions).ravel(), stride * size
    return positions


def _listing(contents: Contents) -> str:
    lines = [
        f"{name} ({describe_shape(leaf.shape) if leaf.read else leaf.category})"
        for name, leaf in islice(_leaves(contents), _LISTED + 1)
    ]
    more = ", ..." if len(lines) > _LISTED else ""
    return f"It holds: {', '.join(lines[:_LISTED]) or 'no array'}{more}"


def _leaves(contents: Contents) -> Iterator[tuple[str, Variable]]:
    for name, variable in contents.items():
        yield from _inside(name, variable(), _DEEPEST)


def _inside(name: str, variable: Variable, depth: int) -> Iterator[tuple[str, Variable]]:
    count = math.prod(variable.shape)
    is_empty = not count or (variable.category == "struct" and not variable.fields)
    if variable.child is None or is_empty or not depth:
        yield name, variable
        return
    for position in range(min(count, _LISTED_ITEMS)):
        subscripts = np.unravel_index(position, variable.shape, order="F")
        is_vector = max(variable.shape, default=1) == count
        place = ",".join(str(index + 1) for index in ([position] if is_vector else subscripts))
        if variable.category == "cell":
            yield from _inside(f"{name}{{{place}}}", variable.child(position, ""), depth - 1)
        for field in variable.fields:
            entry = f"{name}({place})" if count > 1 else name
            yield from _inside(f"{entry}.{field}", variable.child(position, field), depth - 1)
    if count > _LISTED_ITEMS:
        rest = f"{describe_shape(variable.shape)} {variable.category} in all"
        yield f"more of {name}", Variable(rest, variable.shape)
