"""The power that each scheme needs for a target SER or BER, and its gain over a baseline.

Intervals come from leaving out each group of blocks from both curves at once, which keeps the
blocks paired. They are then widened by what the interpolation may be off.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from irssim.constellation import Constellation
from irssim.errors import InputError, suggestion
from irssim.precoding.registry import built_in_name, constellation_of
from irssim.results.counts import GROUPS
from irssim.results.crossing import Crossing, Series, cross
from irssim.results.intervals import ratio
from irssim.results.results import Tallied, curve_of, physics_differences

Interval = tuple[float, float, float]  # the estimate, and its 95% ends (NaN if unknown)
_UNEQUAL_LIMIT = "max_power_dbm limits only the mean power of beams"
_USUAL_RATE = 1e-3


class Goal(NamedTuple):
    """The error rate at which schemes are compared."""

    measure: str  # its column: "ser" or "ber"
    rate: float
    mixed: bool  # the curves' constellations differ, so their SERs count different things

    @property
    def remark(self) -> str:
        """What a reader must know of that choice, if anything."""
        if not self.mixed:
            return ""
        if self.measure == "ber":
            return "The constellations differ, so the comparison is by bits, not symbols."
        return "The constellations differ, so equal SERs are not equal BERs. See --ber."


@dataclass(frozen=True)
class Entry:
    """One scheme's curve over the target, in one file, at one setting of the other keys."""

    source: int  # which result
    scheme: str
    setting: dict[str, Any]
    goal: Goal
    crossing: Crossing
    note: str
    is_baseline: bool = False
    gain: Interval | None = None
    gain_unreliable: bool = False

    @property
    def power(self) -> Interval | None:
        """The power at the goal, in dBm."""
        if (powers := self.crossing.powers) is None:
            return None
        return jackknife(powers, self.groups, self.crossing.bend, self.crossing.erring_groups)

    @property
    def groups(self) -> np.ndarray:
        """Which groups hold blocks."""
        return np.asarray((self.crossing.tallies["group_vectors"] > 0).any(axis=0))

    @property
    def outage(self) -> float:
        """The largest outage among the points used."""
        drawn, sent = (self.crossing.tallies[name] for name in ("vectors", "vectors_sent"))
        return float(np.fmax.reduce(ratio(drawn - sent, drawn), initial=np.nan))

    @property
    def design_seconds(self) -> float:
        """The time to design one block."""
        tallies = self.crossing.tallies
        return float(ratio(tallies["design_seconds"].sum(), tallies["blocks"].sum()))


def compare(
    runs: Sequence[Tallied],
    ser: float | None,
    baseline: str | None,
    sent_only: bool = False,
    ber: float | None = None,
) -> list[Entry]:
    """An entry for every curve. The baseline is `blp` if it is there, or else the first scheme.

    A vector that was not sent counts as guessed, unless `sent_only`.
    """
    goal = choose_goal(runs, ser, ber)
    names = list(dict.fromkeys(scheme for run in runs for scheme in run.schemes))
    chosen = bool(baseline)
    if not baseline:
        baseline = "blp" if "blp" in names else names[0]
    elif baseline not in names:
        baseline = built_in_name(baseline) or baseline
    if baseline not in names:
        hint = suggestion(baseline, names)
        raise InputError(f"the baseline {baseline!r} is in no result. {hint}")
    entries = [
        entry for source, run in enumerate(runs) for entry in _entries(source, run, goal, sent_only)
    ]
    baselines = [entry for entry in entries if entry.scheme == baseline]
    rivals = [entry for entry in entries if _takes_turns(entry, runs) and not chosen]
    return [_with_rival(_against(entry, baselines, runs), rivals, runs) for entry in entries]


def choose_goal(runs: Sequence[Tallied], ser: float | None, ber: float | None) -> Goal:
    """The one that was given. Or else an SER of 1e-3, and that BER if the constellations differ."""
    mixed = constellations_differ(runs)
    if ser is not None and ber is not None:
        raise InputError("give --ser or --ber, not both")
    if ser is not None:
        if not 0 < ser < 1:
            raise InputError(f"--ser must be between 0 and 1, such as 1e-3; it is {ser:g}")
        return Goal("ser", ser, mixed)
    if ber is not None:
        if not 0 < ber < 0.5:
            raise InputError(f"--ber must be between 0 and 0.5, such as 1e-3; it is {ber:g}")
        return Goal("ber", ber, mixed)
    return Goal("ber" if mixed else "ser", _USUAL_RATE, mixed)


def constellations_differ(runs: Sequence[Tallied]) -> bool:
    """Whether the results' points send symbols of more than one constellation."""
    return len({constellation_sent(run, point) for run in runs for _, point in run.labelled()}) > 1


def constellation_sent(run: Tallied, label: dict[str, Any]) -> Constellation:
    """At one of its points."""
    point = run.point(label)
    return constellation_of(run.built_in(label["scheme"]), point.modulation, point.users)


def gain(better: Entry, reference: Entry) -> Interval | None:
    """How many dB less `better` needs than `reference`."""
    one, two = better.crossing, reference.crossing
    if one.powers is None or two.powers is None:
        return None
    groups, filled = better.groups | reference.groups, min(one.erring_groups, two.erring_groups)
    return jackknife(two.powers - one.powers, groups, one.bend + two.bend, filled)


def jackknife(
    estimates: np.ndarray, groups: np.ndarray, extra: float = 0.0, filled: int = GROUPS
) -> Interval:
    """An interval from an estimate and its values without each of the `groups` that are in use.

    Only `filled` of them count toward its degrees of freedom.
    """
    value, others = float(estimates[0]), estimates[1:][groups]
    if (count := min(len(others), filled)) < 2:
        return value, np.nan, np.nan
    half = extra + float(stdtrit(count - 1, 0.975) * np.sqrt((len(others) - 1) * others.var()))
    return value, value - half, value + half


def _against(entry: Entry, baselines: list[Entry], runs: Sequence[Tallied]) -> Entry:
    """`entry` with its gain over the baseline at its setting, from the most similar result."""

    def unlike(other: Entry) -> list[str]:
        keys = physics_differences(runs[entry.source], runs[other.source])
        return [key for key in keys if key not in entry.setting | other.setting]

    def same_setting(other: Entry) -> bool:
        one, two = (runs[each.source].settings | each.setting for each in (entry, other))
        return all(one.get(key) == two.get(key) for key in entry.setting | other.setting)

    if any(other is entry for other in baselines):
        return replace(entry, is_baseline=True)
    candidates = list(filter(same_setting, baselines))
    if not candidates:
        lacking = "" if entry.crossing.note else "no baseline at this setting"
        return replace(entry, note=_noted(entry.note, lacking))
    baseline = min(candidates, key=lambda other: (other.source != entry.source, len(unlike(other))))
    remark = f"its baseline differs in {', '.join(keys)}" if (keys := unlike(baseline)) else ""
    sends_beams = {runs[each.source].sends_beams(each.scheme) for each in (entry, baseline)}
    limit = runs[entry.source].point(entry.setting).max_power_dbm
    if len(sends_beams) > 1 and limit < np.inf:
        remark = _noted(remark, _UNEQUAL_LIMIT)
    if entry.power is not None and baseline.power is None:
        remark = "no gain, as the baseline's power is not known"
    unreliable = entry.crossing.unreliable or baseline.crossing.unreliable
    note = _noted(entry.note, remark)
    return replace(entry, gain=gain(entry, baseline), gain_unreliable=unreliable, note=note)


def _noted(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def _takes_turns(entry: Entry, runs: Sequence[Tallied]) -> bool:
    built_in = runs[entry.source].built_in(entry.scheme)
    return built_in is not None and built_in.takes_turns


def _with_rival(entry: Entry, rivals: list[Entry], runs: Sequence[Tallied]) -> Entry:
    """With a note of its gain over time division, where that is the better baseline."""
    if entry.is_baseline or not rivals or _takes_turns(entry, runs):
        return entry
    gain = _against(entry, rivals, runs).gain
    if gain is None or (entry.gain is not None and entry.gain[0] <= gain[0]):
        return entry
    remark = f"{gain[0]:.2f} dB over {rivals[0].scheme}, the better baseline"
    return replace(entry, note=_noted(remark, entry.note))


def _entries(source: int, run: Tallied, goal: Goal, sent_only: bool) -> list[Entry]:
    key = "snr_db" if run.values_of("power_dbm") == [None] else "power_dbm"
    curves: dict[str, tuple[dict[str, Any], list[tuple[float, tuple[int, ...]]]]] = {}
    for index, point in run.labelled():
        label, target = curve_of(point), float(np.min((run.settings | point)[key]))
        curves.setdefault(repr(label), (label, []))[1].append((target, index))
    entries = []
    for label, points in curves.values():
        targets, indices = zip(*sorted(points), strict=True)
        tallies = run.tallies[tuple(np.transpose(indices))]
        begun, alphabet = tallies["blocks"] > 0, constellation_sent(run, label)
        places = np.array(targets)[begun]
        sweep = Series(tallies[begun], key, places, alphabet, sent_only, goal.measure)
        crossing = cross(sweep, goal.rate)
        unlike = goal.mixed and goal.measure == "ser"
        remark = f"constellations differ: its SER is of {alphabet.name}" if unlike else ""
        note = _noted(crossing.note, remark)
        entries.append(Entry(source, label.pop("scheme"), label, goal, crossing, note))
    return entries
