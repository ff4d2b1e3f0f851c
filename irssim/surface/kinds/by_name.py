"""The kinds of surface, by the scenario's `kind`."""

from irssim.surface.kinds.active import Active
from irssim.surface.kinds.connected import BeyondDiagonal
from irssim.surface.kinds.kind import Kind
from irssim.surface.kinds.star import Star

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Kind, Star, BeyondDiagonal, Active)}
