"""The schemes by name. A built-in one is imported only when it is first used."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from typing import Any, TypeVar, cast

from irssim.errors import InputError, suggestion
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.reduction import from_disc, to_disc
from irssim.spelling import normal_name
from irssim.surface.hardware import Surface
from irssim.user_code import check_name, warn_of_twins

ENTRY_POINT_GROUP = "irssim.schemes"

_KINDS = {
    "symbol": "custom.per_vector:precode",
    "batch": "custom.per_batch:precode",
    "block": "custom.per_block:precode",
}

C = TypeVar("C", bound=Callable[..., Any])


@dataclass(frozen=True)
class Scheme:
    """A way to precode a block. It is pickled for the workers."""

    name: str
    location: str = ""  # module:function, below irssim.precoding
    method: str = ""  # likewise: what `irssim.design` calls, if it takes this scheme
    custom: Callable[..., Any] | None = None  # a user's function or class, which that one calls
    needs_direct_link: bool = False
    trusts_estimate: bool = False  # it has no target and no margin, and needs a budget
    single_user: bool = False
    per_block: bool = False  # one design for a block and target, not one per symbol vector
    cvxpy_seconds: float = 0.0  # roughly, for a design at N = 64; 0 without CVXPY
    cvxpy_growth: float = 0.0  # the exponent of N in that time

    @property
    def symmetric(self) -> bool:
        """Whether rotating the symbols just rotates x. Nothing is assumed of an own scheme."""
        return self.custom is None

    @property
    def switches(self) -> bool:
        """Whether it wants a new setting of the surface for every symbol."""
        return bool(self.method) or (self.custom is not None and not self.per_block)

    @property
    def one_by_one(self) -> bool:
        """Whether it runs Python for each symbol vector."""
        return self.location == _KINDS["symbol"] or self.method.startswith("reference")

    def has_target(self, targets: Targets) -> bool:
        """Whether a block-level scheme promises an SINR. Under a budget, `blp` names its own."""
        return targets.budgets is None or not (self.trusts_estimate or self.custom)

    def precode(self, problem: Problem, targets: Targets) -> Precoded:
        """The scheme, applied to one block."""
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

    def refusal(
        self,
        users: int,
        modulation: str,
        direct: bool,
        surface: Surface,
        elliptical: bool,
        elements: int,
    ) -> str | None:
        """Why the scheme cannot run in this setting, if it cannot."""
        if self.needs_direct_link and not direct:
            return f"{self.name} needs the direct link: set direct_link = true"
        if self.method.startswith("reference") and not elements:
            return f"{self.name} optimises a surface, and cannot take elements = 0. Use slp."
        if self.method.startswith("reference") and not surface.as_known.response.is_ideal:
            return (
                f"{self.name} is the paper's method, for unit-modulus elements. It cannot model "
                'response = "practical" or "measured". Use slp.'
            )
        if surface.limits_switching and self.switches and self.name != "slp":
            key = "hold_symbols" if surface.hold > 1 else "stored_settings"
            return f"{self.name} sets the surface anew for every symbol, and cannot take {key}"
        obstacles = {
            f"users = {users}": users != 1,
            f'modulation = "{modulation}"': modulation != "bpsk",
            "direct_link = true": direct,
            "a finite phase_bits": len(surface.response.states) > 0,
            "an error_weight": elliptical,
        }
        found = [name for name, present in obstacles.items() if present]
        if self.single_user and found:
            return (
                f"{self.name} is the paper's single-user method, for one user with BPSK, "
                f"continuous phases and no direct link. It cannot take {' or '.join(found)}. "
                "Use slp or slp-pgd."
            )
        return None


@cache
def _find(location: str) -> Callable[..., Any]:
    module, function = location.split(":")
    return cast(Callable[..., Any], getattr(import_module(f"irssim.precoding.{module}"), function))


BUILT_IN = {
    scheme.name: scheme
    for scheme in (
        Scheme("slp", "slp.schemes:slp", "slp.solvers:per_symbol"),
        Scheme("slp-block", "slp.schemes:slp_block"),
        Scheme("slp-random", "slp.schemes:slp_random"),
        Scheme("slp-no-irs", "slp.schemes:slp_no_irs", needs_direct_link=True),
        Scheme(
            "slp-pgd",
            "reference.pgd:slp_pgd",
            "reference.pgd:method",
            cvxpy_seconds=0.1,
            cvxpy_growth=1,
        ),
        Scheme(
            "slp-ao",
            "reference.single_user:slp_ao",
            "reference.single_user:alternating",
            single_user=True,
        ),
        Scheme(
            "slp-sdr",
            "reference.single_user:slp_sdr",
            "reference.single_user:relaxed",
            single_user=True,
            cvxpy_seconds=1,
            cvxpy_growth=3,
        ),
        Scheme("blp", "blp.schemes:blp", per_block=True),
        Scheme("blp-sdp", "reference.robust_sdp:blp_sdp", per_block=True, cvxpy_seconds=0.1),
        Scheme("blp-random", "blp.schemes:blp_random", per_block=True),
        Scheme("blp-no-irs", "blp.schemes:blp_no_irs", per_block=True, needs_direct_link=True),
        Scheme("zf", "blp.schemes:zf", per_block=True),
        Scheme("mrt", "budgeted.matched:mrt", per_block=True, trusts_estimate=True),
        Scheme("mmse", "budgeted.mmse:mmse", per_block=True, trusts_estimate=True),
        Scheme("slp-mmse", "budgeted.mmse:slp_mmse", trusts_estimate=True),
        Scheme("wmmse", "budgeted.sum_rate:wmmse", per_block=True, trusts_estimate=True),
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
    if built_in_name(name):
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")

    def register(design: C) -> C:
        if not callable(design):
            raise InputError(f"the scheme {name!r} must be a function or a class")
        earlier = _registered[name].custom if name in _registered else None
        warn_of_twins(f"the scheme {name!r}", earlier, design)
        _registered[name] = Scheme(name, _KINDS[kind], custom=design, per_block=kind == "block")
        return design

    return register


def own_schemes() -> list[Scheme]:
    """Those that have been registered."""
    return list(_registered.values())


def find_scheme(name: str) -> Scheme:
    """A built-in, registered or installed scheme. A name is never taken as a path to code."""
    if built_in := built_in_name(name):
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
