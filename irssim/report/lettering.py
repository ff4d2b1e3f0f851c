"""Users' names in Matplotlib, shown as they are written, with or without `text.usetex`.

Text with a letter that LaTeX lacks is left to Matplotlib's own fonts.
"""

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.text import Text

from irssim.report.latex import FOREIGN_LETTERS, escape, has_foreign_letters


def set_text(artist: Text, text: str) -> None:
    """Make `artist` show `text`."""
    if artist.get_usetex() and not has_foreign_letters(text):
        artist.set_text("\n".join(map(escape, text.split("\n"))))
    else:
        artist.set(text=text, usetex=False, parse_math=False)


def set_ticks(axes: Any, names: Sequence[str], **look: Any) -> None:
    """Put `names` at x = 0, 1, ..."""
    usetex = matplotlib.rcParams["text.usetex"] and not any(map(has_foreign_letters, names))
    labels = [escape(name) for name in names] if usetex else names
    axes.set_xticks(range(len(names)), labels, usetex=usetex, parse_math=False, **look)


def as_label(text: str) -> str:
    """`text` for an artist that is not made yet, such as an entry of the user's next legend."""
    if matplotlib.rcParams["text.usetex"]:
        return FOREIGN_LETTERS + escape(text) if has_foreign_letters(text) else escape(text)
    label = text.replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label  # a legend leaves out such labels
