"""Reflection coefficients from a table with one row for each state.

Words above and below the table are passed over. A row that may be a state never is: it is read, or
it is an error that names its line.
"""

import re
import warnings
from pathlib import Path

import numpy as np

from irssim.errors import InputError, ScenarioWarning
from irssim.scenario.states.cells import Number, Row, number_in, split_rows
from irssim.scenario.states.typed import SKIPPED

_HEADINGS = {  # what a column's heading may say of its unit
    "db": r"(?<![a-z])db(?![a-z])",
    "degrees": r"(?<![a-z])(deg|degrees?|grad)(?![a-z])|°",
    "radians": r"(?<![a-z])rad(ians?)?(?![a-z])",
    "amplitude": r"(?<![a-z])lin(ear)?(?![a-z])",
}
_SETTING = r"(bias|volt|state|index|code|freq)[a-z]*\s*([(\[/].*)?$"
_LOUDEST_DB = 1000.0  # so that nothing overflows on the way to the error


def read_table(path: Path, text: str, columns: list[str]) -> tuple[np.ndarray, list[str]]:
    """The coefficients, and where each of them stands."""
    rows = _without_margin(split_rows(path, text, len(columns)), columns)
    body = _body(path, rows, columns)
    numbers = {
        name: [_number(path, row, place, name) for row in body]
        for place, name in enumerate(columns)
        if name != SKIPPED
    }
    if {".", ","} <= {number.mark for column in numbers.values() for number in column}:
        raise InputError(f"{path} has both decimal points and decimal commas. Use one kind.")
    above = [row for row in rows if row.line < body[0].line and len(row.cells) == len(columns)]
    if above:
        _check_headings(path, above[-1], body, columns)
    values = {name: np.array([each.value for each in column]) for name, column in numbers.items()}
    return _coefficients(values), [f"{path}, line {row.line}" for row in body]


def _without_margin(rows: list[Row], columns: list[str]) -> list[Row]:
    """Without the empty columns to the left of a spreadsheet's table, unless they are named."""
    numeric = [row for row in rows if any(map(number_in, row.cells))]
    widest = [row for row in numeric if len(row.cells) == len(numeric[len(numeric) // 2].cells)]
    while widest and len(widest[0].cells) > len(columns) and not any(r.cells[0] for r in widest):
        rows, widest = (
            [row._replace(cells=row.cells[1:]) for row in each] for each in (rows, widest)
        )
    return [row for row in rows if row.cells]


def _body(path: Path, rows: list[Row], columns: list[str]) -> list[Row]:
    """The rows of the states."""
    runs: list[list[Row]] = [[]]  # of rows that hold numbers
    for row in rows:
        if any(map(number_in, row.cells)):
            runs[-1].append(row)
        elif runs[-1]:
            runs.append([])
    if not runs[0]:
        raise InputError(f"{path} holds no rows of numbers")
    body = max(reversed(runs), key=lambda run: (sum(_fits(row, columns) for row in run), len(run)))
    numbered = any(number_in(row.cells[0]) for row in body)
    for run in runs:
        # Notes such as "Points;201" have a word where the table has a number, or another width.
        stray = [
            row
            for row in run
            if len(row.cells) == len(columns) and (number_in(row.cells[0]) or not numbered)
        ]
        if stray and run is not body:
            last = min(run[-1].line, body[-1].line)
            words = next(row for row in rows if row.line > last)
            raise InputError(
                f"{path}, line {words.line}: {words.text[:80]!r} has rows of numbers above and "
                "below it. Keep one table in a file, and put # before any other line."
            )
    _check_widths(path, body, columns)
    _check_ends(path, body)
    return body


def _fits(row: Row, columns: list[str]) -> bool:
    cells = row.cells + [""] * (len(columns) - len(row.cells))
    named = (cell for cell, name in zip(cells, columns, strict=False) if name != SKIPPED)
    return len(cells) == len(columns) and all(map(number_in, named))


def _check_widths(path: Path, body: list[Row], columns: list[str]) -> None:
    widths = {len(row.cells) for row in body}
    if len(widths) == 1 and not _fits(body[0], columns) and widths != {len(columns)}:
        raise InputError(
            f"{path} has {widths.pop()} columns, as in {body[0].text[:80]!r}, but `columns` names "
            f'{len(columns)}. Name each, with "{SKIPPED}" for those to skip.'
        )
    for row in body:
        if len(row.cells) > len(columns):
            raise InputError(
                f"{path}, line {row.line}: {row.text[:80]!r} has {len(row.cells)} columns, but "
                f"`columns` names {len(columns)}. If it is not a state, put # before it."
            )


def _check_ends(path: Path, body: list[Row]) -> None:
    """A heading of numbers, or a row of means, differs from a state only by its first cell."""
    worded = [row for row in body if number_in(row.cells[0]) is None]
    for row in (body[0], body[-1]):
        summary = re.match(r"(?i)(total|sum|mean|average|median|min|max|std)\b", row.cells[0])
        if row in worded and (len(body) > 2 * len(worded) or (summary and len(body) > 2)):
            raise InputError(
                f"{path}, line {row.line}: {row.text[:80]!r} may be a heading or a summary. If so, "
                "put # before it. If it is a state, give it a number in its first column."
            )


def _number(path: Path, row: Row, place: int, name: str) -> Number:
    cell = row.cells[place] if place < len(row.cells) else ""
    number = number_in(cell)
    where = f'{path}, line {row.line}: column {place + 1} ("{name}")'
    if number is None or not (np.isfinite(number.value) or (name == "db" and number.value < 0)):
        found = f"holds {cell[:40]!r}, not a number" if cell else "is empty"
        raise InputError(f"{where} {found}. If the line is not a state, put # before it.")
    if number.unit not in ("", name):
        raise InputError(f'{where} holds {cell!r}. Name it "{number.unit}".')
    if name == "amplitude" and number.value < 0:
        raise InputError(f'{where} holds {cell}, which is negative. If it is in dB, name it "db".')
    return number


def _check_headings(path: Path, heading: Row, body: list[Row], columns: list[str]) -> None:
    for place, (title, name) in enumerate(zip(heading.cells, columns, strict=True)):
        said = [unit for unit, words in _HEADINGS.items() if re.search(words, title.lower())]
        varies = len({tuple(row.cells[place : place + 1]) for row in body}) > 1
        if name == SKIPPED and varies and title.lower().startswith("freq"):
            doubt = "differs from row to row. Every row is taken as a state at one frequency"
        elif name != SKIPPED and said and name not in said:
            doubt = f'looks like "{said[0]}", but `columns` names it "{name}"'
        elif name != SKIPPED and not said and re.match(_SETTING, title.lower()):
            doubt = f'looks like one to skip, but `columns` names it "{name}"'
        else:
            continue
        warnings.warn(f"{path}: the column {title!r} {doubt}.", ScenarioWarning, stacklevel=2)


def _coefficients(values: dict[str, np.ndarray]) -> np.ndarray:
    if "real" in values:
        return values["real"] + 1j * values["imaginary"]
    phases = values["radians"] if "radians" in values else np.radians(values["degrees"] % 360)
    if "db" in values:
        return np.asarray(10 ** (np.minimum(values["db"], _LOUDEST_DB) / 20) * np.exp(1j * phases))
    return np.asarray(values.get("amplitude", 1.0) * np.exp(1j * phases))
