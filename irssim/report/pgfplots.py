"""A chart as a pgfplots figure, to `\\input` into a paper."""

from itertools import cycle

import numpy as np

from irssim.report import labels
from irssim.report.charts import Chart, Curve
from irssim.report.labels import shorten, show_share
from irssim.report.latex import FOREIGN_LETTERS, escape, has_foreign_letters
from irssim.report.looks import Look

_MARKS = {  # Matplotlib's markers: the nearest shape, and its rotation
    "o": ("o", 0),
    "s": ("square", 0),
    "D": ("square", 45),
    "d": ("diamond", 0),
    "^": ("triangle", 0),
    "<": ("triangle", 90),
    ">": ("triangle", 270),
    "p": ("pentagon", 0),
    "h": ("pentagon", 180),
    "H": ("pentagon", 90),
    "8": ("diamond", 90),
    "*": ("pentagon", 270),
    "P": ("oplus", 0),
    "X": ("otimes", 0),
}


def to_pgfplots(chart: Chart) -> str:
    """A tikzpicture. Crosses mark outage, and filled triangles are upper bounds."""
    options = [
        r"width=\columnwidth",
        r"height=0.75\columnwidth",
        "grid=major",
        f"xlabel={{{escape(shorten(chart.x_title, labels.TITLE_LENGTH))}}}",
        f"ylabel={{{escape(chart.y_title)}}}",
        r"legend style={at={(0.5,-0.25)}, anchor=north, draw=none, font=\footnotesize}",
        "legend cell align=left",
        "unbounded coords=jump",
    ]
    if chart.logarithmic:
        options.append("ymode=log")
    if chart.categories:
        options.append(f"xtick={{{','.join(map(str, range(len(chart.categories))))}}}")
        names = [shorten(name, labels.TICK_LENGTH) for name in chart.categories]
        escaped = ",".join(f"{{{escape(name)}}}" for name in names)
        options.append(f"xticklabels={{{escaped}}}")
        if labels.are_crowded(names):
            options.append("xticklabel style={rotate=30, anchor=north east}")
            options.append("legend style={at={(xticklabel cs:0.5)}, yshift=-4ex}")
    elif ticks := ",".join(f"{tick:g}" for tick in chart.geometric_ticks):
        options += ["xmode=log", f"xtick={{{ticks}}}", f"xticklabels={{{ticks}}}"]
    needs = r"% Needs \usepackage{pgfplots} and \pgfplotsset{compat=1.16}."
    lines = [needs, r"\begin{tikzpicture}"]
    texts = [chart.x_title, *(chart.categories or ()), *(curve.label for curve in chart.curves)]
    if any(map(has_foreign_letters, texts)):
        lines.append(r"% If your document can set any letter, \newcommand{\irssimletter}[2]{#2}.")
        lines.append(FOREIGN_LETTERS)
    lines += [r"\begin{axis}[", *(f"  {option}," for option in options), "]"]
    for curve, look in zip(chart.curves, chart.looks, strict=True):
        lines += _curve(curve, look, joined=not chart.categories)
    return "\n".join([*lines, r"\end{axis}", r"\end{tikzpicture}", ""])


def _curve(curve: Curve, look: Look, joined: bool) -> list[str]:
    red, green, blue = bytes.fromhex(look.colour)
    colour = f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}"
    steps = zip(cycle(("on", "off")), look.dashes, strict=False)
    pattern = " ".join(f"{state} {length:g}pt" for state, length in steps)
    line = (f"dash pattern={pattern}" if pattern else "solid") if joined else "only marks"
    mark, angle = _MARKS[look.marker]
    mark = mark if look.fill == "none" else f"{mark}*".replace("o*", "*")
    style = (
        f"{colour}, {line}, mark={mark}, mark options={{solid, rotate={angle}}}, "
        f"mark repeat={curve.marker_spacing}"
    )
    label = escape(shorten(curve.label, labels.LEGEND_LENGTH))
    lines = [rf"\addlegendimage{{{style}}}", rf"\addlegendentry{{{label}}}"]
    below = np.nan_to_num(np.minimum(curve.y - curve.low, 0.99 * np.abs(curve.y)))
    above = np.nan_to_num(curve.high - curve.y)
    heights = np.fmin(curve.y, curve.ceiling)
    points = [
        f"  ({x:.10g}, {y:.6g}) += (0, {up:.6g}) -= (0, {down:.6g})"
        for x, y, up, down in zip(curve.x, curve.y, above, below, strict=True)
        if np.isfinite([x, y]).all()
    ]
    if points:
        bars = "error bars/.cd, y dir=both, y explicit, error bar style={solid}"
        lines += [rf"\addplot[{style}, forget plot, {bars}] coordinates {{", *points, "};"]
    for mark, values in (
        ("triangle*, mark options={rotate=180}", curve.ceiling),
        ("x, mark size=4pt", np.where(curve.outage > 0, heights, np.nan)),
    ):
        known = np.isfinite([curve.x, values]).all(axis=0)
        drawn = zip(curve.x[known], values[known], strict=True)
        if pairs := " ".join(f"({x:.10g}, {y:.6g})" for x, y in drawn):
            options = f"{colour}, only marks, mark={mark}, forget plot"
            lines.append(rf"\addplot[{options}] coordinates {{{pairs}}};")
    marked = zip(curve.x, heights, curve.outage, curve.unreliable, strict=True)
    for x, y, outage, unreliable in marked:
        remark = (f"{show_share(outage)} outage" if outage else "") + (" ?" if unreliable else "")
        if remark and np.isfinite([x, y]).all():
            place = f"(axis cs:{x:.10g}, {y:.6g})"
            lines.append(rf"\node[above, font=\tiny] at {place} {{{escape(remark)}}};")
    return lines
