"""Result rows as CSV, JSON and MATLAB data."""

import csv
import io
import json
import math
from typing import Any

import numpy as np

from irssim.results.results import Tallied


def to_json(results: Tallied) -> str:
    """Strict JSON: a list with one object per row."""
    return json.dumps(results.rows(), indent=2, allow_nan=False) + "\n"


def to_csv(results: Tallied) -> str:
    """A header and one line per row. What was not measured is empty."""
    rows, text = results.rows(), io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        if row["scheme"].startswith(("=", "+", "-", "@")):  # a spreadsheet would run it
            row["scheme"] = "'" + row["scheme"]
        writer.writerow(
            {k: json.dumps(v) if isinstance(v, list | bool) else v for k, v in row.items()}
        )
    return text.getvalue()


def to_mat(results: Tallied) -> bytes:
    """One column vector per column; text is a cell array, and NaN marks what was not measured."""
    from scipy.io import savemat

    rows, buffer = results.rows(), io.BytesIO()
    columns = {name: _column(name, [row[name] for row in rows]) for name in rows[0]}
    savemat(buffer, columns, oned_as="column")
    return buffer.getvalue()


def _column(name: str, values: list[Any]) -> np.ndarray:
    if name not in ("scheme", "stopped_by"):
        try:
            return np.array([math.nan if value is None else float(value) for value in values])
        except (TypeError, ValueError):
            pass
    cells = np.empty(len(values), object)
    for position, value in enumerate(values):
        cells[position] = "" if value is None else value
    return cells
