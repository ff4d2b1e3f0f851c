"""The look of every figure: one IEEE column wide, and readable in greyscale."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from irssim.errors import InputError
from irssim.report.looks import Look
from irssim.results.files import write_whole

COLUMN_INCHES = 3.5
_FORMATS = ("pdf", "svg", "png")
_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 8.5,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "grid.linewidth": 0.3,
    "grid.color": "0.8",
    "lines.linewidth": 0.9,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 300,
    "svg.hashsalt": "irssim",
}


@contextmanager
def styled() -> Iterator[None]:
    """The project's settings, without changing the user's."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class StyledFigure(Figure):
    """A figure that is saved in the project's style whoever saves it, and shows in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As Matplotlib's."""
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=150)


def curve_style(look: Look, joined: bool) -> dict[str, Any]:
    """Marker and dashes tell curves apart; colour only helps."""
    return {
        "color": f"#{look.colour}",
        "marker": look.marker,
        "linestyle": ((0, look.dashes) if look.dashes else "-") if joined else "none",
        "fillstyle": look.fill,
    }


def render(figure: Figure, form: str, **options: Any) -> bytes:
    """The figure as the bytes of a PDF, SVG or PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, **options)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format that its name asks for."""
    form = path.suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .pdf, .svg or .png")
    write_whole(path, render(figure, form))
