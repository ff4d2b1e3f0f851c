"""What a scheme can claim: features of a link, and shortcuts. It has none that it does not name."""

from enum import Enum, Flag, auto

from irssim.constellation import Constellation


class Feature(Enum):
    """Something that a link can ask of a scheme. The values are the manual's words."""

    TARGET = "`snr_db`"
    NO_DIRECT_LINK = "a link without `direct_link`"
    NO_SURFACE = "`elements = 0`"
    OTHER_KINDS = "a `kind` that is not diagonal"
    REAL_ELEMENTS = "a `response` that is not ideal"
    LIMITED_SWITCHING = "`hold_symbols` or `stored_settings`"
    SEVERAL_USERS = "several users"
    BEYOND_BPSK = "any modulation but BPSK"
    DIRECT_LINK = "`direct_link`"
    FINITE_RESOLUTION = "`phase_bits`"
    ELLIPTICAL_ERROR = "`error_weight`, or an error on `irs_user`"


class Shortcut(Flag):
    """A way to save work. It is taken only if every part of the link allows it."""

    ROTATION = auto()  # turning all symbols turns x and all points alike, so one vector serves
    SCALING = auto()  # the designs for all targets are one design, scaled
    BEAMS = auto()  # the responses to K beams give all points, so no x is formed
    ANY_ORDER = auto()  # a vector's place in the block does not matter, so equal ones are one


def row_count(constellation: Constellation, vectors: int, users: int, shortcuts: Shortcut) -> int:
    """R: the most different vectors that a block can hold under these shortcuts."""
    if Shortcut.ANY_ORDER not in shortcuts:
        return vectors
    if Shortcut.ROTATION in shortcuts:
        return min(vectors, constellation.classes(users))
    return min(vectors, int(len(constellation.points) ** users))
