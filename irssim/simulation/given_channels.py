"""Fitting a scenario to channels that irssim does not draw: files, arrays and users' models."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from irssim.channel.custom import find_channel
from irssim.channel.files.array_files import StoredArray
from irssim.channel.files.named_axes import Source
from irssim.channel.files.saved import SavedChannels
from irssim.channel.model import AXES, WHOLE, is_whole
from irssim.errors import InputError, suggestion
from irssim.link.setup import own_model
from irssim.paths import expanded, located
from irssim.results.results import IN_MEMORY
from irssim.scenario import schema
from irssim.scenario.keys.files import ArrayFile, Files
from irssim.scenario.keys.system import System
from irssim.scenario.point import drawing_keys
from irssim.scenario.schema import Scenario, is_given, with_values

_SIZE_KEYS = {"users": "user", "elements": "element", "antennas": "antenna"}


def open_channels(
    scenario: Scenario, folder: Path, arrays: Any
) -> tuple[Scenario, SavedChannels | None]:
    """The scenario with what its channels imply, and the saved ones if there are any."""
    files, modelled = scenario.channel.files, scenario.channel.model or "model" in scenario.sweep
    origins = {"[channel.files]": files, "its model": modelled, "`channels`": arrays is not None}
    given = [origin for origin, used in origins.items() if used]
    if len(given) > 1:
        raise InputError("give only one of [channel.files], a channel model, and `channels`")
    replaced = drawing_keys(list(schema.sweep_points(scenario))) if given else []
    if swept := [key for key in replaced if schema.is_swept(scenario, key)]:
        raise InputError(f"{swept[0]} cannot be swept: the channels come from {given[0]}")
    if modelled:
        return _with_models_direct_link(scenario), None
    if arrays is not None:
        sources = _array_sources(arrays)
        entries = {role: {"path": IN_MEMORY, "axes": s.axes} for role, s in sources.items()}
        files = Files.model_validate(entries)
    elif files:
        entries = {role: _located(entry, folder) for role, entry in files.given.items()}
        files = files.model_copy(update=entries)
        sources = {role: _source(entry) for role, entry in files.given.items()}
    else:
        return scenario, None
    saved = SavedChannels(sources)
    return _with_saved_sizes(with_values(scenario, {"files": files}), saved), saved


def _with_models_direct_link(scenario: Scenario) -> Scenario:
    """A model's direct link is on if it returns one, unless the key says otherwise."""
    if is_given(scenario, "direct_link"):
        return scenario
    point = next(schema.sweep_points(scenario))
    links = own_model(point, find_channel(point.model or "")).links(np.random.default_rng(0))
    return with_values(scenario, {"direct_link": "direct" in links})


def _array_sources(arrays: Any) -> dict[str, Source]:
    """From a dict, or from what `irssim.channels` returns."""
    if not isinstance(arrays, Mapping):
        if not all(hasattr(arrays, role) for role in AXES):
            raise InputError('channels must be a dict of arrays, such as {"cascaded": H}')
        roles = [role for role in AXES if role != "cascaded" or arrays.bs_irs is None]
        arrays = {role: getattr(arrays, role) for role in roles}
    given = {role: np.asarray(values) for role, values in arrays.items() if values is not None}
    if unknown := [role for role in given if role not in AXES]:
        hint = suggestion(str(unknown[0]), AXES)
        raise InputError(f"channels: unknown link {unknown[0]!r}. {hint}")
    if not is_whole(given):
        raise InputError(f"channels: give {WHOLE}")
    sources = {}
    for role, values in given.items():
        axes = ("draw",) * (values.ndim > len(AXES[role])) + AXES[role]
        if values.ndim != len(axes):
            raise InputError(
                f"channels: {role} has shape {values.shape}; expected the axes "
                f"({', '.join(AXES[role])}), after one for the blocks if there are several"
            )
        stored = StoredArray("channels", None, values.shape, False, values.__getitem__)
        sources[role] = Source(Path(IN_MEMORY), None, axes, array=stored)
    return sources


def _located(entry: ArrayFile, folder: Path) -> Any:
    """With its path from the working folder, so that a result can find the file again."""
    return entry.model_copy(update={"path": located(entry.path, folder)})


def _source(entry: ArrayFile) -> Source:
    return replace(Source(**dict(entry)), path=expanded(entry.path), axes=tuple(entry.axes))


def _with_saved_sizes(scenario: Scenario, saved: SavedChannels) -> Scenario:
    """Sizes and the direct link come from the arrays. Keys may ask for less, but for no more."""
    found = {key: saved.sizes[axis] for key, axis in _SIZE_KEYS.items()}
    found["direct_link"] = saved.has_direct
    for key, most in list(found.items()):
        if is_given(scenario, key):
            del found[key]
            for stated in schema.values_of(scenario, key):
                if stated > most or (key == "antennas" and stated != most):
                    raise InputError(
                        f"{key} = {str(stated).lower()}, but the saved channels give "
                        f"{str(most).lower()}. Leave the key out, or check [channel.files] and its "
                        "`axes`."
                    )
        elif key in _SIZE_KEYS:
            try:
                System.model_validate({key: most})
            except ValueError:
                raise InputError(
                    f"the saved channels have {most:,} {key}, which is over the limit. "
                    "Check their `axes`."
                ) from None
    if 0 in scenario.sweep.get("elements", [scenario.system.elements]) and not saved.has_direct:
        raise InputError("elements = 0 needs a direct link in [channel.files]")
    return with_values(scenario, found)
