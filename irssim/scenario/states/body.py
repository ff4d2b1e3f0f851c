"""Which rows of a text table are the states.

Words above and below them are passed over. A row that looks like a damaged state, a heading or a
mean is an error that names its line.
"""

import re
from pathlib import Path

from irssim.errors import InputError
from irssim.scenario.states.splitting import ERROR_VALUE, Row, number_in
from irssim.scenario.states.typed import SKIPPED

# A number with something wrong about it. A heading may start with a frequency.
_DAMAGED = re.compile(rf"(?!.*(?i:hz))[(<>~≈+\-−]*\.?\d.*|(?i:nan|n/a)|{ERROR_VALUE}")
_SUMMARY = re.compile(
    r"(total|sum|summe|mean|average|avg|median|mittel(wert)?|moyenne|media|promedio|std(dev)?|"
    r"diff(erence|erenz)?|delta)\W*",
    re.IGNORECASE,
)


def state_rows(path: Path, rows: list[Row], columns: list[str]) -> list[Row]:
    """Of `rows` without comments."""
    runs: list[list[Row]] = [[]]
    for row in rows:
        if _may_be_a_state(row, columns):
            runs[-1].append(row)
        elif runs[-1]:
            runs.append([])
    if not runs[0]:
        raise InputError(f"{path} holds no rows of numbers. Lines that start with # are comments.")
    body = max(reversed(runs), key=lambda run: (sum(_fits(row, columns) for row in run), len(run)))
    for run in runs:
        if run is not body and any(_is_like(row, body, columns) for row in run):
            last = min(run[-1].line, body[-1].line)
            words = next(row for row in rows if row.line > last)
            raise InputError(
                f"{path}, line {words.line}: {words.text[:80]!r} has rows of numbers above and "
                "below it. Keep one table in a file, and put # before any other line."
            )
    body = _without_titles(body, columns)
    _check_widths(path, body, columns)
    _check_ends(path, body)
    return body


def without_margin(rows: list[Row], columns: list[str]) -> list[Row]:
    """Without the empty columns to the left of a spreadsheet's table, unless they are named."""
    numeric = [row for row in rows if not row.is_comment and any(map(number_in, row.cells))]
    if not numeric:
        return rows
    typical = numeric[len(numeric) // 2].cells
    alike = [row.cells for row in numeric if len(row.cells) == len(typical)]
    margin = 0
    while len(typical) - margin > len(columns) and not any(cells[margin] for cells in alike):
        margin += 1
    return [r if any(r.cells[:margin]) else r._replace(cells=r.cells[margin:]) for r in rows]


def _may_be_a_state(row: Row, columns: list[str]) -> bool:
    if any(map(number_in, row.cells)):
        return True
    named = (cell for cell, name in zip(row.cells, columns, strict=False) if name != SKIPPED)
    return len(row.cells) == len(columns) and any(map(_DAMAGED.fullmatch, named))


def _is_like(row: Row, body: list[Row], columns: list[str]) -> bool:
    """A note such as "Points;201" has another width, or a word where the table has a number."""
    if _fits(row, columns) and len(columns) - columns.count(SKIPPED) > 1:
        return True
    numbered = any(number_in(each.cells[0]) for each in body)
    return len(row.cells) == len(columns) and bool(number_in(row.cells[0]) or not numbered)


def _without_titles(body: list[Row], columns: list[str]) -> list[Row]:
    """Without lines at either end that are mostly words, and have another width than the table."""

    def is_title(row: Row) -> bool:
        numbers = sum(number_in(cell) is not None for cell in row.cells)
        worded = number_in(row.cells[0]) is None and 2 * numbers < len(row.cells)
        return worded and len(row.cells) != len(columns)

    kept = [place for place, row in enumerate(body) if not is_title(row)]
    return body[kept[0] : kept[-1] + 1] if kept else body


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
    """A heading of numbers, or a row of means, is much like a state."""
    if len(body) < 3:
        return
    inner_numbered = all(number_in(row.cells[0]) for row in body[1:-1])
    numbered = inner_numbered and any(number_in(row.cells[0]) for row in (body[0], body[-1]))
    for row in (body[0], body[-1]):
        label = row.cells[0].lower()
        odd = numbered and number_in(label) is None and label not in ("on", "off")
        counts = row is body[0] and _counts_columns(row, body[1:])
        if counts or _SUMMARY.fullmatch(label) or (odd and not _DAMAGED.fullmatch(row.cells[0])):
            fix = "write its numbers like the others" if counts else "number its first column"
            raise InputError(
                f"{path}, line {row.line}: {row.text[:80]!r} may be a heading or a summary. If so, "
                f"put # before it. If it is a state, {fix}."
            )


def _counts_columns(heading: Row, rest: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, ..., and writes every float with a point."""
    if heading.cells != [str(place) for place in range(len(heading.cells))]:
        return False
    lasts = [row.cells[-1] for row in rest]
    by_machine = any(re.search(r"\.(0|\d{7,})$", cell) for cell in lasts)
    return all("." in cell for cell in lasts) and (by_machine or len(heading.cells) > 1)
