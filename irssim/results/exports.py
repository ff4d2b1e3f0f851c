"""Result rows as CSV, JSON and MATLAB data."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from irssim.results.mat_columns import column, unused_name, variable_names
from irssim.results.mat_file import mat_file
from irssim.results.results import Tallied

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_SKIPPED = r'[\s"\x00;]*'  # a spreadsheet may pass over these at the start of a cell
_CELL_START = re.compile(_SKIPPED)
_OTHER_CELL_START = re.compile(r"[;\t\r\n]" + _SKIPPED)
_NEEDS_QUOTES = re.compile(r'[,;\t\r\n"]')
_RENAMED = "renamed_columns"


def to_json(results: Tallied) -> str:
    """Strict JSON: a list with one object per row."""
    return json.dumps(results.rows(), indent=2, allow_nan=False) + "\n"


def to_csv(results: Tallied) -> str:
    """A header and one line per row. What was not measured is empty."""
    rows = results.rows()
    return _line(rows[0]) + "".join(_line(row.values()) for row in rows)


def _line(values: Iterable[Any]) -> str:
    return ",".join(_quoted(_cell(value)) for value in values) + "\n"


def _cell(value: Any) -> str:
    """In a row, "-inf" is a number."""
    if isinstance(value, list | bool):
        return _disarmed(json.dumps(value))
    if isinstance(value, str) and value != "-inf":
        return _disarmed(value)
    return "" if value is None else str(value)


def _disarmed(text: str) -> str:
    """With a ' wherever a spreadsheet could begin a cell and find a formula.

    One that splits at semicolons or tabs meets our quotes in the middle of its cell, where they
    mean nothing. So it also splits quoted text, there and at line breaks.
    """

    def marked(start: re.Match[str]) -> str:
        return start[0] + "'" if text.startswith(_FORMULA_STARTS, start.end()) else start[0]

    lead = "'" if _CELL_START.sub("", text, count=1).startswith(_FORMULA_STARTS) else ""
    return lead + _OTHER_CELL_START.sub(marked, text)


def _quoted(text: str) -> str:
    """The csv module would leave semicolons and tabs bare, at which some spreadsheets split too."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def to_mat(results: Tallied) -> bytes:
    """One column vector per column; text is a cell array, and NaN marks what was not measured."""
    rows = results.rows()
    points = [point for _, point in results.labelled()]  # unlike rows, they keep infinity a number
    names = variable_names(list(rows[0]))
    variables = {}
    for key, name in names.items():
        if key in points[0]:
            variables[name] = column([point[key] for point in points])
        elif key == "stopped_by":
            variables[name] = column([row[key] or "" for row in rows])
        else:
            variables[name] = np.array([row[key] for row in rows], float)
    if renamed := [(name, key) for key, name in names.items() if name != key]:
        variables[unused_name(_RENAMED, variables)] = np.array(renamed, object)
    return mat_file(variables)
