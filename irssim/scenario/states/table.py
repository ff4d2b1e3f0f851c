"""Reflection coefficients from a table with one row for each state."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from irssim.errors import InputError
from irssim.scenario.states.body import state_rows, without_margin
from irssim.scenario.states.splitting import Number, Row, number_in, split_rows
from irssim.scenario.states.typed import SKIPPED
from irssim.warning_codes import warn

_HEADINGS = {  # what a column's heading may say of it
    "db": "db",
    "degrees": "deg|degrees?|grad|°",
    "radians": "rad|radians?",
    "amplitude": "lin|linear",
    "real": "re|real",
    "imaginary": "im|imag|imaginary",
}
_SETTING = r"(bias|volt|state|index|code|freq)[a-z]*\s*([(\[/].*)?$"
_FREQUENCY = r"\W*(freq|f\s*[(\[/]|f_?[gmk]?hz|[gmk]?hz\b)"
_HEADING_LINES = 3
_MOST_RADIANS = 40.0
_LOUDEST_DB = 1000.0  # so that nothing overflows on the way to the error


def read_table(path: Path, text: str, columns: list[str]) -> tuple[np.ndarray, list[str]]:
    """The coefficients, and where each of them stands."""
    rows = without_margin(split_rows(path, text, len(columns)), columns)
    body = state_rows(path, [row for row in rows if not row.is_comment], columns)
    numbers = {
        name: [_number(path, row, place, name) for row in body]
        for place, name in enumerate(columns)
        if name != SKIPPED
    }
    if {".", ","} <= {number.mark for column in numbers.values() for number in column}:
        raise InputError(f"{path} has both decimal points and decimal commas. Use one kind.")
    values = {name: np.array([each.value for each in column]) for name, column in numbers.items()}
    above = [row for row in rows if row.line < body[0].line][-_HEADING_LINES:]
    warned = [*_wrong_units(above, columns, values), *_not_states(above, body, columns)]
    if warned:
        warn(("state-table", f"{path}: {warned[0]}."))
    return _coefficients(values), [f"{path}, line {row.line}" for row in body]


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


def _wrong_units(
    above: list[Row], columns: list[str], values: dict[str, np.ndarray]
) -> Iterator[str]:
    headings = [row.cells for row in above if len(row.cells) == len(columns)]
    for title, name in zip(headings[-1] if headings else (), columns, strict=False):
        said = [
            unit
            for unit, words in _HEADINGS.items()
            if re.search(f"(?<![a-z])({words})(?![a-z])", title.lower())
        ]
        if name != SKIPPED and said and name not in said:
            yield f'the column {title!r} looks like "{said[0]}", but `columns` names it "{name}"'
        elif name != SKIPPED and not said and re.match(_SETTING, title.lower()):
            yield f'the column {title!r} looks like one to skip, but `columns` names it "{name}"'
    if "radians" in values and (largest := np.abs(values["radians"]).max()) > _MOST_RADIANS:
        yield f'the column named "radians" reaches {largest:g}, which looks like "degrees"'


def _not_states(above: list[Row], body: list[Row], columns: list[str]) -> Iterator[str]:
    """Signs that the rows are one state over frequency, or several tables."""
    for place in (place for place, name in enumerate(columns) if name == SKIPPED):
        titles = [row.text if place == 0 else "".join(row.cells[place:][:1]) for row in above]
        varies = len({tuple(row.cells[place:][:1]) for row in body}) > 1
        if varies and any(re.match(_FREQUENCY, title.lower()) for title in titles[-2:]):
            yield (
                f"column {place + 1} looks like a frequency that differs from row to row. Every "
                "row is taken as a state at one frequency"
            )
    for before, row in pairwise(body if columns[0] == SKIPPED else ()):
        if row.line > before.line + 1 and row.cells[0] == body[0].cells[0] != before.cells[0]:
            yield f"a second table seems to start at line {row.line}. All rows are taken as states"


def _coefficients(values: dict[str, np.ndarray]) -> np.ndarray:
    if "real" in values:
        return values["real"] + 1j * values["imaginary"]
    phases = values["radians"] if "radians" in values else np.radians(values["degrees"] % 360)
    if "db" in values:
        return np.asarray(10 ** (np.minimum(values["db"], _LOUDEST_DB) / 20) * np.exp(1j * phases))
    return np.asarray(values.get("amplitude", 1.0) * np.exp(1j * phases))
