"""From the keys of [surface] to a kind of surface, which is chosen here alone; and its refusals."""

import math
from typing import Any, NamedTuple

import numpy as np

from irssim.channel.places import Places
from irssim.scenario.keys import MAX_BLOCK_ENTRIES, MAX_CHANNEL_ENTRIES
from irssim.scenario.point import Point
from irssim.surface.kinds.active import Active
from irssim.surface.kinds.connected import BeyondDiagonal
from irssim.surface.kinds.kind import Kind
from irssim.surface.kinds.star import Star
from irssim.units import from_db, from_dbm, to_dbm

OWN_KEYS = {
    "star": ("users_behind", "star_mode"),
    "beyond_diagonal": ("connected_elements",),
    "active": ("amplification_db", "amplifier_noise_dbm"),
}
_ALL = tuple(OWN_KEYS)
# By key: its only allowed value, the kinds that refuse any other, and why.
_REFUSED: dict[str, tuple[Any, tuple[str, ...], str]] = {
    "response": ("ideal", _ALL, "that describes a passive element with one coefficient"),
    "assume_ideal": (False, _ALL, "it is for the responses of passive elements"),
    "insertion_loss_db": (0, ("active",), "take the loss off amplification_db"),
    "phase_bits": (math.inf, ("beyond_diagonal",), "a network has no phases to round"),
    "phase_noise_deg": (0, ("beyond_diagonal",), "a network has no phases to disturb"),
    "group_size": (1, ("beyond_diagonal",), "its groups are set by connected_elements"),
}


class Around(NamedTuple):
    """What a kind needs to know of the rest of the link."""

    noise_power: np.ndarray  # (K,) watts
    places: Places | None = None  # if the channels are drawn from a layout

    @property
    def surfaces(self) -> int:
        """How many share the elements."""
        return 1 if self.places is None else len(self.places.surfaces)


def build_kind(point: Point, around: Around) -> Kind:
    """The kind of a point that has elements."""
    users, each = len(around.noise_power), point.elements // around.surfaces
    if point.kind == "star":
        behind, places = point.users_behind, around.places
        return Star(
            users_behind=behind,
            two_sided=0 < behind < users if places is None else places.has_users_on_both_sides(),
            half=each // 2 if point.star_mode == "halves" else 0,
        )
    if point.kind == "beyond_diagonal":
        connected = point.connected_elements
        return BeyondDiagonal(connected=each if isinstance(connected, str) else connected)
    if point.kind == "active":
        given = point.amplifier_noise_dbm
        noise = around.noise_power.mean() if given is None else from_dbm(given)
        return Active(gain=float(from_db(point.amplification_db)), noise=float(noise))
    return Kind()


def kind_problem(point: Point, around: Around) -> str | None:
    """What is wrong between the kind and the other keys of the surface, if anything."""
    kind = point.kind
    if not point.elements:
        return None
    for key, (allowed, kinds, reason) in _REFUSED.items():
        if kind in kinds and getattr(point, key) != allowed:
            return f'kind = "{kind}" cannot take {key} = {_typed(getattr(point, key))}: {reason}'
    users, each = len(around.noise_power), point.elements // around.surfaces
    size = f"elements = {each}" if around.surfaces == 1 else f"each surface's {each} elements"
    connected, group = point.connected_elements, point.group_size
    if kind == "beyond_diagonal" and isinstance(connected, int) and each % connected:
        return f"connected_elements = {connected} does not divide {size}"
    if kind != "star":
        return None
    if around.places is None and point.users_behind > users:
        return f"users_behind = {point.users_behind} is more than users = {users}"
    if point.star_mode == "halves" and each % (2 * group):
        groups = f" of whole groups (group_size = {group})" if group > 1 else ""
        return f'star_mode = "halves" cannot cut {size} into two equal halves{groups}'
    return f"group_size = {group} does not divide {size}" if each % group else None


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
