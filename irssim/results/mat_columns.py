"""Users' names and values, in the forms that MATLAB can hold."""

import itertools
import re
import unicodedata
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from irssim.scenario.values import fits_a_double

_LONGEST_NAME = 63
_KEYWORDS = """break case catch classdef continue else elseif end for function global if otherwise
parfor persistent return spmd switch try while""".split()  # noqa: SIM905


def variable_names(keys: Sequence[str]) -> dict[str, str]:
    """A different valid name for each key. Keys that are valid already keep theirs."""
    taken = {key for key in keys if _valid_name(key) == key}
    names = {key: key for key in taken}
    for key in keys:
        if key not in names:
            names[key] = unused_name(_valid_name(key), taken)
            taken.add(names[key])
    return {key: names[key] for key in keys}


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is free."""
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    candidates = (name[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(candidate for candidate in candidates if candidate not in taken)


def _valid_name(key: str) -> str:
    name = "".join(map(_in_ascii, unicodedata.normalize("NFKD", key)))
    if name in _KEYWORDS:
        return f"x_{name}"
    return (name if name[:1].isalpha() else f"x{name}")[:_LONGEST_NAME]


def _in_ascii(letter: str) -> str:
    """λ is lambda, an accent is dropped, and any other letter is its code."""
    if letter.isascii():
        return letter
    if unicodedata.combining(letter):
        return ""
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        return name.lower() if greek[1] == "SMALL" else name.capitalize()
    return f"u{ord(letter):04X}"


def column(values: Sequence[Any]) -> np.ndarray:
    """Doubles if those hold every value exactly, and else a cell array."""
    if all(map(fits_a_double, values)):
        return np.array(values, float)
    cells = np.empty(len(values), object)
    for position, value in enumerate(values):
        cells[position] = _item(value)
    return cells


def _item(value: Any) -> Any:
    """An integer that a double would round is kept as its digits."""
    if not isinstance(value, list):
        return float(value) if fits_a_double(value) else str(value)
    is_table = all(isinstance(row, list) and all(map(fits_a_double, row)) for row in value)
    if is_table and len({len(row) for row in value}) == 1:
        return np.array(value, float)
    return column(value)
