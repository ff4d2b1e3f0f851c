"""The power that each scheme needs for a target SER, and its gain over a baseline.

Along a curve, the SER is turned into the SNR in dB at which a Gaussian tail has that SER. Power is
nearly linear in that, so interpolation between two simulated points is accurate. Intervals come
from leaving out each group of blocks from both curves at once, which keeps the blocks paired.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from irssim.errors import InputError, suggestion
from irssim.precoding.registry import built_in_name
from irssim.results.intervals import is_reliable, ratio, ser_interval
from irssim.results.results import Results, curve_of, physics_differences

Interval = tuple[float, float, float]  # the estimate, and its 95% ends (NaN if unknown)


@dataclass(frozen=True)
class Entry:
    """One scheme's curve over the target, in one file, at one setting of the other keys."""

    source: int  # which result
    scheme: str
    setting: dict[str, Any]
    tallies: np.ndarray  # the points that the figures below rest on
    powers: np.ndarray | None  # dBm at the target: from all blocks, then without each group
    note: str
    is_baseline: bool = False
    gain: Interval | None = None

    @property
    def power(self) -> Interval | None:
        """The power at the target SER, in dBm."""
        return None if self.powers is None else jackknife(self.powers, self.groups)

    @property
    def groups(self) -> np.ndarray:
        """Which groups hold blocks."""
        return np.asarray((self.tallies["group_symbols"] > 0).any(axis=0))

    @property
    def outage(self) -> float:
        """The largest outage among the points used."""
        drawn = self.tallies["vectors"]
        return float(np.fmax.reduce(ratio(drawn - self.tallies["vectors_sent"], drawn)))

    @property
    def design_seconds(self) -> float:
        """The time to design one block."""
        return float(ratio(self.tallies["design_seconds"].sum(), self.tallies["blocks"].sum()))


def compare(runs: Sequence[Results], ser: float, baseline: str | None) -> list[Entry]:
    """An entry for every curve. The baseline is `blp` if it is there, or else the first scheme."""
    if not 0 < ser < 1:
        raise InputError(f"--ser must be between 0 and 1, such as 1e-3; it is {ser:g}")
    names = list(dict.fromkeys(scheme for run in runs for scheme in run.schemes))
    baseline = (
        (built_in_name(baseline) or baseline)
        if baseline
        else ("blp" if "blp" in names else names[0])
    )
    if baseline not in names:
        raise InputError(
            f"the baseline {baseline!r} is in no result. {suggestion(baseline, names)}"
        )
    entries = [entry for source, run in enumerate(runs) for entry in _entries(source, run, ser)]
    baselines = [entry for entry in entries if entry.scheme == baseline]
    return [_against(entry, baselines, runs) for entry in entries]


def gain(better: Entry, reference: Entry) -> Interval | None:
    """How many dB less `better` needs than `reference`."""
    if better.powers is None or reference.powers is None:
        return None
    return jackknife(reference.powers - better.powers, better.groups | reference.groups)


def replicates(tallies: np.ndarray, top: str, bottom: str) -> np.ndarray:
    """A ratio of two counts, along a new last axis: from all blocks, then without each group."""

    def totals(name: str) -> np.ndarray:
        whole = tallies[name][..., None]
        return np.concatenate([whole, whole - tallies[f"group_{name}"]], axis=-1)

    return ratio(totals(top), totals(bottom))


def jackknife(estimates: np.ndarray, groups: np.ndarray) -> Interval:
    """An interval from an estimate and its values without each of the `groups` that are in use."""
    value, others = float(estimates[0]), estimates[1:][groups]
    if len(others) < 2:
        return value, np.nan, np.nan
    half = float(stdtrit(len(others) - 1, 0.975) * np.sqrt((len(others) - 1) * others.var()))
    return value, value - half, value + half


def _against(entry: Entry, baselines: list[Entry], runs: Sequence[Results]) -> Entry:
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
        return replace(entry, note=entry.note or "no baseline at this setting")
    baseline = min(candidates, key=lambda other: (other.source != entry.source, len(unlike(other))))
    remark = f"its baseline differs in {', '.join(keys)}" if (keys := unlike(baseline)) else ""
    if entry.powers is not None and baseline.powers is None:
        remark = "no gain, as the baseline's power is not known"
    return replace(
        entry, gain=gain(entry, baseline), note="; ".join(filter(None, (entry.note, remark)))
    )


def _entries(source: int, run: Results, ser: float) -> list[Entry]:
    curves: dict[str, tuple[dict[str, Any], list[tuple[int, ...]]]] = {}
    for index, point in run.points():
        label = curve_of(point)
        curves.setdefault(repr(label), (label, []))[1].append(index)
    entries = []
    for label, indices in curves.values():
        scheme = label.pop("scheme")
        entries.append(
            Entry(source, scheme, label, *_cross(run.tallies[tuple(np.transpose(indices))], ser))
        )
    return entries


def _cross(curve: np.ndarray, ser: float) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The first two neighbouring points that enclose `ser`, the power there, and a remark."""
    sent = curve[curve["symbols"] > 0]
    if not len(sent):
        return curve, None, "all in outage" if curve["blocks"].any() else "not simulated yet"
    sent = sent[np.argsort(sent["power"] / sent["vectors_sent"])]
    counted = sent[sent["errors"] > 0]
    rates = counted["errors"] / counted["symbols"]
    crossings = np.flatnonzero((rates[:-1] >= ser) & (rates[1:] <= ser) & (rates[:-1] > rates[1:]))
    if not len(crossings):
        if not len(counted):
            return (
                curve,
                None,
                f"no errors counted: the SER is below {ser_interval(sent)[1].max():.1e}",
            )
        span = (
            f"{rates.min():.1e} to {rates.max():.1e}" if len(rates) > 1 else f"{rates[0]:.1e} only"
        )
        if rates.min() < ser < rates.max():
            return curve, None, "the SER does not fall through the target as power rises"
        return curve, None, f"target outside the simulated range (SER {span})"
    pair = counted[crossings[0] : crossings[0] + 2]
    power = 10 * np.log10(replicates(pair, "power", "vectors_sent")) + 30
    with np.errstate(all="ignore"):  # leaving a group out may leave no errors
        depth = _depth(replicates(pair, "errors", "symbols"))
        depth[~np.isfinite(depth)] = np.nan
        share = (_depth(np.array(ser)) - depth[0]) / (depth[1] - depth[0])
    note = "" if is_reliable(pair).all() else "unreliable: a few blocks hold most of the errors"
    return pair, power[0] + share * (power[1] - power[0]), note


def _depth(ser: np.ndarray) -> np.ndarray:
    return np.asarray(20 * np.log10(-ndtri(ser / 2)))
