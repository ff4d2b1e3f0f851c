"""Received points over their regions."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from irssim.constellation import Constellation
from irssim.errors import InputError
from irssim.report.curves import add_legend
from irssim.report.labels import LEGEND_LENGTH, shorten
from irssim.report.snapshots import Snapshot
from irssim.report.style import COLUMN_INCHES, StyledFigure, styled

MAX_PANELS = 12
_REGION, _POINT, _NOISY = "#F6DDB8", "#003F66", "0.55"


def draw_received(chosen: Sequence[Snapshot]) -> Figure:
    """One panel per snapshot, on the receivers' unit grid. Three or more take two columns."""
    if not chosen:
        raise InputError("there are no received points to draw: nothing has been sent")
    panels = chosen[:MAX_PANELS]
    columns = len(panels) if len(panels) <= 4 else 3 if len(panels) in (5, 6, 9) else 4
    rows, width = math.ceil(len(panels) / columns), COLUMN_INCHES if columns <= 2 else 7.16
    with styled():
        figure = StyledFigure(layout="constrained")
        for position, snapshot in enumerate(panels):
            _draw_panel(figure.add_subplot(rows, columns, position + 1), snapshot, width / columns)
        if len(chosen) > len(panels):
            figure.suptitle(f"The first {len(panels)} of {len(chosen)} settings")
        legend = [
            (Patch(color=_REGION), "SLP's region"),
            (Line2D([], [], color=_POINT, marker=".", ls="none"), "noise-free"),
            (Line2D([], [], color=_NOISY, marker=".", ms=2, ls="none"), "with noise"),
        ]
        add_legend(figure, legend, rows * (width / columns + 0.12) + 0.15)
        figure.set_figwidth(width)
    return figure


def _draw_panel(axes: Any, snapshot: Snapshot, inches: float) -> None:
    tally, points = snapshot.tally, snapshot.constellation
    kept = tally["sample_symbol"] >= 0
    clean = (tally["sample_re"] + 1j * tally["sample_im"])[kept]
    noise = np.random.default_rng(0).standard_normal(2 * len(clean)).view(complex) / 2**0.5
    noisy = clean + tally["sample_noise"][kept] * noise
    extent = 1.1 * max(1.5, *np.quantile(np.abs([noisy.real, noisy.imag]), 0.99, axis=1))
    _draw_regions(axes, points, float(tally["sample_grid_scale"][kept].max()), 4 * extent)
    axes.plot(noisy.real, noisy.imag, ".", color=_NOISY, ms=1.5 * _fineness(points) ** 0.5, mew=0)
    axes.plot(clean.real, clean.imag, ".", color=_POINT, ms=3.5 * _fineness(points) ** 0.5, mew=0)
    axes.set(xlim=(-extent, extent), ylim=(-extent, extent), aspect="equal")
    axes.set(xlabel="In-phase", ylabel="Quadrature")
    axes.grid(False)
    title = shorten(snapshot.label, LEGEND_LENGTH // 2)
    if tally["vectors_sent"] < tally["vectors"]:
        title += f", outage {1 - tally['vectors_sent'] / tally['vectors']:.2g}"
    axes.set_title(_wrapped(title, int(17 * inches)), size=7.5, parse_math=False)


def _wrapped(title: str, width: int) -> str:
    """Lines end after a comma, unless one part is too long for a line."""
    lines: list[str] = []
    for part in re.split(r"(?<=,) ", title):
        if lines and len(lines[-1]) + len(part) < width:
            lines[-1] += " " + part
        else:
            lines += textwrap.wrap(part, width)
    return "\n".join(lines)


def _draw_regions(axes: Any, points: Constellation, grid_scale: float, far: float) -> None:
    """Decision regions as lines; constructive ones, for the widest grid scale seen, as areas."""
    lower, upper = (bound / grid_scale for bound in points.constructive_bounds(grid_scale))
    # A region without width, such as an inner QAM point's, is shown by its outline.
    outlines = 2 * _fineness(points) * (lower == upper).any(axis=1)
    areas = _corners(points, lower, upper, far)
    axes.add_collection(PolyCollection(areas, color=_REGION, linewidths=outlines))
    regions, width = _corners(points, points.near, points.far, far), 0.4 * _fineness(points)
    borders = PolyCollection(regions, facecolor="none", edgecolor="0.4", linewidths=width)
    axes.add_collection(borders)


def _corners(
    points: Constellation, low: np.ndarray, high: np.ndarray, far: float
) -> list[np.ndarray]:
    """Those (4, 2) of each symbol's region, between bounds (Q, 2) along its normals."""
    (a, c), (b, d) = np.clip([low.T, high.T], -far, far)
    along = np.array([[a, b, b, a], [c, c, d, d]]).transpose(2, 0, 1)
    return list(np.linalg.solve(np.stack([points.normals.real, points.normals.imag], 2), along).mT)


def _fineness(points: Constellation) -> float:
    """The factor on marks and lines, for a grid that is finer than 64-QAM's."""
    return min(1.0, 8 / math.sqrt(len(points.points)))
