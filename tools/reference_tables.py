"""Write the tables of the reference pages from what keys, schemes and columns declare.

    python tools/launch.py tools/reference_tables.py

Each table stands in its page after a comment that names it, such as <!-- table: schemes -->.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.support import Feature
from irssim.scenario.keys.tables import KEYS, TABLES

DOCS = Path(__file__).parents[1] / "docs"
_TABLE = re.compile(r"<!-- table: (\w+) -->\n\n(\|.*\n)*")


def tables() -> dict[str, str]:
    """In Markdown, by name."""
    made = {name: _markdown(("Key", "Default", "Meaning"), _keys(name)) for name in TABLES}
    made["schemes"] = _markdown(("Scheme", "Phases", "Method", "Refuses"), _schemes())
    return made


def refreshed(page: str) -> str:
    """The page, with each table that it names as it is declared now."""
    made = tables()
    return _TABLE.sub(lambda found: f"<!-- table: {found[1]} -->\n\n{made[found[1]]}", page)


def _keys(table: str) -> Iterable[Sequence[str]]:
    for name, field in TABLES[table].model_fields.items():
        typed = (
            f'"{field.default}"' if isinstance(field.default, str) else str(field.default).lower()
        )
        yield (
            f"`{name}`",
            KEYS[name].unset if field.default is None else f"`{typed}`",
            KEYS[name].meaning,
        )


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
