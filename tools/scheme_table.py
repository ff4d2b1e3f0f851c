"""The table of schemes in docs/scenario.md, from what each scheme declares.

python tools/launch.py tools/scheme_table.py
"""

from irssim.precoding.registry import BUILT_IN
from irssim.precoding.support import Feature


def scheme_table() -> str:
    """In Markdown."""
    lines = ["| Scheme | Phases | Method | Refuses |", "|---|---|---|---|"]
    for name, scheme in BUILT_IN.items():
        refused = ", ".join(feature.value for feature in Feature if feature not in scheme.supports)
        lines.append(f"| `{name}` | {scheme.phases.value} | {scheme.summary} | {refused} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(scheme_table())
