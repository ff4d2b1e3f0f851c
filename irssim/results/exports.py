"""Result rows as CSV, JSON and MATLAB data."""

import csv
import io
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from irssim.results.mat_columns import column, unused_name, variable_names
from irssim.results.mat_file import mat_file
from irssim.results.results import Tallied

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_RENAMED = "renamed_columns"


def to_json(results: Tallied) -> str:
    """Strict JSON: a list with one object per row."""
    return json.dumps(results.rows(), indent=2, allow_nan=False) + "\n"


def to_csv(results: Tallied) -> str:
    """A header and one line per row. What was not measured is empty."""
    rows = results.rows()
    return _line(rows[0]) + "".join(_line(map(_cell, row.values())) for row in rows)


def _line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)  # so that text with either is quoted
    return text.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run gets a leading '. In a row, "-inf" is a number."""
    if isinstance(value, list | bool):
        return json.dumps(value)
    if isinstance(value, str) and value != "-inf" and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def to_mat(results: Tallied) -> bytes:
    """One column vector per column; text is a cell array, and NaN marks what was not measured."""
    rows = results.rows()
    points = [point for _, point in results.points()]  # unlike rows, they keep infinity a number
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
