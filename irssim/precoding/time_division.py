"""Time division: the constellation of a user that has one K-th of the block, and what is refused.

docs/model.md describes the scheme under "One user at a time", and `link/slots.py` runs it.
"""

from irssim.constellation import MODULATIONS, Constellation, constellation
from irssim.precoding.support import Demands

_BY_BITS = {2: "qpsk", 3: "8psk", 4: "16qam", 6: "64qam", 8: "256qam", 10: "1024qam"}


def slot_constellation(modulation: str, users: int) -> Constellation | None:
    """The one with `users` times the bits of `modulation`, if there is one."""
    if users == 1:
        return constellation(modulation)
    name = _BY_BITS.get(users * constellation(modulation).bits)
    return None if name is None else constellation(name)


def slot_refusal(scheme: str, demands: Demands) -> str | None:
    """Why the users cannot take turns on this link, if they cannot."""
    users, surface = demands.users, demands.surface
    if slot_constellation(demands.modulation, users) is None:
        return _no_constellation(scheme, demands.modulation, users)
    if users == 1 or not demands.elements:
        return None
    if surface.stored is not None and surface.stored < users:
        return (
            f"{scheme} needs a setting for each of its {users} users, and cannot take "
            f"stored_settings = {surface.stored}. Raise it to {users}."
        )
    if surface.hold > (slot := max(demands.vectors // users, 1)):
        return (
            f"{scheme} sets the surface anew for each user's slot, and cannot take hold_symbols = "
            f"{surface.hold}. Lower it to {slot}, or raise symbols_per_block to "
            f"{surface.hold * users}."
        )
    return None


def _no_constellation(scheme: str, modulation: str, users: int) -> str:
    """The refusal names the nearest numbers of users, and any modulations, that would work."""
    counts = [k for k in range(1, max(_BY_BITS) + 1) if slot_constellation(modulation, k)]
    nearest = [k for k in counts if k < users][-1:] + [k for k in counts if k > users][:1]
    advice = f"Set users = {' or '.join(map(str, nearest))}"
    if others := [f'"{name}"' for name in MODULATIONS if slot_constellation(name, users)]:
        advice += f", or modulation = {' or '.join(others)}"
    *fewer, most = _BY_BITS
    return (
        f'{scheme} cannot take users = {users} with modulation = "{modulation}": a symbol would '
        f"carry {users * constellation(modulation).bits} bits, and its constellations have "
        f"{', '.join(map(str, fewer))} or {most}. {advice}."
    )
