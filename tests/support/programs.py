"""Whether the outside programs that some tests need really work.

A test says so with `@pytest.mark.needs("octave")`. No probe uses irssim or anything that it wrote,
so a fault in irssim fails the test and cannot skip it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scipy.io import savemat

_SECONDS = 120
# Text, maths and the symbols of the TS1 encoding each have fonts of their own.
_PAPER = r"""
\documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}
\begin{document}
\begin{tikzpicture}\begin{semilogyaxis}\addplot coordinates {(0,1) (1,2)};\end{semilogyaxis}
\end{tikzpicture} \"{o} $\gamma$ \textdegree\textmu\texteuro
\end{document}
"""
_FIGURE = r"""
import matplotlib
from matplotlib.figure import Figure
matplotlib.rcParams["text.usetex"] = True
figure = Figure()
figure.add_subplot().set_xlabel(r"50\% $\gamma$")
figure.savefig("probe.svg")
"""


class Probe(NamedTuple):
    what: str
    program: str
    command: list[str]
    prints: str = ""


PROBES = {
    "pgfplots": Probe(
        "LaTeX with pgfplots", "pdflatex", ["pdflatex", "-interaction=nonstopmode", "probe.tex"]
    ),
    "usetex": Probe(
        "LaTeX with what Matplotlib's usetex needs, such as cm-super",
        "latex",
        [sys.executable, "-c", _FIGURE],
    ),
    "octave": Probe(
        "Octave",
        "octave",
        ["octave", "--no-history", "-qf", "--eval", "load probe.mat; disp(6 * seven)"],
        prints="42",
    ),
}


@cache
def works(name):
    """Whether the probe of that name succeeds, in a folder of its own."""
    probe = PROBES[name]
    if not shutil.which(probe.program):
        return False
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.tex").write_text(_PAPER)
        savemat(Path(folder, "probe.mat"), {"seven": 7.0})
        try:
            done = subprocess.run(
                probe.command,
                cwd=folder,
                env=os.environ | {"MPLCONFIGDIR": folder},  # its cache could stand in for LaTeX
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
    return done.returncode == 0 and probe.prints.encode() in done.stdout
