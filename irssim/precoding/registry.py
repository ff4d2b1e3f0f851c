"""The schemes by name. A built-in one is imported only when it is first used."""

from collections.abc import Callable, Container
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from functools import cache
from importlib import import_module, metadata
from typing import Any, TypeVar, cast

from irssim.constellation import Constellation, constellation
from irssim.errors import InputError, suggestion
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.reduction import from_disc, to_disc
from irssim.precoding.splitting import margins_apart
from irssim.precoding.support import EVERYTHING, Demands, Feature, refusal
from irssim.precoding.time_division import slot_constellation, slot_refusal
from irssim.spelling import normal_name
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Use
from irssim.user_code import check_name, warn_of_twins

ENTRY_POINT_GROUP = "irssim.schemes"
# A user's scheme that was written before a built-in one may have its name, and keeps it. So every
# new scheme is listed here.
LATER_NAMES = ("tdma",)

C = TypeVar("C", bound=Callable[..., Any])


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
    supports: frozenset[Feature] = EVERYTHING
    per_block: bool = False  # it designs beams for a block and target, not each symbol vector
    scales_without_margin: bool = False  # its beams for all targets are then the same, scaled
    one_by_one: bool = False  # it runs Python for each symbol vector
    method: str = ""  # like `location`: what `irssim.design` calls, if it takes this scheme
    custom: Callable[..., Any] | None = None  # a user's function or class, which `location` calls
    cvxpy_seconds: float = 0.0  # roughly, for a design at N = 64; 0 without CVXPY
    cvxpy_growth: float = 0.0  # the exponent of N in that time

    @property
    def symmetric(self) -> bool:
        """Whether rotating the symbols just rotates x. Nothing is assumed of an own scheme."""
        return self.custom is None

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
    def has_one_design(self) -> bool:
        """Whether a block's signals for all targets are always the same ones, scaled."""
        by_target = self.trusts_estimate or (self.per_block and not self.takes_turns)
        return self.custom is None and not by_target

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

    def refusal(self, demands: Demands) -> str | None:
        """Why the scheme cannot run on this link, if it cannot."""
        lacking = refusal(self.name, self.supports, demands)
        return lacking or (slot_refusal(self.name, demands) if self.takes_turns else None)


@cache
def _find(location: str) -> Callable[..., Any]:
    module, function = location.split(":")
    return cast(Callable[..., Any], getattr(import_module(f"irssim.precoding.{module}"), function))


_BUDGET_ONLY = EVERYTHING - {Feature.TARGET}
_DIRECT_ONLY = EVERYTHING - {Feature.NO_DIRECT_LINK}
_FREE_SWITCHING = EVERYTHING - {Feature.LIMITED_SWITCHING}
_SINGLE_USER = frozenset({Feature.TARGET, Feature.NO_DIRECT_LINK})

BUILT_IN = {
    scheme.name: scheme
    for scheme in (
        Scheme(
            "slp",
            "slp.schemes:slp",
            "Least power, with a certified lower bound",
            phases=Phases.PER_SYMBOL,
            method="slp.solvers:per_symbol",
        ),
        Scheme(
            "slp-block",
            "slp.schemes:slp_block",
            "Least mean power over the block's vectors",
            phases=Phases.PER_BLOCK,
        ),
        Scheme("slp-random", "slp.schemes:slp_random", "Least power", phases=Phases.RANDOM),
        Scheme(
            "slp-no-irs",
            "slp.schemes:slp_no_irs",
            "Least power",
            phases=Phases.NO_SURFACE,
            supports=_DIRECT_ONLY,
        ),
        Scheme(
            "slp-pgd",
            "reference.pgd:slp_pgd",
            "The paper's Algorithm 2, in CVXPY",
            phases=Phases.PER_SYMBOL,
            supports=_FREE_SWITCHING
            - {Feature.NO_SURFACE, Feature.REAL_ELEMENTS, Feature.OTHER_KINDS},
            one_by_one=True,
            method="reference.pgd:method",
            cvxpy_seconds=0.1,
            cvxpy_growth=1,
        ),
        Scheme(
            "slp-ao",
            "reference.single_user:slp_ao",
            "The paper's Algorithm 1",
            phases=Phases.PER_SYMBOL,
            supports=_SINGLE_USER,
            one_by_one=True,
            method="reference.single_user:alternating",
        ),
        Scheme(
            "slp-sdr",
            "reference.single_user:slp_sdr",
            "The paper's SDR, in CVXPY",
            phases=Phases.PER_SYMBOL,
            supports=_SINGLE_USER,
            one_by_one=True,
            method="reference.single_user:relaxed",
            cvxpy_seconds=1,
            cvxpy_growth=3,
        ),
        Scheme(
            "blp",
            "blp.schemes:blp",
            "Beams of least power under SINR targets",
            phases=Phases.PER_BLOCK,
            per_block=True,
        ),
        Scheme(
            "blp-sdp",
            "reference.robust_sdp:blp_sdp",
            "Exact worst-case beams in CVXPY, at the phases of `blp`",
            phases=Phases.PER_BLOCK,
            per_block=True,
            cvxpy_seconds=0.1,
        ),
        Scheme(
            "blp-random",
            "blp.schemes:blp_random",
            "Beams of least power",
            phases=Phases.RANDOM,
            per_block=True,
        ),
        Scheme(
            "blp-no-irs",
            "blp.schemes:blp_no_irs",
            "Beams of least power",
            phases=Phases.NO_SURFACE,
            supports=_DIRECT_ONLY,
            per_block=True,
        ),
        Scheme(
            "zf",
            "blp.schemes:zf",
            "Zero forcing",
            phases=Phases.PER_BLOCK,
            per_block=True,
            scales_without_margin=True,
        ),
        Scheme(
            "tdma",
            "matched_beam:matched_beam",
            "[One user at a time](model.md#one-user-at-a-time), with K times the bits per symbol",
            phases=Phases.PER_SLOT,
            per_block=True,
        ),
        Scheme(
            "mrt",
            "budgeted.matched:mrt",
            "Matched beams of equal power",
            phases=Phases.PER_BLOCK,
            supports=_BUDGET_ONLY,
            per_block=True,
        ),
        Scheme(
            "mmse",
            "budgeted.mmse:mmse",
            "Beams of least mean squared error",
            phases=Phases.PER_BLOCK,
            supports=_BUDGET_ONLY,
            per_block=True,
        ),
        Scheme(
            "slp-mmse",
            "budgeted.mmse:slp_mmse",
            "Least mean squared error to the constructive regions",
            phases=Phases.PER_BLOCK,
            supports=_BUDGET_ONLY,
        ),
        Scheme(
            "wmmse",
            "budgeted.sum_rate:wmmse",
            "Users and beams of the largest weighted sum rate",
            phases=Phases.PER_BLOCK,
            supports=_BUDGET_ONLY,
            per_block=True,
        ),
    )
}
_KINDS = {  # of own schemes
    scheme.name: scheme
    for scheme in (
        Scheme(
            "symbol",
            "custom.per_vector:precode",
            phases=Phases.PER_SYMBOL,
            supports=_FREE_SWITCHING,
            one_by_one=True,
        ),
        Scheme(
            "batch", "custom.per_batch:precode", phases=Phases.PER_SYMBOL, supports=_FREE_SWITCHING
        ),
        Scheme("block", "custom.per_block:precode", phases=Phases.PER_BLOCK, per_block=True),
    )
}
_registered: dict[str, Scheme] = {}


def built_in_name(name: str) -> str | None:
    """The built-in scheme that spellings such as "SLP_block" stand for."""
    normal = normal_name(name, "-")
    return normal if normal in BUILT_IN else None


def register_scheme(name: str, kind: str = "symbol") -> Callable[[C], C]:
    """A decorator that makes a function or class the scheme `name`.

    The function takes a `SymbolProblem` and returns `(x, reflection)`, or None for an outage. A
    class is instantiated without arguments for each block and target, and then called likewise.
    With `kind="batch"` it takes a `BatchProblem` and returns both for all of its vectors; with
    `kind="block"` it takes a `BlockProblem` and returns `(beams, reflection)`.
    User k receives `(reflection @ task.cascaded[k] + task.direct[k]) @ x`.

    >>> import irssim, numpy as np
    >>> @register_scheme("inversion")
    ... def inversion(task):
    ...     reflection = np.ones(task.cascaded.shape[1])
    ...     wanted = np.sqrt(task.snr * task.noise_power) * task.symbols
    ...     return np.linalg.pinv(reflection @ task.cascaded) @ wanted, reflection
    >>> scenario = {"schemes": ["inversion"], "run": {"blocks": 1}}
    >>> irssim.run(scenario, workers=1, progress=False).rows()[0]["violations"]
    0.0
    """
    check_name(name, "scheme")
    if kind not in _KINDS:
        raise InputError(f"unknown kind of scheme {kind!r}. {suggestion(str(kind), _KINDS)}")
    if built_in_name(name) not in (None, *LATER_NAMES):
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")

    def register(design: C) -> C:
        if not callable(design):
            raise InputError(f"the scheme {name!r} must be a function or a class")
        earlier = _registered[name].custom if name in _registered else None
        warn_of_twins(f"the scheme {name!r}", earlier, design)
        _registered[name] = replace(_KINDS[kind], name=name, custom=design)
        return design

    return register


def built_in_among(name: str, function: str, takes: Callable[[Scheme], bool]) -> Scheme:
    """The built-in scheme `name`, if it is one of those that a public `function` takes."""
    scheme = BUILT_IN.get(built_in_name(str(name)) or "")
    if scheme is None or not takes(scheme):
        choices = suggestion("", [each.name for each in BUILT_IN.values() if takes(each)])
        raise InputError(f"scheme: {function}() does not take {name!r}. {choices}")
    return scheme


def built_in_of(name: str, own: Container[str]) -> Scheme | None:
    """A result's scheme, unless it is among the user's `own`. No plugin need be loaded."""
    return None if name in own else BUILT_IN.get(name)


def constellation_of(built_in: Scheme | None, modulation: str, users: int) -> Constellation:
    """The one that such a scheme sends."""
    if built_in is None:
        return constellation(modulation)
    return built_in.constellation(modulation, users)


def may_switch(name: str) -> bool:
    """Whether the scheme sets the surface for every symbol, or is a plugin that is not loaded."""
    scheme = _registered.get(name) or BUILT_IN.get(name)
    return scheme is None or scheme.switches


def own_schemes() -> list[Scheme]:
    """Those that have been registered."""
    return list(_registered.values())


def _is_own(name: str) -> bool:
    return name in _registered or name in metadata.entry_points(group=ENTRY_POINT_GROUP).names


def find_scheme(name: str) -> Scheme:
    """A built-in, registered or installed scheme. A name is never taken as a path to code."""
    if (built_in := built_in_name(name)) and not (built_in in LATER_NAMES and _is_own(name)):
        return BUILT_IN[built_in]
    if name not in _registered:
        installed = metadata.entry_points(group=ENTRY_POINT_GROUP)
        if name not in installed.names:
            known = [*BUILT_IN, *_registered, *installed.names]
            raise InputError(
                f"unknown scheme {name!r}. {suggestion(name, known)} "
                "A scheme of your own needs --plugin FILE.py."
            )
        try:
            design = installed[name].load()
            if name not in _registered:  # else its module has, perhaps as another kind
                register_scheme(name)(design)
        except Exception as error:
            raise InputError(f"the installed scheme {name!r} failed to load: {error!r}") from error
    return _registered[name]
