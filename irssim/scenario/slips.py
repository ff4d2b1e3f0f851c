"""Values that are valid, but look as if they were typed in another unit."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from irssim.scenario.schema import Scenario, values_of
from irssim.scenario.states.measurement import Measurement
from irssim.units import to_db, to_dbm

_LINK_LOSSES = ("loss_bi_db", "loss_iu_db", "loss_bu_db")
_POWERS = ("power_dbm", "max_power_dbm", "pilot_power_dbm")
_MOST_RADIANS = 4 * math.pi  # an unwrapped phase can go twice around
_FAINT_DB = -20
_LEAST_USUAL_LOSS_DB = 20  # at 1 m; free space has it at 240 MHz


class Slip(NamedTuple):
    """A mistake with some keys, which shows in a value between `low` and `high`, exclusive."""

    keys: tuple[str, ...]
    low: float
    high: float
    advice: Callable[[float], str]  # follows "key = value"
    in_all: bool = False  # it must show in every value but 0, as a sweep may pass through them


def _negative_loss(loss: float) -> str:
    """Only a large one can be a paper's gain at 1 m. A small one was worked back from afar."""
    sign = f" If {loss:g} dB is the link's gain, write {-loss:g}."
    return (
        f"is a negative loss, so a gain of {-loss:g} dB."
        + (sign if -loss >= _LEAST_USUAL_LOSS_DB else "")
        + " A loss that is known at another distance can be given as it is, with "
        "reference_distance_m. Antennas have bs_gain_dbi and user_gain_dbi."
    )


SLIPS = (
    Slip(
        ("noise_dbm",),
        -math.inf,
        -150,
        lambda _: (
            "looks like a density per hertz. It is the power over the whole band: give "
            "bandwidth_mhz and noise_figure_db in its place."
        ),
    ),
    Slip(
        ("noise_dbm", "amplifier_noise_dbm"),
        0,
        0.2,
        lambda watts: f"looks like watts, which would be {to_dbm(watts):.4g} dBm.",
        in_all=True,
    ),
    Slip(
        ("amplifier_noise_dbm",),
        -math.inf,
        -150,
        lambda _: "looks like a density per hertz. It is the power over the whole band.",
        in_all=True,
    ),
    Slip(
        ("amplification_db",),
        60,
        math.inf,
        lambda gain: f"looks linear, which for a power would be {to_db(gain):.3g} dB.",
        in_all=True,
    ),
    Slip(
        ("noise_dbm", "amplifier_noise_dbm"),
        50,
        math.inf,
        lambda dbm: f"is very loud. Is {-dbm:g} meant?",
    ),
    Slip(
        ("bandwidth_mhz",),
        14_999,
        math.inf,
        lambda khz: f"looks like kHz or Hz. {khz:g} kHz is {khz / 1e3:g}.",
    ),
    Slip(
        ("noise_figure_db",),
        40,
        math.inf,
        lambda kelvin: (
            f"looks like a noise temperature. In dB, that is {to_db(1 + kelvin / 290):.2g}."
        ),
    ),
    Slip(
        ("snr_db",),
        60,
        math.inf,
        lambda ratio: f"looks linear, which would be {to_db(ratio):.3g} dB.",
        in_all=True,
    ),
    Slip(
        _POWERS,
        0,
        1,
        lambda watts: f"looks like watts, which would be {to_dbm(watts):.3g} dBm.",
        in_all=True,
    ),
    Slip(
        _POWERS,
        99.9,
        math.inf,
        lambda milliwatts: f"looks like milliwatts, which would be {to_db(milliwatts):.3g} dBm.",
        in_all=True,
    ),
    Slip(("phase_bits",), 15, 17, lambda _: "is 65,536 phases. For 16, write 4.", in_all=True),
    Slip(("d_bi_m",), 0, 1, lambda km: f"looks like kilometres, which would be {km * 1e3:g} m."),
    Slip(
        ("d_iu_m", "reference_distance_m"),
        0,
        0.1,
        lambda km: f"looks like kilometres, which would be {km * 1e3:g} m.",
    ),
    Slip(
        ("rician_k_db", "rician_iu_db", "rician_bu_db"),
        40,
        math.inf,
        lambda ratio: (
            f"looks linear, which would be {to_db(ratio):.3g} dB. For a pure line of "
            "sight, write inf."
        ),
    ),
    Slip(_LINK_LOSSES, -math.inf, 0, _negative_loss),
    Slip(
        ("reference_loss_db", *_LINK_LOSSES),
        0,
        1,
        lambda gain: f"looks like a linear gain, which would be a loss of {-to_db(gain):.3g} dB.",
    ),
    Slip(
        ("alpha_bi", "alpha_iu", "alpha_bu"),
        0,
        1.3,
        lambda alpha: (
            "looks like the exponent of the amplitude. That of the power, which is 2 in "
            f"free space, would be {2 * alpha:g}."
        ),
        in_all=True,
    ),
    Slip(
        ("carrier_ghz",),
        400,
        math.inf,
        lambda mhz: f"looks like MHz, which would be {mhz / 1e3:g} GHz.",
    ),
    Slip(
        ("bs_spacing", "irs_spacing"),
        0,
        0.06,
        lambda _: "looks like metres. It is in wavelengths: 0.5 is half of one.",
        in_all=True,
    ),
    Slip(
        ("bs_spacing", "irs_spacing"),
        4,
        math.inf,
        lambda _: "looks like millimetres. It is in wavelengths: 0.5 is half of one.",
        in_all=True,
    ),
    Slip(
        ("bs_gain_dbi", "user_gain_dbi"),
        60,
        math.inf,
        lambda gain: f"looks linear, which would be {to_db(gain):.3g} dBi.",
    ),
    Slip(
        ("insertion_loss_db",),
        49,
        math.inf,
        lambda percent: f"looks like an efficiency in %, a loss of {-to_db(percent / 100):.2g} dB.",
        in_all=True,
    ),
    Slip(
        ("amplitude_offset_deg",),
        0,
        math.pi,
        lambda angle: f"looks like radians, which would be {math.degrees(angle):.3g} degrees.",
        in_all=True,
    ),
    Slip(
        ("phase_noise_deg",),
        0,
        1,
        lambda angle: f"looks like radians, which would be {math.degrees(angle):.3g} degrees.",
        in_all=True,
    ),
    Slip(
        ("pilot_confidence",),
        0,
        0.2,
        lambda share: f"is the chance that a radius holds its error. Is {1 - share:g} meant?",
        in_all=True,
    ),
    Slip(
        ("csi_correlation",),
        0,
        0.2,
        lambda share: (
            "leaves almost nothing of the channel. It is the correlation ρ, and an error "
            f"of variance {share:g} is ρ = {(1 - share) ** 0.5:.4g}."
        ),
        in_all=True,
    ),
    Slip(
        ("relative_width",),
        1,
        100,
        lambda percent: f"looks like a percentage, which would be {percent / 100:g}.",
    ),
)


def unit_slips(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each key that looks mistyped, with a sentence on it."""
    for slip in SLIPS:
        for key in slip.keys:
            numbers = [number for number in _numbers(values_of(scenario, key)) if number]
            suspects = [number for number in numbers if slip.low < number < slip.high]
            # Other values that are negative are in decibels, and so is a sweep that has them.
            in_db = key.startswith("rician") and any(-math.inf < number < 0 for number in numbers)
            if suspects and not in_db and (len(suspects) == len(numbers) or not slip.in_all):
                yield key, f"{key} = {suspects[0]:g} {slip.advice(suspects[0])}"
    for states in filter(None, values_of(scenario, "states")):
        yield from (("states", message) for message in _slips_in_states(states))
    for role, entry in scenario.channel.files.given.items() if scenario.channel.files else ():
        if gains := [gain for gain in _numbers([entry.gain_db]) if 0 < gain < 0.01]:
            advice = f"looks linear, which for a power would be {to_db(gains[0]):.3g} dB."
            yield "gain_db", f"{role}.gain_db = {gains[0]:g} {advice}"


def _numbers(values: list[Any]) -> list[float]:
    """Those among a key's values, each of which may be a list over the users."""
    flat = (item for value in values for item in (value if isinstance(value, list) else [value]))
    return [item for item in flat if isinstance(item, int | float)]


def _slips_in_states(states: Any) -> Iterator[str]:
    from_file = isinstance(states, Measurement)
    name = f"the states of {states.label}" if from_file else "all states"
    for table in states.values.values() if from_file else [states]:
        levels, phases = np.transpose(table)
        on_and_off = np.ptp(levels) > -_FAINT_DB
        if (span := np.ptp(phases)) and np.abs(phases).max() <= _MOST_RADIANS and not on_and_off:
            fix = 'name the column "radians"' if from_file else "multiply them by 180/π"
            yield (
                f"{name} lie within a few degrees ({span:.2g}°), so their phases look like "
                f"radians. If so, {fix}."
            )
        elif levels.max() < _FAINT_DB:
            fix = "add gain_db beside the path" if from_file else "write each as [dB, degrees]"
            yield (
                f"{name} reflect under {_FAINT_DB} dB. If that is not the element's own loss, "
                f"{fix}, with 0 dB for a metal plate."
            )
