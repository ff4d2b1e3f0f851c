"""[csi]: the error of the estimate, and the margin against it."""

from typing import Any

from irssim.scenario import values
from irssim.scenario.keys.declaration import (
    DIRECT_LINK,
    POWER_SLIPS,
    Need,
    PerUser,
    Slip,
    Table,
    key,
    only_with,
)
from irssim.scenario.values import choice, optional, or_word, per_user, real, whole

MARGIN_FACTORS = (1e-3, 1e3)
_radii = per_user(real(0, 1e6, "It is linear, not in dB: an error of −20 dB is 0.1."))
_PILOTS = only_with("error", "pilots")
_GIVEN_SIZE = Need(
    lambda point: point.error not in ("pilots", "outdated"), "with pilots or an outdated channel"
)
_MAY_MISS = Need(
    lambda point: point.error in ("gaussian", "outdated") or point.margin == "chance",
    'without margin = "chance" or a Gaussian error',
)
_COMPLEMENT = "is the chance that a radius holds its error. Is {meant:g} meant?"
_VARIANCE = (
    "leaves almost nothing of the channel. It is the correlation ρ, and an error of variance "
    "{value:g} is ρ = {meant:.4g}."
)


class Csi(Table):
    """[csi]"""

    error: str = key("ball", choice("ball", "worst_case", "pilots", "gaussian", "outdated"))
    """ball, worst_case, pilots, gaussian or outdated"""
    delta: PerUser = key(
        0.0,
        _radii,
        title="Error radius δ",
        symbol="δ",
        needs=[_GIVEN_SIZE],
        other_names="variance|(^|_)(var|std|n?mse)($|_)|sigma|(csi|channel|estimation)_err|"
        "uncertainty|^epsilon",
        advice="A channel error's size is delta, under [csi]. For a variance per entry, set error "
        '= "gaussian", delta_unit = "per_entry", and delta to its square root. With the default '
        "unit, δ² is the normalised mean squared error. The receivers' noise is noise_dbm.",
    )
    """The radius δ of the cascaded channel's error, per user"""
    direct_delta: PerUser | None = key(
        None, optional(_radii), unset="as `delta`", needs=[DIRECT_LINK]
    )
    """The same for the direct link. With `error_link = "irs_user"` the default is 0."""
    delta_unit: str = key("relative", choice("relative", "absolute", "per_entry"))
    """relative (to the channel's norm), absolute, or per_entry: the deviation of each entry of a
    gaussian error"""
    margin: str = key("exact", choice("exact", "paper", "none", "chance"))
    """exact, paper (√2 wider), chance, or none (trust the estimate)"""
    error_weight: list[Any] | None = key(None, optional(values.weight), takes_list=True)
    """P in the elliptical bound trace(Δ P Δᴴ) ≤ r²: its diagonal, or its M rows. Complex entries
    are text, such as `"0.2+0.1j"`."""
    pilot_length: int = key(
        256,
        whole(1, 10**9),
        needs=[_PILOTS],
        other_names="pilot_symbols|(num|n)_pilots|^pilots$",
        advice="The pilots in a slot are pilot_length.",
    )
    """Pilot symbols per slot; at least K"""
    pilot_power_dbm: float = key(30, values.dbm, needs=[_PILOTS], slips=POWER_SLIPS)
    """Each user's power per pilot symbol"""
    pilot_confidence: float = key(
        0.95,
        real(0.01, 0.999999, "Write 95% as 0.95."),
        needs=[_PILOTS],
        slips=[Slip(0, 0.2, _COMPLEMENT, lambda share: 1 - share, in_all=True)],
    )
    """The chance that a radius holds its error"""
    error_link: str = key("cascaded", choice("cascaded", "irs_user"))
    """Or irs_user: the link to the surface is known exactly"""
    csi_correlation: float = key(
        0.99,
        real(-1, 1, "Write 99% as 0.99."),
        needs=[only_with("error", "outdated")],
        slips=[Slip(0, 0.2, _VARIANCE, lambda share: (1 - share) ** 0.5, in_all=True)],
    )
    """ρ, for outdated channels"""
    miss_probability: float = key(0.05, real(1e-12, 0.49, "Write 5% as 0.05."), needs=[_MAY_MISS])
    """Per user, for the chance margin, and for the radius of a gaussian or outdated error"""
    margin_factor: PerUser | str = key(
        "auto",
        or_word("auto", per_user(real(*MARGIN_FACTORS))),
        since="0.3",
        needs=[only_with("margin", "chance")],
    )
    """On [the chance margin](model.md#the-chance-margin), per user; fitted unless given"""
