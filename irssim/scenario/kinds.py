"""From the keys of [surface] to a kind of surface, which is chosen here alone; and its refusals."""

from typing import Any

import numpy as np

from irssim.scenario.limits import MAX_BLOCK_ENTRIES, MAX_CHANNEL_ENTRIES
from irssim.scenario.point import DEFAULTS, Point
from irssim.surface.kinds.by_name import KINDS
from irssim.surface.kinds.kind import Around, Kind
from irssim.units import from_dbm, to_dbm


def kind_problem(point: Point, around: Around) -> str | None:
    """What is wrong between the kind and the other keys of the surface, if anything."""
    kind = KINDS[point.kind].at(point, around)
    for key, reason in kind.refuses.items():
        if (value := getattr(point, key)) != getattr(DEFAULTS, key):
            return f'kind = "{kind.name}" cannot take {key} = {_typed(value)}: {reason}'
    return next(kind.refusals(point, around), None)


def link_problem(point: Point, kind: Kind, saved: set[str]) -> str | None:
    """The same for the keys of the other tables. `saved` names the arrays of [channel.files]."""
    name = f'kind = "{kind.name}"'
    if kind.needs_links and saved and "irs_user" not in saved:
        return f"{name} needs the two links apart: give bs_irs and irs_user in place of cascaded"
    if kind.needs_links and point.error == "pilots":
        return (
            f'{name} cannot take error = "pilots": they estimate only the cascaded channel, and '
            'it needs the two links apart. Use "gaussian", with error_link = "irs_user".'
        )
    sized = point.error != "outdated" and np.any(point.delta)
    if kind.needs_irs_user_error and sized and point.error_link != "irs_user":
        return f'{name} has no cascaded channel for delta to act on. Set error_link = "irs_user".'
    return None


def power_problem(key: str, dbm: float, kind: Kind, elements: int) -> str | None:
    """Why a budget or a limit leaves nothing for the signal, if it does."""
    if (idle := kind.idle_power(elements)) < from_dbm(dbm) * (1 - 1e-9):
        return None
    return (
        f"{key} = {dbm:g} leaves nothing for the signal: the amplifiers' own noise takes "
        f"{to_dbm(idle):.1f} dBm. Raise it, or lower amplification_db or amplifier_noise_dbm."
    )


def size_problem(sizes: tuple[int, int, int], entries: int, settings: int) -> str | None:
    """Why a block with that many `settings` of so many `entries` is too large, if it is."""
    users, elements, antennas = sizes
    if entries <= 2 * elements:  # then the limits on the elements suffice
        return None
    advice = f"A setting of these networks has {entries:,} entries: lower connected_elements"
    if users * entries * antennas > MAX_CHANNEL_ENTRIES:
        return f"users × entries × antennas is over the limit of {MAX_CHANNEL_ENTRIES:,}. {advice}."
    if settings * entries > MAX_BLOCK_ENTRIES:
        return f"symbols_per_block × entries is over the limit of {MAX_BLOCK_ENTRIES:,}. {advice}."
    return None


def _typed(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else "true" if value is True else f"{value:g}"
