"""The scenario that reproduces a result."""

from collections.abc import Container
from typing import Any

import tomli_w

from irssim.results.results import IN_MEMORY, Tallied, only_states
from irssim.scenario.keys.tables import table_of
from irssim.scenario.point import DEFAULTS


def nested_scenario(results: Tallied, keys: Container[str]) -> dict[str, Any]:
    """In the shape of a scenario file, with those of `keys` that are set and not swept."""
    data: dict = {"name": results.name, "seed": results.seeds[0], "schemes": results.schemes}
    for key, value in (results.settings | {"files": results.files}).items():
        swept = key in results.axes and key not in results.parameters
        if key in keys and value is not None and not swept:
            data.setdefault(table_of(key, results.parameters), {})[key] = value
    return data


def reproducing_scenario(results: Tallied) -> dict[str, Any]:
    """With the keys that differ from their defaults."""
    kept = {key for key, value in DEFAULTS.labels().items() if results.settings[key] != value}
    if results.files or results.point({}).model:  # these could switch it on
        kept.add("direct_link")
    data = nested_scenario(results, kept | set(results.parameters))
    sweep = dict(results.axes)
    if _needs_state_files(results) and "states" in sweep:
        sweep["states"] = [_source(results, states) for states in sweep["states"]]
    elif _needs_state_files(results):
        data["surface"]["states"] = _source(results, results.settings["states"])
    elif isinstance(results.settings["states"], str):
        data["surface"]["states"] = only_states(results)
    if results.files and not _in_memory(results):
        data.setdefault("channel", {})["files"] = results.files
    return data | ({"sweep": sweep} if sweep else {})


def scenario_text(results: Tallied) -> str:
    """The same as TOML, with remarks on what else is needed."""
    own = [name for name in results.schemes if results.built_in(name) is None]
    own += [name for name in results.values_of("model") if name]
    remarks = [f"It needs the plugins {', '.join(own)}."] * bool(own)
    remarks += ["It needs the arrays that were passed as `channels`."] * _in_memory(results)
    if _needs_state_files(results):
        remarks.append("It needs the files of its states.")
    if len(results.seeds) > 1:
        seeds = ", ".join(map(str, results.seeds))
        remarks.append(f"The result was merged from the seeds {seeds}.")
    comments = "".join(f"# {remark}\n" for remark in remarks)
    return comments + tomli_w.dumps(reproducing_scenario(results))


def _in_memory(results: Tallied) -> bool:
    return any(entry["path"] == IN_MEMORY for entry in (results.files or {}).values())


def _needs_state_files(results: Tallied) -> bool:
    """One set of states is written out. Several keep the names that tell them apart."""
    named = any(isinstance(states, str) for states in results.values_of("states"))
    return named and ("states" in results.axes or only_states(results) is None)


def _source(results: Tallied, states: Any) -> Any:
    return results.measurements[states].source if isinstance(states, str) else states
