"""Values that are valid, but look as if they were typed in another unit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from irssim.scenario.keys.tables import KEYS, unit_of
from irssim.scenario.schema import Scenario, values_of
from irssim.scenario.states.measurement import Measurement
from irssim.units import to_db

_MOST_RADIANS = 4 * math.pi  # an unwrapped phase can go twice around
_FAINT_DB = -20


def unit_slips(scenario: Scenario) -> dict[str, str]:
    """The first sentence on each key that looks mistyped."""
    found: dict[str, str] = {}
    for key, declared in KEYS.items():
        numbers = [number for number in _numbers(values_of(scenario, key)) if number]
        negative = any(-math.inf < number < 0 for number in numbers)
        for slip in declared.slips:
            suspects = [number for number in numbers if slip.low < number < slip.high]
            excused = (slip.in_all and suspects != numbers) or (slip.unless_negative and negative)
            if suspects and not excused:
                value, meant = suspects[0], slip.meant(suspects[0])
                advice = slip.advice.format(value=value, meant=meant)
                if not advice.endswith((".", "?")):
                    advice += f", which would be {meant:.3g} {unit_of(key)}".rstrip() + "."
                found.setdefault(key, f"{key} = {value:g} {advice}")
    for states in filter(None, values_of(scenario, "states")):
        for text in _slips_in_states(states):
            found.setdefault("states", text)
    for role, entry in scenario.channel.files.given.items() if scenario.channel.files else ():
        if gains := [gain for gain in _numbers([entry.gain_db]) if 0 < gain < 0.01]:
            advice = f"looks linear, which for a power would be {to_db(gains[0]):.3g} dB."
            found.setdefault("gain_db", f"{role}.gain_db = {gains[0]:g} {advice}")
    return found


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
