"""Write the tables of the reference pages from what keys, schemes and columns declare.

    python tools/launch.py tools/reference_tables.py

Each table stands in its page after a comment that names it, such as <!-- table: schemes -->.
"""

import ast
import inspect
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.support import Feature
from irssim.results.columns import NAMES, Columns
from irssim.scenario.keys.declaration import Table
from irssim.scenario.keys.tables import TABLES
from irssim.scenario.reading import TOP_KEYS
from irssim.scenario.schema import Scenario
from irssim.warning_codes import CODES

DOCS = Path(__file__).parents[1] / "docs"
_TABLE = re.compile(r"<!-- table: (\w+) -->\n\n(\|.*\n)*")


def tables() -> dict[str, str]:
    """In Markdown, by name."""
    made = {
        name: _markdown(("Key", "Default", "Meaning"), _keys(table, table.model_fields))
        for name, table in TABLES.items()
    }
    made["schemes"] = _markdown(("Scheme", "Phases", "Method", "Refuses"), _schemes())
    made["top"] = _markdown(("Key", "Default", "Meaning"), _keys(Scenario, TOP_KEYS))
    made["warnings"] = _markdown(("Code", "Given when"), ((f"`{c}`", t) for c, t in CODES.items()))
    made["columns"] = _markdown(("Column", "Meaning"), _columns())
    return made


def refreshed(page: str) -> str:
    """The page, with each table that it names as it is declared now."""
    made = tables()
    return _TABLE.sub(lambda found: f"<!-- table: {found[1]} -->\n\n{made[found[1]]}", page)


def _keys(table: type[Table], names: Iterable[str]) -> Iterable[Sequence[str]]:
    meanings = _docstrings(table)
    for name in names:
        default, key = table.model_fields[name].default, table.model_fields[name].metadata[0]
        typed = json.dumps(default).replace("Infinity", "inf")
        yield f"`{name}`", key.unset if default is None else f"`{typed}`", meanings[name]


def _columns() -> Iterable[Sequence[str]]:
    meanings = _docstrings(Columns)
    yield "`scheme`, then each swept key", "The point"
    for names in NAMES.values():
        yield ", ".join(f"`{name}`" for name in names), meanings[names[0]]


def _docstrings(owner: type) -> dict[str, str]:
    """Those of a class's attributes, each on one line."""
    found = {}
    for statement, following in itertools.pairwise(
        ast.parse(inspect.getsource(owner)).body[0].body
    ):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and isinstance(following, ast.Expr):
            name = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            found[name.id] = " ".join(following.value.value.split())
    return found


def _schemes() -> Iterable[Sequence[str]]:
    for name, scheme in BUILT_IN.items():
        refused = ", ".join(feature.value for feature in Feature if feature not in scheme.supports)
        yield f"`{name}`", scheme.phases.value, scheme.summary, refused


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = (f"| {' | '.join(row)} |\n" for row in (header, *rows))
    return "".join([first, "|---" * len(header) + "|\n", *others])


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
