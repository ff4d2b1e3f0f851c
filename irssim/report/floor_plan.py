"""The layout from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from irssim.report.curves import add_legend
from irssim.report.style import StyledFigure, styled
from irssim.scenario.geometry import build_places
from irssim.scenario.point import Point

_LOOKS: dict[str, dict[str, Any]] = {
    "base station": {"marker": "^", "color": "#000000", "markersize": 6},
    "surface": {"marker": "s", "color": "#0072B2", "markersize": 5},
    "users": {"marker": "o", "color": "#D55E00", "markersize": 3.5},
}


def draw_floor_plan(points: Sequence[Point]) -> Figure:
    """Every place that a node takes over the sweep's `points`. An arrow is an array's normal."""
    nodes: set[tuple[Any, ...]] = set()  # role, x, y, and the normal's x and y
    circles: set[tuple[float, float, float, bool]] = set()  # x, y, radius, and whether it is filled
    for point in points:
        if point.has_positions:
            places = build_places(point)
            station, surfaces = places.facings
            nodes.add(("base station", *places.station[:2], *station[:2]))
            for place, facing in zip(places.surfaces, surfaces, strict=True):
                nodes.add(("surface", *place[:2], *facing[:2]))
            nodes |= {("users", x, y, 0, 0) for x, y, _ in places.users}
            circles |= {(x, y, places.radius, True) for x, y, _ in places.users if places.radius}
        else:
            distance, radius = point.d_bi_m, point.d_iu_m
            nodes |= {("base station", 0, 0, 1, 0), ("users", distance, radius, 0, 0)}
            nodes |= {("surface", distance, 0, -1, 0)} if point.elements else set()
            circles.add((distance, 0, radius, False))
    with styled():
        figure = StyledFigure(layout="constrained")
        axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
        for x, y, radius, filled in sorted(circles):
            colour = _LOOKS["users"]["color"]
            axes.add_patch(Circle((x, y), radius, fill=filled, color=colour, alpha=0.3, lw=0.8))
        for role, x, y, *normal in sorted(nodes):
            axes.plot(x, y, **_LOOKS[role])
            if np.any(normal):
                arrow = {"arrowstyle": "<-", "color": _LOOKS[role]["color"], "lw": 0.7}
                tip = (18 * normal[0], 18 * normal[1])
                axes.annotate("", (x, y), tip, textcoords="offset points", arrowprops=arrow)
        axes.margins(0.12)
        axes.set_aspect("equal", "datalim")
        roles = [role for role in _LOOKS if any(node[0] == role for node in nodes)]
        add_legend(figure, [(Line2D([], [], ls="none", **_LOOKS[k]), k) for k in roles], 2.2)
    return figure
