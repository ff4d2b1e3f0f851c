"""What a file holds, as a tree, and finding an array in it by MATLAB's spelling of its place."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from irssim.errors import InputError

Shape = tuple[int, ...]
Index = tuple[slice, ...]

MAX_WHOLE_ENTRIES = 2**27  # 2 GiB of complex doubles
_SEARCHED = 2000  # items looked at for a file's only array; cells in HDF5 can hold themselves
_LISTED = 40
_LISTED_ITEMS = 4  # of each cell or struct array
_DEEPEST = 12
_STEP = re.compile(r"[./]([^./{}()]+)|\{([\d,]+)\}|\(([\d,]+)\)")


@dataclass(frozen=True)
class Variable:
    """A numeric array if it can be `read`; else a cell, a struct, or something of no use here."""

    kind: str
    shape: Shape
    read: Callable[[Index], np.ndarray] | None = None
    fields: tuple[str, ...] = ()
    child: "Callable[[int, str], Variable] | None" = None  # by column-major position, and field
    column_major: bool = True  # from MATLAB or Octave, which count from 1 and drop trailing axes


Contents = Mapping[str, Callable[[], Variable]]
"""A file's top level. A variable is looked at only when it is called for."""


def describe_shape(shape: Shape) -> str:
    """16×6×200."""
    return "×".join(map(str, shape)) or "a scalar"


def whole_reader(
    path: Path, shape: Shape, load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A reader that loads the array on first use, and keeps it."""
    loaded = cache(load)

    def read(index: Index) -> np.ndarray:
        if math.prod(shape) > MAX_WHOLE_ENTRIES:
            raise InputError(
                f"{path}: this format is read whole, and {describe_shape(shape)} is over the limit "
                f"of {MAX_WHOLE_ENTRIES:,} entries. Save it as .npy, HDF5 or with save -v7.3."
            )
        return loaded()[index]

    return read


def find_array(path: Path, contents: Contents, name: str | None) -> tuple[str, Variable]:
    """The numeric array at `name`, such as G, A{2}, runs{2,1}, link.G or trial(3).H.

    Without a name, it is the only one in the file.
    """
    if name is None:
        if only := _only_array(contents):
            return only
        raise InputError(f"{path} needs `variable`. {_listing(contents)}")
    name = name.lstrip("/")
    found = contents[name]() if name in contents else _follow(contents, name.replace(" ", ""))
    if found is None:
        counting = " Cells are counted from 1." if re.search(r"[{(,]0+[,})]", name) else ""
        raise InputError(f"{path} has no variable {name!r}.{counting} {_listing(contents)}")
    if found.child is not None:
        inside = _listing({name: lambda: found})
        raise InputError(f"{path}: {name} is a {found.kind} array. Name an array in it. {inside}")
    if found.read is None:
        raise InputError(
            f"{path}: {name} is a {found.kind} array. Save it as a full numeric array."
        )
    return name, found


def _only_array(contents: Contents) -> tuple[str, Variable] | None:
    only = None
    for count, (name, leaf) in enumerate(_leaves(contents)):
        if count == len(contents) + _SEARCHED or (only and leaf.read):
            return None
        if leaf.read:
            only = name, leaf
    return only


def _follow(contents: Contents, name: str) -> Variable | None:
    root = re.split(r"[./{(]", name)[0]
    if root not in contents or _STEP.sub("", name[len(root) :]):
        return None
    here, position = contents[root](), None
    for field, cell, entry in _STEP.findall(name[len(root) :]):
        if (child := here.child) is None or (here.kind == "cell") != bool(cell):
            return None
        if field:
            if field not in here.fields or (position is None and math.prod(here.shape) != 1):
                return None
            here, position = child(position or 0, field), None
        elif position is not None or (position := _position(here.shape, cell or entry)) is None:
            return None
        elif cell:
            here, position = child(position, ""), None
    return here


def _position(shape: Shape, text: str) -> int | None:
    """MATLAB's subscripts, or its one linear index, as a position from 0."""
    subscripts = [int(part or 0) - 1 for part in text.split(",")]
    last = len(subscripts) - 1
    sizes = (*(shape + (1,) * last)[:last], math.prod(shape[last:]))
    if not all(0 <= index < size for index, size in zip(subscripts, sizes, strict=True)):
        return None
    return int(np.ravel_multi_index(subscripts, sizes, order="F"))


def _listing(contents: Contents) -> str:
    lines = [
        f"{name} ({describe_shape(leaf.shape) if leaf.read else leaf.kind})"
        for name, leaf in islice(_leaves(contents), _LISTED + 1)
    ]
    more = ", ..." if len(lines) > _LISTED else ""
    return f"It holds: {', '.join(lines[:_LISTED]) or 'no array'}{more}"


def _leaves(contents: Contents) -> Iterator[tuple[str, Variable]]:
    for name, variable in contents.items():
        yield from _inside(name, variable(), _DEEPEST)


def _inside(name: str, variable: Variable, depth: int) -> Iterator[tuple[str, Variable]]:
    count = math.prod(variable.shape)
    is_empty = not count or (variable.kind == "struct" and not variable.fields)
    if variable.child is None or is_empty or not depth:
        yield name, variable
        return
    for position in range(min(count, _LISTED_ITEMS)):
        subscripts = np.unravel_index(position, variable.shape, order="F")
        is_vector = max(variable.shape, default=1) == count
        place = ",".join(str(index + 1) for index in ([position] if is_vector else subscripts))
        if variable.kind == "cell":
            yield from _inside(f"{name}{{{place}}}", variable.child(position, ""), depth - 1)
        for field in variable.fields:
            entry = f"{name}({place})" if count > 1 else name
            yield from _inside(f"{entry}.{field}", variable.child(position, field), depth - 1)
    if count > _LISTED_ITEMS:
        rest = f"{describe_shape(variable.shape)} {variable.kind} in all"
        yield f"more of {name}", Variable(rest, variable.shape)
