"""The built-in schemes. Each is imported only when it is first used."""

from irssim.precoding.scheme import Phases, Scheme
from irssim.precoding.support import EVERYTHING, Feature

# A user's scheme that was written before a built-in one may have its name, and keeps it. So every
# new scheme is listed here.
LATER_NAMES = ("tdma",)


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


PLUGIN_FORMS = {  # of own schemes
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
