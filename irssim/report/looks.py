"""A scheme's colour and marker, which follow from its name alone and so hold in every figure."""

import zlib
from typing import NamedTuple

_COLOURS = ("000000", "0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "7F7F7F")
_OWN_COLOURS = ("882255", "332288", "999933", "44AA99", "AA4499", "117733", "CC6677")
_OWN_MARKERS = "*PXH8"
# Colour, Matplotlib's marker, and dashes.
# Schemes that are often drawn together differ in their dashes too.
_BUILT_IN = {
    "slp": (0, "o", 0),
    "blp": (1, "s", 1),
    "slp-block": (2, "D", 2),
    "zf": (3, "^", 3),
    "tdma": (4, "h", 4),
    "slp-random": (5, "<", 2),
    "blp-random": (4, ">", 2),
    "slp-no-irs": (7, "h", 3),
    "blp-no-irs": (6, "p", 3),
    "slp-pgd": (2, "d", 1),
    "slp-ao": (3, "h", 1),
    "slp-sdr": (4, "p", 0),
    "blp-sdp": (5, "d", 3),
    "mrt": (7, "X", 3),
    "mmse": (4, "P", 1),
    "slp-mmse": (5, "*", 0),
    "wmmse": (6, "d", 2),
}
_DASHES = ((), (4, 1.6), (6, 1.6, 1, 1.6), (1, 1.6), (8, 3), (4, 1.4, 1, 1.4, 1, 1.4), (2, 3))
_FILLS = ("none", "full", "left", "bottom", "right", "top")


class Look(NamedTuple):
    """The curves of one scheme differ in their dashes and in how the marker is filled."""

    colour: str  # RRGGBB
    marker: str
    dashes: tuple[float, ...]  # points on and off
    fill: str


def look(scheme: str, variant: int = 0) -> Look:
    """The look of a scheme's curve number `variant` in one figure."""
    if scheme in _BUILT_IN:
        index, marker, dashes = _BUILT_IN[scheme]
        colour = _COLOURS[index]
    else:
        dashes = zlib.crc32(scheme.encode())
        colour, marker = (each[dashes % len(each)] for each in (_OWN_COLOURS, _OWN_MARKERS))
        dashes //= len(_OWN_COLOURS)
    pattern = _DASHES[(dashes + variant) % len(_DASHES)]
    return Look(colour, marker, pattern, _FILLS[variant % len(_FILLS)])
