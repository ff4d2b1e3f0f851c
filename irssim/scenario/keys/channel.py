"""[channel]: where the nodes are, and how the links between them fade."""

import math
from functools import partial
from typing import Any

from irssim.scenario import values
from irssim.scenario.keys.declaration import DIRECT_LINK, SURFACE, Need, Slip, Table, key
from irssim.scenario.keys.files import Files
from irssim.scenario.values import choice, optional, or_word, real, switch, whole
from irssim.units import to_db

POSITIONS = Need(lambda point: point.has_positions)  # without them, another value is refused
CIRCLE = Need(lambda point: not point.has_positions)  # with them, likewise
_PATH_LOSS = Need(lambda point: point.path_loss, "with path_loss = false")
_SHARED_LOSS = Need(
    lambda point: any(link.loss_key == "reference_loss_db" for link in point.links),
    "as each link has its own loss",
)
_BS_SHAPE = Need(
    lambda point: point.has_positions or point.bs_correlation != "none",
    "without positions or bs_correlation",
)
_IRS_SHAPE = Need(
    lambda point: point.has_positions or point.irs_correlation != "none",
    "without positions or irs_correlation",
)
_WAVELENGTH = Need(
    lambda point: (
        point.has_positions
        or point.reads_carrier
        or any(link.follows_carrier for link in point.links)
    )
)

_METRES = real(1e-3, 1e8, "It is in metres.")
_EXPONENT = real(0, 8, "The power falls as distance^(−exponent): 22·log10(d) dB is 2.2.")
_DECIBELS = real(-math.inf, math.inf)
_DBI = real(-100, 100, "It is in dBi, not linear.")
_ROWS = or_word("auto", whole(1, 65536))
_SPACING = real(1e-3, 1e3, "It is in wavelengths.")
_LOSS_HINT = (
    "It is a loss: 30 means a gain of −30 dB. For a loss at another distance than 1 m, give "
    "reference_distance_m too."
)

_KILOMETRES = Slip(0, 0.1, "looks like kilometres", lambda km: km * 1e3)
_LINEAR_DBI = Slip(60, math.inf, "looks linear", to_db)
_LINEAR_RICIAN = Slip(
    40, math.inf, "looks linear (a pure line of sight is inf)", to_db, unless_negative=True
)
_LINEAR_GAIN = Slip(0, 1, "looks like a linear gain", lambda gain: -to_db(gain))
_OF_AMPLITUDE = Slip(
    0, 1.3, "looks like the exponent of the amplitude", lambda alpha: 2 * alpha, in_all=True
)
_SPACING_SLIPS = [
    Slip(0, 0.06, "looks like metres. It is in wavelengths: 0.5 is half of one.", in_all=True),
    Slip(4, math.inf, "looks like millimetres. It is in wavelengths.", in_all=True),
]
_NEGATIVE = "is a negative loss, so a gain of {meant:g} dB. "
_SIGN = "If {value:g} dB is the link's gain, write {meant:g}. "
_FROM_AFAR = (
    "A loss that is known at another distance can be given as it is, with reference_distance_m. "
    "Antennas have bs_gain_dbi and user_gain_dbi."
)
_LOSS_SLIPS = [  # only a large one can be a paper's gain at 1 m: free space has 20 dB at 240 MHz
    Slip(-math.inf, -19.99, _NEGATIVE + _SIGN + _FROM_AFAR, abs),
    Slip(-math.inf, 0, _NEGATIVE + _FROM_AFAR, abs),
    _LINEAR_GAIN,
]
_own_loss = partial(
    key,
    None,
    optional(values.loss(real(-100, 300, _LOSS_HINT))),
    unset="as `reference_loss_db`",
    slips=_LOSS_SLIPS,
)


class ChannelTable(Table):
    """[channel]"""

    d_bi_m: float = key(
        50,
        _METRES,
        needs=[CIRCLE],
        slips=[_KILOMETRES._replace(high=1)],
        other_names="distance|^d_?(bu|sr|rd|sd|br|ru)",
        advice="The distances are d_bi_m and d_iu_m, in metres. For any other, give bs_position_m, "
        "irs_position_m and user_position_m.",
    )
    """Metres from the base station to the surface"""
    d_iu_m: float = key(3, _METRES, needs=[CIRCLE], slips=[_KILOMETRES])
    """The radius of the users' circle around the surface"""
    rician_k_db: float = key(
        3,
        _DECIBELS,
        slips=[_LINEAR_RICIAN],
        other_names="rici?an|(^|_)rice|k_?factor|^kappa",
        advice="The Rician factor is in decibels, 10·log10 of the linear one: rician_k_db to the "
        "surface, and with positions rician_iu_db and rician_bu_db. Rayleigh is -inf.",
    )
    """Of the link to the surface; `-inf` is Rayleigh, `inf` pure line of sight"""
    reference_loss_db: float | str = key(
        30,
        values.loss(real(0, 200, _LOSS_HINT)),
        needs=[_SHARED_LOSS, _PATH_LOSS],
        slips=[_LINEAR_GAIN],
        other_names="path_?loss(?!.*exp).|^(c|l|pl|beta)_?0|fspl|^pl(_db)?$",
        advice="The loss at reference_distance_m (1 m by default) is reference_loss_db, in "
        'positive decibels or "free_space". The distance adds to it. `path_loss` only switches '
        "both off.",
    )
    """The loss at the reference distance, which cannot be negative; or
    [`"free_space"`](link-budget.md#loss-and-gains) at `carrier_ghz`"""
    reference_distance_m: float = key(
        1,
        _METRES,
        since="0.4",
        needs=[_PATH_LOSS],
        slips=[_KILOMETRES],
        other_names="ref(erence)?_?dist.*|^d_?0(_m)?$",
        advice="The reference distance is reference_distance_m, in metres. Give the loss at that "
        "distance as reference_loss_db.",
    )
    """d₀: [where every link has its stated loss](link-budget.md#another-reference-distance)"""
    alpha_bi: float = key(
        2.5,
        _EXPONENT,
        slips=[_OF_AMPLITUDE],
        other_names="exponent|^ple|^alpha(?!_(bi|iu|bu))",
        advice="The path-loss exponents are alpha_bi (base station to surface), alpha_iu (surface "
        "to user) and alpha_bu (direct).",
    )
    """Path-loss exponent, base station to surface"""
    alpha_iu: float = key(2.8, _EXPONENT, slips=[_OF_AMPLITUDE])
    """Surface to user"""
    alpha_bu: float = key(3.5, _EXPONENT, slips=[_OF_AMPLITUDE])
    """Base station to user"""
    direct_link: bool = key(False, switch)
    """Whether the users also hear the base station directly"""
    bs_position_m: list[Any] | None = key(
        None,
        optional(values.places(False)),
        other_names="height|altitude",
        advice="A height is the third coordinate of a position, such as bs_position_m.",
    )
    """[x, y] or [x, y, z]. The three [positions](layouts.md) come together, and replace `d_bi_m`
    and `d_iu_m`."""
    irs_position_m: list[Any] | None = key(
        None,
        optional(values.places(True)),
        other_names="(num|n)_surfaces",
        advice="Several surfaces are several places in irs_position_m.",
    )
    """One place, or a list for several surfaces"""
    user_position_m: list[Any] | None = key(None, optional(values.places(True)))
    """One centre, or one per user"""
    user_radius_m: float = key(0, real(0, 1e8), needs=[POSITIONS])
    """Of the horizontal disc around each centre"""
    carrier_ghz: float = key(
        3,
        real(1e-3, 1e4, "It is in GHz."),
        needs=[_WAVELENGTH],
        slips=[Slip(400, math.inf, "looks like MHz", lambda mhz: mhz / 1e3)],
        other_names="freq|^fc|carrier|wavelength|^lambda",
        advice='Give carrier_ghz, in GHz. It sets the loss with reference_loss_db = "free_space".',
    )
    """It sets the arrays' size, and the loss only with `"free_space"`"""
    bs_rows: int | str = key(1, _ROWS, needs=[_BS_SHAPE])
    """The rows of a planar array"""
    irs_rows: int | str = key(
        "auto",
        _ROWS,
        needs=[_IRS_SHAPE],
        other_names="(irs|ris|surface)_(size|width|height|side|area|columns|cols)",
        advice="A surface's size follows from elements, irs_rows, irs_spacing and carrier_ghz. "
        "`irssim check` prints it in metres.",
    )
    """As near to square as the elements allow"""
    bs_spacing: float = key(0.5, _SPACING, needs=[_BS_SHAPE], slips=_SPACING_SLIPS)
    """In wavelengths"""
    irs_spacing: float = key(
        0.5,
        _SPACING,
        needs=[_IRS_SHAPE],
        slips=_SPACING_SLIPS,
        other_names="spacing|pitch|(element|cell)_(size|area|width)|aperture",
        advice='irs_spacing and bs_spacing are in wavelengths. With irs_element = "aperture", an '
        "element is a square as wide as the spacing, but at most half a wavelength.",
    )
    """Above 0.5, aperture elements leave [gaps](link-budget.md#gaps)"""
    bs_facing: Any = key("auto", or_word("auto", values.places(False, True)), needs=[POSITIONS])
    """The array's normal, as a direction"""
    irs_facing: Any = key(
        "auto",
        or_word("auto", values.places(True, True)),
        needs=[POSITIONS],
        other_names="azimuth|elevation|angle|^ao[ad]($|_)|orientation",
        advice="Angles follow from the positions, and from irs_facing and bs_facing, which are "
        "vectors.",
    )
    """One direction, or one per surface"""
    rician_iu_db: float = key(-math.inf, _DECIBELS, needs=[POSITIONS], slips=[_LINEAR_RICIAN])
    """Surface to user. It needs positions."""
    rician_bu_db: float = key(
        -math.inf, _DECIBELS, needs=[POSITIONS, DIRECT_LINK], slips=[_LINEAR_RICIAN]
    )
    """Base station to user; likewise"""
    loss_bi_db: float | str | None = _own_loss(
        needs=[SURFACE, _PATH_LOSS],
        other_names="^(loss|alpha)_(br|ru|sr|rd|sd|d)(_db)?$",
        advice="The links are bi (base station to surface), iu (surface to user) and bu (direct), "
        "as in loss_bi_db and alpha_bi.",
    )
    """This link's loss at the reference distance, or `"free_space"`"""
    loss_iu_db: float | str | None = _own_loss(needs=[SURFACE, _PATH_LOSS])
    """Likewise"""
    loss_bu_db: float | str | None = _own_loss(
        needs=[DIRECT_LINK, _PATH_LOSS],
        other_names="wall|penetration|block(age|ed|ing)",
        advice="Add a wall's loss to that link's own loss: loss_bu_db, loss_bi_db or loss_iu_db. "
        "direct_link = false blocks the direct link.",
    )
    """Likewise"""
    bs_gain_dbi: float = key(
        0,
        _DBI,
        since="0.3",
        needs=[_PATH_LOSS],
        slips=[_LINEAR_DBI],
        other_names="gain.*dbi|(antenna|tx|rx|bs|ue|user|transmit|receive).*gain|^g_?[tr]x?(_db)?$",
        advice="Antenna gains are bs_gain_dbi and user_gain_dbi, in dBi. They hold in all "
        "directions.",
    )
    """Of each antenna, on every link that ends there"""
    user_gain_dbi: float = key(0, _DBI, since="0.3", needs=[_PATH_LOSS], slips=[_LINEAR_DBI])
    """Likewise"""
    irs_element: str = key(
        "isotropic",
        choice("isotropic", "aperture"),
        since="0.3",
        needs=[POSITIONS, SURFACE, _PATH_LOSS],
        other_names="(irs|ris|surface|element|cell|unit_cell).*(gain|pattern)|^pattern",
        advice='Elements have a gain and a cosine pattern with irs_element = "aperture". irssim '
        "has no other pattern.",
    )
    """Or aperture: elements with [an area and a pattern](link-budget.md#aperture-elements). It
    needs positions."""
    bs_correlation: float | str = key(
        "none",
        values.correlation,
        other_names="^(correlation|rho)$",
        advice="Correlation is bs_correlation and irs_correlation in space, and csi_correlation in "
        "time.",
    )
    """none, isotropic, or ρ < 1 between neighbours"""
    irs_correlation: float | str = key("none", values.correlation)
    """Likewise"""
    path_loss: bool = key(True, switch)
    """If false, every link has unit mean gain"""
    model: str | None = key(None, optional(values.text_line))
    """The name of [your own model](custom-schemes.md#channel-models)"""
    files: Files | None = key(None, None)
    """[Saved channels](saved-channels.md), in place of drawn ones"""
