"""Splitting a text table into cells, whatever separates them."""

import csv
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from irssim.errors import InputError

_SPACES = " "
_SEPARATORS = (";", "\t", "|", ",", _SPACES)  # the earlier wins a tie
_SAMPLE = 1000  # lines by which the separator is chosen
# A spreadsheet's cell without a value, such as #N/A, #DIV/0! or ####, is no comment.
ERROR_VALUE = r"#[^\s;,|a-z]{1,8}[/!?][^\s;,|a-z]{0,2}(?![^\s;,|\"])|#{3,}(?=[;,|\t] ?-?\d)"
_COMMENT = re.compile(rf'^\s*"?(?!{ERROR_VALUE})(#+|!|%|//)')
_REMARK = re.compile(rf"(?<=[\d°;,])\s+(?!{ERROR_VALUE})(#|!|//)")
_DEGREE_SIGNS = ("°", "º", "¡ã", "¡", "\ufffd‹", "ø")  # also as other code pages' look in 1252
_UNITS = {"db": "db", "deg": "degrees", "rad": "radians"} | dict.fromkeys(_DEGREE_SIGNS, "degrees")
_NUMBER = re.compile(rf"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|-inf)\s*({'|'.join(_UNITS)})?")


class Row(NamedTuple):
    """A line that is not empty."""

    line: int  # counted from 1
    text: str
    cells: list[str]  # without empty ones at the end
    is_comment: bool


class Number(NamedTuple):
    """What a cell holds."""

    value: float
    unit: str  # as a column's name, if the cell has one
    mark: str  # its decimal point or comma, if any


def number_in(cell: str) -> Number | None:
    """None if the cell holds anything but one number."""
    plain = re.sub("[−–]", "-", cell.lower()).lstrip("'")
    if (found := _NUMBER.fullmatch(plain)) is None:
        return None
    mark = next((mark for mark in ".," if mark in found[1]), "")
    return Number(float(found[1].replace(",", ".")), _UNITS.get(found[2], ""), mark)


def split_rows(path: Path, text: str, width: int) -> list[Row]:
    """By the separator that yields the most numbers. The expected `width` only breaks ties."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        comment = _COMMENT.match(line)
        kept = line[comment.end() :] if comment else _REMARK.split(line, maxsplit=1)[0]
        if kept.strip():
            lines.append((number, kept, comment is not None))
    sample = [line for _, line, is_comment in lines if not is_comment][:_SAMPLE]
    separator = _separator(path, sample, width)
    rows = (Row(n, line.strip(), _cells(line, separator), comment) for n, line, comment in lines)
    return [row for row in rows if row.cells]


def _separator(path: Path, lines: list[str], width: int) -> str:
    tables = {mark: [_cells(line, mark) for line in lines] for mark in _SEPARATORS}
    if width == 1 and _is_one_column(tables[_SPACES]):
        return _SPACES

    merits = {mark: _merit(table, width) for mark, table in tables.items()}
    best = max(_SEPARATORS, key=merits.__getitem__)
    if best == "," and merits[_SPACES] == merits[best] and merits[best][1]:
        raise InputError(
            f"{path}: its commas could separate columns or be decimal commas, as in "
            f"{lines[-1].strip()[:80]!r}. Save it with semicolons or tabs between the columns."
        )
    return best


def _merit(table: list[list[str]], width: int) -> tuple[int, int, int]:
    """The numbers in rows of one width, which a title cannot sway; all numbers; rows that fit."""
    by_width = defaultdict(list)
    for cells in table:
        if count := sum(number_in(cell) is not None for cell in cells):
            by_width[len(cells)].append(count)
    tabled = max((sum(counts) - max(counts) for counts in by_width.values()), default=0)
    return tabled, sum(map(sum, by_width.values())), sum(len(cells) == width for cells in table)


def _is_one_column(table: list[list[str]]) -> bool:
    """Whether a heading without a comma stands over single numbers, which may then have one."""
    numeric = [len(cells) == 1 and number_in(cells[0]) is not None for cells in table]
    first = numeric.index(True) if any(numeric) else 0
    return first > 0 and all(numeric[first:]) and "," not in "".join(table[first - 1])


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        line = re.sub(r"\s+(?=(dB|deg|°|rad)\b|°)", "", " ".join(line.split()))
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field of enormous length
        fields = [line]
    cells = [field.strip() for field in fields]
    while cells and not cells[-1]:
        cells.pop()
    return cells
