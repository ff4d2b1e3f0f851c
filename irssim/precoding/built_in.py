"""The built-in schemes. Each is imported only when it is first used."""

from functools import partial

from irssim.precoding.scheme import Phases, Scheme
from irssim.precoding.support import Feature, Shortcut

# A user's scheme that was written before a built-in one may have its name, and keeps it. So every
# new scheme is listed here.
LATER_NAMES = ("tdma",)


# A new feature is in none of these until someone has made it work there.
_PAPER = frozenset({Feature.TARGET, Feature.NO_DIRECT_LINK, Feature.ELLIPTICAL_ERROR})
_MULTIUSER = _PAPER | {Feature.SEVERAL_USERS, Feature.BEYOND_BPSK, Feature.DIRECT_LINK}
_MULTIUSER |= {Feature.FINITE_RESOLUTION}
_ANY_SURFACE = _MULTIUSER | {Feature.NO_SURFACE, Feature.OTHER_KINDS, Feature.REAL_ELEMENTS}
_COMPILED = _ANY_SURFACE | {Feature.LIMITED_SWITCHING}
_BUDGET_ONLY, _DIRECT_ONLY = _COMPILED - {Feature.TARGET}, _COMPILED - {Feature.NO_DIRECT_LINK}

_ALIKE = Shortcut.ROTATION | Shortcut.ANY_ORDER
_signals = partial(Scheme, phases=Phases.PER_BLOCK, shortcuts=_ALIKE | Shortcut.SCALING)
_beams = partial(Scheme, phases=Phases.PER_BLOCK, shortcuts=_ALIKE | Shortcut.BEAMS)
_papers = partial(_signals, phases=Phases.PER_SYMBOL, one_by_one=True)
_ONE_USER = (
    "It is the paper's single-user method, for one user with BPSK, continuous phases and no direct "
    "link. Use slp or slp-pgd."
)

_SCHEMES = (
    _signals(
        "slp",
        "slp.schemes:slp",
        "Least power, with a certified lower bound",
        phases=Phases.PER_SYMBOL,
        supports=_COMPILED,
        method="slp.solvers:per_symbol",
    ),
    _signals(
        "slp-block",
        "slp.schemes:slp_block",
        "Least mean power over the block's vectors",
        supports=_COMPILED,
    ),
    _signals(
        "slp-random",
        "slp.schemes:slp_random",
        "Least power",
        phases=Phases.RANDOM,
        supports=_COMPILED,
    ),
    _signals(
        "slp-no-irs",
        "slp.schemes:slp_no_irs",
        "Least power",
        phases=Phases.NO_SURFACE,
        supports=_DIRECT_ONLY,
    ),
    _papers(
        "slp-pgd",
        "reference.pgd:slp_pgd",
        "The paper's Algorithm 2, in CVXPY",
        supports=_MULTIUSER,
        method="reference.pgd:method",
        cvxpy_seconds=0.1,
        cvxpy_growth=1,
    ),
    _papers(
        "slp-ao",
        "reference.single_user:slp_ao",
        "The paper's Algorithm 1",
        supports=_PAPER,
        scope=_ONE_USER,
        method="reference.single_user:alternating",
    ),
    _papers(
        "slp-sdr",
        "reference.single_user:slp_sdr",
        "The paper's SDR, in CVXPY",
        supports=_PAPER,
        scope=_ONE_USER,
        method="reference.single_user:relaxed",
        cvxpy_seconds=1,
        cvxpy_growth=3,
    ),
    _beams("blp", "blp.schemes:blp", "Beams of least power under SINR targets", supports=_COMPILED),
    _beams(
        "blp-sdp",
        "reference.robust_sdp:blp_sdp",
        "Exact worst-case beams in CVXPY, at the phases of `blp`",
        supports=_ANY_SURFACE | {Feature.LIMITED_SWITCHING},
        cvxpy_seconds=0.1,
    ),
    _beams(
        "blp-random",
        "blp.schemes:blp_random",
        "Beams of least power",
        phases=Phases.RANDOM,
        supports=_COMPILED,
    ),
    _beams(
        "blp-no-irs",
        "blp.schemes:blp_no_irs",
        "Beams of least power",
        phases=Phases.NO_SURFACE,
        supports=_DIRECT_ONLY,
    ),
    _beams("zf", "blp.schemes:zf", "Zero forcing", supports=_COMPILED, scales_without_margin=True),
    _beams(
        "tdma",
        "matched_beam:matched_beam",
        "[One user at a time](model.md#one-user-at-a-time), with K times the bits per symbol",
        phases=Phases.PER_SLOT,
        supports=_COMPILED,
        shortcuts=_ALIKE | Shortcut.BEAMS | Shortcut.SCALING,
    ),
    _beams("mrt", "budgeted.matched:mrt", "Matched beams of equal power", supports=_BUDGET_ONLY),
    _beams(
        "mmse", "budgeted.mmse:mmse", "Beams of least mean squared error", supports=_BUDGET_ONLY
    ),
    _signals(
        "slp-mmse",
        "budgeted.mmse:slp_mmse",
        "Least mean squared error to the constructive regions",
        supports=_BUDGET_ONLY,
        shortcuts=_ALIKE,
    ),
    _beams(
        "wmmse",
        "budgeted.sum_rate:wmmse",
        "Users and beams of the largest weighted sum rate",
        supports=_BUDGET_ONLY,
    ),
)
BUILT_IN = {scheme.name: scheme for scheme in _SCHEMES}

# Users' schemes, by the `kind` that they are registered as. None is taken to be symmetric.
_own = partial(
    Scheme, phases=Phases.PER_SYMBOL, supports=_ANY_SURFACE, shortcuts=Shortcut.ANY_ORDER
)
PLUGIN_FORMS = {
    "symbol": _own("", "custom.per_vector:precode", one_by_one=True),
    "batch": _own("", "custom.per_batch:precode"),
    "block": _own(
        "",
        "custom.per_block:precode",
        phases=Phases.PER_BLOCK,
        supports=_ANY_SURFACE | {Feature.LIMITED_SWITCHING},
        shortcuts=Shortcut.ANY_ORDER | Shortcut.BEAMS,
    ),
}
