"""From a scenario's name to a result file that Linux, macOS and Windows can all hold.

Figures and the page of `compare` take their names from that file's.
"""

import hashlib
import os
import re
from pathlib import Path

from irssim.results.storage import load

_FOLDER = Path("outputs")
_FORBIDDEN = re.compile(r'[*?<>|"/\\:\x00-\x1f]')
# To Windows these are devices, whatever follows a dot.
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_DIGITS = 12
_HASHED = re.compile(rf"~[0-9a-f]{{{_DIGITS}}}$", re.IGNORECASE)


def file_stem(name: str) -> str:
    """The name itself if it can be, and else one with a hash that keeps it apart from all others.

    A dot or a space at its end does no harm, as a suffix always follows.
    """
    stem = _FORBIDDEN.sub("_", name)
    if _DEVICE.match(stem):
        stem = f"_{stem}"
    if stem == name and not _HASHED.search(name):
        return name
    return f"{stem}~{hashlib.sha256(name.encode()).hexdigest()[:_DIGITS]}"


def result_path(name: str) -> Path:
    """Where the result goes. Up to 0.3.0 that was NAME.h5 for every name, and such a run stays."""
    path, as_typed = _FOLDER / f"{file_stem(name)}.h5", _FOLDER / f"{name}.h5"
    if os.path.isfile(path) or not os.path.isfile(as_typed):  # noqa: PTH113 (it never raises)
        return path
    of_another_name = _HASHED.search(name) and load(as_typed).name != name
    return path if of_another_name else as_typed
