"""The progress bar."""

import sys

from tqdm import tqdm

FITTING = "fitting the chance margin"
SCOUTING = "scouting for rare fades"


def progress_bar(name: str | None, done: int, total: int, shown: bool) -> tqdm:
    """On standard error. It is redrawn seldom unless a terminal or a notebook shows it."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=name,
        initial=done,
        total=total,
        unit="block",
        smoothing=0.15,
        miniters=0,
        mininterval=0.1 if live else 10,
        disable=not shown,
    )
