"""[surface]: its kind, its elements, and how often it can switch."""

import math
from typing import Any

from irssim.precoding.registry import may_switch
from irssim.scenario.keys.declaration import NOISE_SLIPS, SURFACE, Need, Slip, Table, key, only_with
from irssim.scenario.states import typed
from irssim.scenario.values import choice, optional, or_word, real, switch, whole
from irssim.surface.kinds.by_name import KINDS
from irssim.units import to_db

_PRACTICAL = only_with("response", "practical")
_NO_LAYOUT = Need(
    lambda point: not point.has_layout, "with positions, where irs_facing decides who is behind"
)
_SWITCHING = Need(
    lambda point: any(map(may_switch, point.schemes)), "on schemes that hold their phases"
)
_PER_HERTZ = "looks like a density per hertz. It is the power over the whole band."
_PERCENTAGE = Slip(49, math.inf, "looks like a percentage", lambda v: -to_db(v / 100), in_all=True)
_RADIANS = Slip(0, 1, "looks like radians", math.degrees, in_all=True)


def _of_kind(kind: str) -> Need:
    return Need(lambda point: point.kind == kind and point.elements > 0, f'without kind = "{kind}"')


class SurfaceTable(Table):
    """[surface]"""

    kind: str = key(
        "diagonal",
        choice(*KINDS),
        since="0.3",
        title="Kind of surface",
        needs=[SURFACE],
        other_names="(irs|ris|surface)_(type|kind|mode)|^type$",
        advice="The kind of surface is `kind`, under [surface]: diagonal, star, beyond_diagonal or "
        "active.",
    )
    """diagonal, star, beyond_diagonal or active"""
    users_behind: int = key(
        1,
        whole(0, 128),
        since="0.3",
        title="Users behind the surface",
        needs=[_of_kind("star"), _NO_LAYOUT],
    )
    """STAR without positions: the last so many users"""
    star_mode: str = key(
        "splitting",
        choice("splitting", "halves"),
        since="0.3",
        needs=[_of_kind("star")],
        other_names="^star(?!t)|splitting|mode_switch|protocol|transmi.*users|users.*transmi",
        advice='Set kind = "star", with users_behind. star_mode is "splitting", or "halves" for a '
        "fixed mode in each element.",
    )
    """Or halves: half of the elements only reflect, and half only transmit"""
    connected_elements: int | str = key(
        "all",
        or_word("all", whole(1, 65536)),
        since="0.3",
        title="Connected elements L",
        needs=[_of_kind("beyond_diagonal")],
        other_names="connect|architecture|^bd_?(ris)?|block_dim|beyond",
        advice='Set kind = "beyond_diagonal". connected_elements is the size of each network: 1 is '
        'single-connected, and "all" fully connected.',
    )
    """Beyond-diagonal: L consecutive elements form one network. It must divide N."""
    amplification_db: float = key(
        30,
        real(-100, 100, "It is a power gain in dB: an amplitude of 10 is 20."),
        since="0.3",
        title="Amplification (dB)",
        needs=[_of_kind("active")],
        slips=[Slip(60, math.inf, "looks like a power ratio", to_db, in_all=True)],
        other_names="amplif|^active|^a_?max$",
        advice='Set kind = "active". amplification_db is the power gain of every element, and all '
        "powers are the base station's and the surface's together.",
    )
    """Active: the power gain of every element"""
    amplifier_noise_dbm: float | None = key(
        None,
        optional(real(-math.inf, 300)),
        unset="the users' mean noise",
        since="0.3",
        needs=[_of_kind("active")],
        slips=[Slip(-math.inf, -150, _PER_HERTZ, in_all=True), *NOISE_SLIPS],
        other_names="(amp|active|ris|irs|dynamic).*noise|noise.*(amp|ris|irs)|^sigma_?v",
        advice='With kind = "active", amplifier_noise_dbm is the noise at each element, before its '
        "gain.",
    )
    """Active: added at each element, before its gain; `-inf` for none"""
    response: str = key("ideal", choice("ideal", "practical", "measured"))
    """ideal, practical or measured"""
    amplitude_floor: float = key(
        0.2, real(0, 1, "It is an amplitude, not in dB."), needs=[_PRACTICAL]
    )
    """β_min of practical elements"""
    amplitude_steepness: float = key(1.6, real(0, 20), needs=[_PRACTICAL])
    """k"""
    amplitude_offset_deg: float = key(
        77.4, real(-360, 360), needs=[_PRACTICAL], slips=[_RADIANS._replace(high=math.pi)]
    )
    """φ"""
    states: Any = key(
        None, optional(typed.states), takes_list=True, needs=[only_with("response", "measured")]
    )
    """For measured elements: [dB, degrees] of each state, or [a table or Touchstone
    files](surfaces.md#measured-states). They replace `phase_bits`."""
    insertion_loss_db: float = key(
        0,
        real(0, 100, "It is a loss: 3 halves the power."),
        slips=[_PERCENTAGE],
        other_names="(reflection|reflecting|return|element|cell)_(loss|amplitude|coeff)|"
        "efficiency|^amplitude$",
        advice="An element's loss is insertion_loss_db, in positive decibels: an amplitude of 0.8 "
        "is 1.94.",
    )
    """On every element"""
    assume_ideal: bool = key(False, switch)
    """Design for ideal elements, and send through the real ones"""
    phase_noise_deg: float = key(
        0,
        real(0, 180, "It is a deviation, not a variance."),
        slips=[_RADIANS],
        other_names="phase_?(noise|error)",
        advice="Give phase_noise_deg, a standard deviation in degrees.",
    )
    """The standard deviation of each element's phase error"""
    group_size: int = key(1, whole(1, 65536))
    """Consecutive elements that share a setting. It must divide N."""
    hold_symbols: int = key(1, whole(1, 10**9), title="Symbols per setting L", needs=[_SWITCHING])
    """L: the surface switches only this often"""
    stored_settings: int | None = key(
        None, optional(whole(1, 65536)), title="Stored settings C", needs=[_SWITCHING]
    )
    """C: or it picks one of this many settings for each symbol"""
