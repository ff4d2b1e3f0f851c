"""A scheme: what it is, what it claims, and how it is called."""

from collections.abc import Callable, Set
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any, cast

from irssim.constellation import Constellation, constellation
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.reduction import from_disc, to_disc
from irssim.precoding.splitting import margins_apart
from irssim.precoding.support import Feature, Shortcut
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Use

SLOT_MODULATIONS = {2: "qpsk", 3: "8psk", 4: "16qam", 6: "64qam", 8: "256qam", 10: "1024qam"}


class Phases(Enum):
    """How a scheme sets the surface. The values are the manual's words."""

    PER_SYMBOL = "per symbol"
    PER_SLOT = "per user's slot"
    PER_BLOCK = "per block"
    RANDOM = "random, per block"
    NO_SURFACE = "no surface"


@dataclass(frozen=True)
class Scheme:
    """A way to precode a batch of blocks. It is pickled for the workers."""

    name: str
    location: str  # module:function, below irssim.precoding
    summary: str = ""  # for the manual
    _: KW_ONLY
    phases: Phases
    supports: Set[Feature] = frozenset()
    shortcuts: Shortcut = Shortcut(0)  # noqa: RUF009
    scales_without_margin: bool = False  # then it allows SCALING too
    scope: str = ""  # what to add when it refuses a feature
    one_by_one: bool = False  # it runs Python for each symbol vector
    method: str = ""  # like `location`: what `irssim.design` calls, if it takes this scheme
    custom: Callable[..., Any] | None = None  # a user's function or class, which `location` calls
    cvxpy_seconds: float = 0.0  # roughly, for a design at N = 64; 0 without CVXPY
    cvxpy_growth: float = 0.0  # the exponent of N in that time

    @property
    def sends_beams(self) -> bool:
        """Whether it designs beams for a block, and not a signal for each symbol vector."""
        return Shortcut.BEAMS in self.shortcuts

    @property
    def compiled(self) -> bool:
        """Whether its designs are made by irssim's kernels."""
        return self.custom is None and not (self.one_by_one or self.cvxpy_seconds)

    @property
    def switches(self) -> bool:
        """Whether it wants a new setting of the surface for every symbol."""
        return self.phases is Phases.PER_SYMBOL

    @property
    def takes_turns(self) -> bool:
        """Whether it serves one user at a time. Its function then gets problems of one user."""
        return self.phases is Phases.PER_SLOT

    def constellation(self, modulation: str, users: int) -> Constellation:
        """The one that it sends, on a link that it does not refuse."""
        larger = slot_constellation(modulation, users) if self.takes_turns else None
        return larger or constellation(modulation)

    def vectors(self, symbols_per_block: int, users: int) -> int:
        """The symbols that each user gets in a block."""
        return -(-symbols_per_block // users) if self.takes_turns else symbols_per_block

    def settings(self, symbols_per_block: int, users: int) -> int:
        """The most settings of the surface that it uses in a block."""
        return users if self.takes_turns else symbols_per_block if self.switches else 1

    @property
    def needs_direct_link(self) -> bool:
        """Whether it leaves the surface out."""
        return self.phases is Phases.NO_SURFACE

    def use(self, surface: Surface) -> Use:
        """Which of the surface's settings it may return."""
        if self.custom is not None:
            return Use.GIVEN
        if self.takes_turns or (self.switches and not surface.limits_switching):
            return Use.SWITCHING
        return Use.RANDOM if self.phases is Phases.RANDOM else Use.SEARCH

    @property
    def trusts_estimate(self) -> bool:
        """Whether it has no target, and so no margin."""
        return Feature.TARGET not in self.supports

    def has_target(self, targets: Targets) -> bool:
        """Whether a block-level scheme promises an SINR. Under a budget, `blp` names its own."""
        return targets.budgets is None or not (self.trusts_estimate or self.custom)

    def precode(self, problem: Problem, targets: Targets) -> Precoded:
        """The scheme, applied to each block."""
        return margins_apart(self._precode, problem, targets)

    def _precode(self, problem: Problem, targets: Targets) -> Precoded:
        if self.custom is not None:
            own = _find(self.location)
            return cast(Precoded, own(self.name, self.custom, problem, targets))
        if self.needs_direct_link or problem.surface.is_plain:
            return cast(Precoded, _find(self.location)(problem, targets))
        precoded: Precoded = _find(self.location)(to_disc(problem), targets)
        return precoded._replace(reflection=from_disc(problem.surface, precoded.reflection))

    def vector_method(self) -> Callable[..., Any]:
        """The function at `method`."""
        return _find(self.method)


def slot_constellation(modulation: str, users: int) -> Constellation | None:
    """The one with `users` times the bits of `modulation`, if there is one."""
    if users == 1:
        return constellation(modulation)
    name = SLOT_MODULATIONS.get(users * constellation(modulation).bits)
    return None if name is None else constellation(name)


@cache
def _find(location: str) -> Callable[..., Any]:
    module, function = location.split(":")
    return cast(Callable[..., Any], getattr(import_module(f"irssim.precoding.{module}"), function))
