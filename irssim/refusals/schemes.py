"""What a scheme has not claimed, and links that are too large or too weak for it."""

from collections.abc import Iterator

from irssim.constellation import MODULATIONS, constellation
from irssim.precoding.scheme import SLOT_MODULATIONS, Scheme, slot_constellation
from irssim.precoding.support import Feature
from irssim.scenario.limits import MAX_BLOCK_ENTRIES, MAX_CHANNEL_ENTRIES
from irssim.scenario.point import Point
from irssim.surface.hardware import Surface
from irssim.units import from_dbm, to_dbm

_REASONS = {  # each follows the scheme's name
    Feature.TARGET: "has no SINR target, and needs a budget: give power_dbm in place of {cause}",
    Feature.NO_DIRECT_LINK: (
        "needs the direct link: set direct_link = true, or for arrays give direct"
    ),
    Feature.NO_SURFACE: "optimises a surface, and cannot take {cause}. Use slp.",
    Feature.OTHER_KINDS: "is for diagonal surfaces, and cannot take {cause}. Use slp.",
    Feature.REAL_ELEMENTS: "is for unit-modulus elements, and cannot model {cause}. Use slp.",
    Feature.LIMITED_SWITCHING: "sets the surface anew for every symbol, and cannot take {cause}",
}


def scheme_refusals(scheme: Scheme, point: Point, surface: Surface) -> Iterator[str]:
    """For a point that has no refusal of its own. Only the first is meant to be read."""
    asked = features(point, surface)
    lacking = {feature: cause for feature, cause in asked.items() if feature not in scheme.supports}
    for feature, cause in lacking.items():
        if feature in _REASONS:
            yield f"{scheme.name} {_REASONS[feature].format(cause=cause)}"
        yield f"{scheme.name} cannot take {' or '.join(lacking.values())}. {scheme.scope}".strip()
    if scheme.takes_turns:
        yield from _slots(scheme.name, point)
    if not scheme.needs_direct_link:
        yield from _large_settings(scheme, point, surface)
        yield from _no_power_left(point, surface.kind.idle_power(point.elements))


def features(point: Point, surface: Surface) -> dict[Feature, str]:
    """Those that the link has, each with the words that ask for it."""
    switching = "hold_symbols" if surface.hold > 1 else "stored_settings"
    real = not surface.as_known.response.is_ideal
    elliptical = point.error_weight is not None or point.has_error_on_irs_user
    asked = {
        Feature.TARGET: (point.power_dbm is None, "snr_db"),
        Feature.NO_DIRECT_LINK: (not point.has_direct_link, "direct_link = false"),
        Feature.NO_SURFACE: (not point.elements, "elements = 0"),
        Feature.OTHER_KINDS: (point.elements and point.changes("kind"), f'kind = "{point.kind}"'),
        Feature.REAL_ELEMENTS: (real, 'response = "practical" or "measured"'),
        Feature.LIMITED_SWITCHING: (surface.limits_switching, switching),
        Feature.SEVERAL_USERS: (point.users > 1, f"users = {point.users}"),
        Feature.BEYOND_BPSK: (point.modulation != "bpsk", f'modulation = "{point.modulation}"'),
        Feature.DIRECT_LINK: (point.has_direct_link, "direct_link = true"),
        Feature.FINITE_RESOLUTION: (len(surface.response.states), "a finite phase_bits"),
        Feature.ELLIPTICAL_ERROR: (elliptical, "an error_weight or an error on irs_user"),
    }
    return {feature: cause for feature, (has, cause) in asked.items() if has}


def _slots(scheme: str, point: Point) -> Iterator[str]:
    users, stored, hold = point.users, point.stored_settings, point.hold_symbols
    if slot_constellation(point.modulation, users) is None:
        yield _no_constellation(scheme, point.modulation, users)
    if users == 1 or not point.elements:
        return
    if stored is not None and stored < users:
        yield (
            f"{scheme} needs a setting for each of its {users} users, and cannot take "
            f"stored_settings = {stored}. Raise it to {users}."
        )
    if hold > (slot := max(point.symbols_per_block // users, 1)):
        yield (
            f"{scheme} sets the surface anew for each user's slot, and cannot take hold_symbols = "
            f"{hold}. Lower it to {slot}, or raise symbols_per_block to {hold * users}."
        )


def _no_constellation(scheme: str, modulation: str, users: int) -> str:
    """The refusal names the nearest numbers of users, and any modulations, that would work."""
    counts = [k for k in range(1, max(SLOT_MODULATIONS) + 1) if slot_constellation(modulation, k)]
    nearest = [k for k in counts if k < users][-1:] + [k for k in counts if k > users][:1]
    advice = f"Set users = {' or '.join(map(str, nearest))}"
    if others := [f'"{name}"' for name in MODULATIONS if slot_constellation(name, users)]:
        advice += f", or modulation = {' or '.join(others)}"
    *fewer, most = SLOT_MODULATIONS
    return (
        f'{scheme} cannot take users = {users} with modulation = "{modulation}": a symbol would '
        f"carry {users * constellation(modulation).bits} bits, and its constellations have "
        f"{', '.join(map(str, fewer))} or {most}. {advice}."
    )


def _large_settings(scheme: Scheme, point: Point, surface: Surface) -> Iterator[str]:
    users, antennas, at_once = point.users, point.antennas, 1 if scheme.takes_turns else point.users
    entries = surface.kind.entries(at_once, point.elements, antennas, scheme.use(surface))
    if entries <= 2 * point.elements:  # then the limits on the elements suffice
        return
    settings = scheme.settings(point.symbols_per_block, users)
    limits = {
        "users × entries × antennas": (users * antennas, MAX_CHANNEL_ENTRIES),
        "symbols_per_block × entries": (settings, MAX_BLOCK_ENTRIES),
    }
    for name, (factor, limit) in limits.items():
        if factor * entries > limit:
            yield (
                f"for {scheme.name}, {name} is over the limit of {limit:,}. A setting of these "
                f"networks has {entries:,} entries: lower connected_elements."
            )


def _no_power_left(point: Point, idle: float) -> Iterator[str]:
    for key, dbm in (("power_dbm", point.power_dbm), ("max_power_dbm", point.max_power_dbm)):
        if idle and dbm is not None and idle >= from_dbm(dbm) * (1 - 1e-9):
            yield (
                f"{key} = {dbm:g} leaves nothing for the signal: the amplifiers' own noise takes "
                f"{to_dbm(idle):.1f} dBm. Raise it, or lower amplification_db or "
                "amplifier_noise_dbm."
            )
