"""The states that a result keeps of its files, so that it needs them no more."""

from dataclasses import replace

from irssim.scenario.states.measurement import Measurement

Measurements = dict[str, Measurement]  # by label


def changed_files(old: Measurements, new: Measurements) -> list[str]:
    """The labels that stand for other values now."""
    return [label for label in new if label in old and _differ(old[label], new[label])]


def joined(old: Measurements, new: Measurements) -> Measurements:
    """With the values of both, at all their carriers."""
    return old | {
        label: replace(now, values=old.get(label, now).values | now.values)
        for label, now in new.items()
    }


def _differ(one: Measurement, two: Measurement) -> bool:
    shared = one.values.keys() & two.values.keys()
    return one.digest != two.digest or any(one.values[key] != two.values[key] for key in shared)
