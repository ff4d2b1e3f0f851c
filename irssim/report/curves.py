"""Drawing a chart with Matplotlib."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from irssim.report import labels
from irssim.report.charts import Chart, Curve
from irssim.report.labels import shorten, show_share
from irssim.report.lettering import as_label, set_text, set_ticks
from irssim.report.style import COLUMN_INCHES, StyledFigure, curve_style, styled

_OUTAGE: dict[str, Any] = {"marker": "x", "markersize": 7, "linestyle": "none"}
_CEILING: dict[str, Any] = {"marker": "v", "markersize": 5, "linestyle": "none"}
_UNRELIABLE: dict[str, Any] = {"marker": "$?$", "markersize": 6, "linestyle": "none", "mew": 0.1}
_LEGEND_ENTRIES = 40


def draw_chart(chart: Chart) -> Figure:
    """A figure of one column's width, with the legend below, where it hides nothing."""
    with styled():
        figure = StyledFigure(layout="constrained")
        add_legend(figure, _draw_curves(figure.add_subplot(), chart), 2.5)
    return figure


def draw_into(axes: Any, chart: Chart) -> Any:
    """Draw on the user's axes, beside what is there, and return their figure."""
    their_handles, their_labels = axes.get_legend_handles_labels()
    handles, names = zip(*_draw_curves(axes, chart), strict=True)
    legend = axes.legend([*their_handles, *handles], [*their_labels, *[""] * len(names)])
    for text, label in zip(legend.get_texts()[-len(names) :], names, strict=True):
        set_text(text, label)
    return axes.figure


def _draw_curves(axes: Any, chart: Chart) -> list[tuple[Any, str]]:
    """Returns the legend's entries."""
    if chart.logarithmic:
        axes.set_yscale("log")
    legend: list[tuple[Any, str]] = []
    for curve, look in zip(chart.curves, chart.looks, strict=True):
        style = curve_style(look, joined=not chart.categories)
        label = shorten(curve.label, labels.LEGEND_LENGTH)
        _draw_curve(axes, curve, style | {"label": as_label(label)})
        legend.append((Line2D([], [], **style), textwrap.fill(label, 62)))
    legend = legend[:_LEGEND_ENTRIES]
    for style, text, present in (
        (_OUTAGE, "with outage", (c.outage > 0 for c in chart.curves)),
        (_CEILING, "upper bound: no errors", (np.isfinite(c.ceiling) for c in chart.curves)),
        (_UNRELIABLE, "unreliable", (c.unreliable for c in chart.curves)),
    ):
        if any(points.any() for points in present):
            legend.append((Line2D([], [], color="0.2", **style), text))
    if chart.categories:
        names = [shorten(name, labels.TICK_LENGTH) for name in chart.categories]
        slant = {"rotation": 30, "ha": "right"} if labels.are_crowded(names) else {}
        set_ticks(axes, names, **slant)
        axes.set_xlim(-0.5, len(chart.categories) - 0.5)
    elif ticks := chart.geometric_ticks:
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xticks([], minor=True)
    if chart.sides_cm:
        _draw_sides(axes, chart.sides_cm)
    if not any(np.isfinite([c.y, c.ceiling]).any() for c in chart.curves):
        axes.text(0.5, 0.5, "nothing measured", ha="center", transform=axes.transAxes)
        axes.tick_params(which="both", left=False, labelleft=False)
    set_text(axes.set_xlabel(""), shorten(chart.x_title, labels.TITLE_LENGTH))
    set_text(axes.set_ylabel(""), chart.y_title)
    return legend


def _draw_sides(axes: Any, sides: dict[float, float]) -> None:
    """Along the top, at the points that leave room for a number."""
    places = axes.xaxis.get_transform().transform(sorted(sides))
    ticks, last = [], -np.inf
    for elements, place in zip(sorted(sides), places, strict=True):
        if place - last > 0.09 * np.ptp(places):
            ticks.append(elements)
            last = place
    top = axes.secondary_xaxis("top")
    top.set_xticks(ticks, [f"{sides[elements]:.3g}" for elements in ticks])
    top.set_xticks([], minor=True)
    top.set_xlabel("Side of the surface (cm)")


def add_legend(figure: Figure, entries: list[tuple[Any, str]], plot_inches: float) -> None:
    """Put a legend under the plot, and make the figure tall enough for both."""
    handles, names = zip(*entries, strict=True)
    columns = max(1, min(3, 66 // (max(map(len, names)) + 8)))
    lines = math.ceil(sum(label.count("\n") + 1 for label in names) / columns)
    figure.set_size_inches(COLUMN_INCHES, plot_inches + 0.155 * lines)
    legend = figure.legend(
        handles, [""] * len(names), loc="outside lower center", ncols=columns, columnspacing=1.2
    )
    for text, label in zip(legend.get_texts(), names, strict=True):
        set_text(text, label)


def _draw_curve(axes: Any, curve: Curve, style: dict[str, Any]) -> None:
    colour = style["color"]
    axes.plot(curve.x, curve.y, markevery=curve.marker_spacing, **style)
    known = np.isfinite(curve.low)
    if known.any():
        # On a logarithmic axis, an interval that reaches zero is drawn two decades long.
        floor = curve.y / 100 if axes.get_yscale() == "log" else -np.inf
        spread = np.abs([curve.y - np.maximum(curve.low, floor), curve.high - curve.y])[:, known]
        axes.errorbar(
            curve.x[known], curve.y[known], spread, fmt="none", color=colour, lw=0.6, capsize=1.5
        )
    axes.plot(curve.x, curve.ceiling, color=colour, **_CEILING)
    heights = np.fmin(curve.y, curve.ceiling)
    for x, y in zip(curve.x[curve.unreliable], heights[curve.unreliable], strict=True):
        if np.isfinite([x, y]).all():
            axes.annotate("?", (x, y), (-7, -7), textcoords="offset points", color=colour)
    for x, y, outage in zip(curve.x, heights, curve.outage, strict=True):
        if outage > 0 and np.isfinite(x):
            # With nothing sent there is no value, so the mark sits on the top edge.
            frame = axes.transData if np.isfinite(y) else axes.get_xaxis_transform()
            y = y if np.isfinite(y) else 1.0
            axes.plot(x, y, color=colour, transform=frame, clip_on=False, **_OUTAGE)
            share = as_label(show_share(outage))
            look = {"size": 6, "ha": "center", "color": colour}
            axes.annotate(share, (x, y), (0, 5), frame, "offset points", **look)
