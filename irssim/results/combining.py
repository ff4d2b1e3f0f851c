"""Bringing results together: a stored result under a new scenario, or runs with different seeds."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from irssim.errors import InputError
from irssim.fingerprint.digest import cannot_tell, same_code
from irssim.results.corrections import lacking
from irssim.results.histogram import drop_histograms
from irssim.results.measured_states import changed_files, joined
from irssim.results.results import CHANNELS, MODEL, Tallied, emptied, have_same, plain
from irssim.results.tally import BY_USER, add_tallies
from irssim.scenario.keys.tables import KEYS, TABLE_OF
from irssim.scenario.point import unmet_needs
from irssim.scenario.schema import MAX_POINTS

_LONGEST_VALUE = 400  # characters in a message
_UNKNOWN = "an earlier irssim did not record enough of it to tell"


def differences(old: Tallied, new: Tallied) -> tuple[list[str], list[str]]:
    """What keeps two results from describing the same experiment; and what may, for all we know."""
    found, possible, idle = [], [], unmet_needs([old.point({})])
    for key in new.settings | old.settings:
        before, after = old.values_of(key), new.values_of(key)
        swept = (key in old.axes or key in new.axes) and None not in before + after
        unused = key in KEYS and (KEYS[key].stops or (TABLE_OF[key] == "solver" and key in idle))
        if key == "states" and (changed := changed_files(old.measurements, new.measurements)):
            found.append(f"states (the values in {', '.join(changed)} changed)")
        elif not (have_same(old, new, key) or swept or unused):
            found.append(f"{key} ({_show(before)} there, {_show(after)} here)")
    for key in sorted((set(old.parameters) ^ set(new.parameters)) & set(TABLE_OF)):
        found.append(f"{key} (a key of [parameters] in only one of them)")
    if old.digests.get(CHANNELS) != new.digests.get(CHANNELS):
        paths = [entry["path"] for entry in (new.files or old.files or {}).values()]
        found.append(f"{CHANNELS} (the channels changed: {', '.join(paths)})")
    for key in (*(key for key in new.digests if key.startswith(MODEL)), *new.schemes):
        name = f"scheme {key!r}" if key in new.schemes else f"channel model {key[len(MODEL) :]!r}"
        digests = [each.digests[key] for each in (old, new) if key in each.digests]
        if len(digests) == 2 and not same_code(*digests) and cannot_tell(*digests):
            possible.append(f"{name} may have changed ({_UNKNOWN})")
        elif len(digests) == 2 and not same_code(*digests):
            found.append(f"the code of {name}, or the data that it holds")
        elif key in old.schemes and len(digests) == 1:
            found.append(f"{name} (your own in one of them, and built in in the other)")
        elif key in old.schemes and (faults := _faults_of_one(old, new, key)):
            found.append(f"the method of {name} (since corrected: {faults[0]})")
    return found, possible


def extend(old: Tallied, new: Tallied, label: str) -> Tallied:
    """The stored result `old`, on axes that also hold every point of the empty `new`."""
    if len(old.seeds) > 1:
        raise InputError(
            f"{label} was merged from several seeds, so no run can continue it. Use -o."
        )
    old = _spelt_like(_without_unstarted(old, new.schemes), new)
    found, possible = differences(old, new)
    if old.seeds != new.seeds:
        found.insert(0, f"seed ({old.seeds[0]} there, {new.seeds[0]} here)")
    if found or possible:
        verdict = "holds a different experiment. These differ" if found else "cannot be continued"
        raise InputError(
            f"{label} {verdict}: {'; '.join(found + possible)}.\n"
            "Use -o to write another file, or --fresh to start again and keep this one as a backup."
        )
    return _rearrange(old, _union(old, new))


def merge(runs: Sequence[Tallied], labels: Sequence[str]) -> Tallied:
    """The sum of runs of one scenario with different seeds."""
    model = min(runs, key=lambda run: run.loose_infinities)
    runs = [_spelt_like(run, model) for run in runs]
    total = runs[0]
    for position in range(1, len(runs)):
        run, label = runs[position], labels[position]
        for earlier, name in zip(runs[:position], labels, strict=False):
            found, possible = differences(earlier, run)
            if listed := "; ".join(found + possible):
                verdict = "is not" if found else "may not be"
                raise InputError(f"{label} {verdict} the scenario of {name}: {listed}")
            if shared := set(earlier.seeds) & set(run.seeds):
                raise InputError(
                    f"{name} and {label} both hold seed {min(shared)}, so the same draws would "
                    "count twice"
                )
        if run.files and not (run.one_channel or total.one_channel):
            raise InputError(
                f"{labels[0]} and {label} use the same saved channels whatever their seeds, so the "
                "same draws would count twice"
            )
        frame = replace(_union(total, run), name=total.name, seeds=total.seeds + run.seeds)
        total = _rearrange(total, frame)
        add_tallies(total.tallies, _rearrange(run, frame).tallies)
    return total


def _faults_of_one(one: Tallied, two: Tallied, scheme: str) -> list[str]:
    """What is wrong with the earlier result's counts, and was corrected before the other's."""
    earlier, later = sorted((one, two), key=lambda results: results.methods[scheme])
    corrections = lacking(earlier, scheme, later.methods[scheme])
    return [each.fault for each in corrections if not each.quantiles_only]


def _without_unstarted(old: Tallied, schemes: list[str]) -> Tallied:
    """`old`, less those of `schemes` that have no block yet, so that their code may be mended."""
    started = [name for i, name in enumerate(old.schemes) if old.tallies[i]["blocks"].any()]
    names = [name for name in old.schemes if name in started or name not in schemes]
    kept, dropped = [old.schemes.index(name) for name in names], {*old.schemes} - {*names}
    digests = {key: value for key, value in old.digests.items() if key not in dropped}
    methods = {name: old.methods[name] for name in names}
    return replace(old, schemes=names, tallies=old.tallies[kept], digests=digests, methods=methods)


def _spelt_like(old: Tallied, new: Tallied) -> Tallied:
    """`old`, with the word "inf" in each parameter where its file lost it and `new` has it."""
    if not old.loose_infinities:
        return old

    def respelt(key: str, value: Any) -> Any:
        known = new.values_of(key) if key in old.parameters else []
        alike = (each for each in known if plain(each) == plain(value))
        return value if value in known else next(alike, value)

    return replace(
        old,
        settings={key: respelt(key, value) for key, value in old.settings.items()},
        axes={key: [respelt(key, value) for value in axis] for key, axis in old.axes.items()},
    )


def _show(values: list[Any]) -> str:
    value = values[0] if len(values) == 1 else values
    if value is None:
        return "not set"
    return repr(value) if value in ("inf", "-inf") else textwrap.shorten(str(value), _LONGEST_VALUE)


def _joined(before: list[Any], after: list[Any]) -> list[Any]:
    before = [value for place, value in enumerate(before) if before.index(value) == place]
    for whole, part in ((after, before), (before, after)):
        if all(value in whole for value in part):
            return whole
    joined = before + [value for value in after if value not in before]
    return sorted(joined) if all(isinstance(value, int | float) for value in joined) else joined


def _union(old: Tallied, new: Tallied) -> Tallied:
    """`new`, described on axes that hold the points of both."""
    axes = {key: _joined(old.values_of(key), new.values_of(key)) for key in new.axes | old.axes}
    schemes = _joined(old.schemes, new.schemes)
    if len(schemes) * math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"together the sweeps are over the limit of {MAX_POINTS:,} points")
    return replace(
        new,
        schemes=schemes,
        axes=axes,
        digests=old.digests | new.digests,
        methods={name: max(r.methods.get(name, 0) for r in (old, new)) for name in schemes},
        own_beams=sorted({*old.own_beams, *new.own_beams}),
        one_channel=old.one_channel or new.one_channel,
        measurements=joined(old.measurements, new.measurements),
    )


def _rearrange(source: Tallied, frame: Tallied) -> Tallied:
    """`frame`, holding the tallies of `source`, less any histogram that it could not add to."""
    tallies = emptied(frame).tallies
    places = [frame.index_of(p["scheme"], source.settings | p) for _, p in source.labelled()]
    index = tuple(np.transpose(places))
    flat = source.tallies.reshape(-1)
    for name in tallies.dtype.names or ():
        users = (slice(flat[name].shape[-1]),) if name in BY_USER else ()
        tallies[name][(*index, *users)] = flat[name]
    for scheme in source.schemes:
        if any(each.quantiles_only for each in lacking(source, scheme, frame.methods[scheme])):
            drop_histograms(tallies[frame.schemes.index(scheme), ...])
    return replace(frame, tallies=tallies)
