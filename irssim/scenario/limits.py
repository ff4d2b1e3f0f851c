"""The sizes that irssim takes, which keep a block within memory."""

from irssim.scenario.point import Point

MAX_CHANNEL_ENTRIES = 2**23  # K·N·M
MAX_BLOCK_ENTRIES = 2**25  # symbols_per_block · max(N, K·M)
MAX_PLAIN_TRANSMISSIONS = 10**9
_MAX_GUIDED_ENTRIES = 2**17
_MAX_GUIDED_SYMBOLS = 2**20


def block_entries(point: Point) -> int:
    """The size of the largest array that one block's designs need."""
    return point.symbols_per_block * max(point.elements, point.users * point.antennas)


def too_large_to_guide(point: Point) -> str | None:
    """Which size is, if any. An island holds hundreds of blocks."""
    if point.users * point.elements * point.antennas > _MAX_GUIDED_ENTRIES:
        return f"users × elements × antennas is over the limit of {_MAX_GUIDED_ENTRIES:,}"
    if point.symbols_per_block * point.users > _MAX_GUIDED_SYMBOLS:
        return f"symbols_per_block × users is over the limit of {_MAX_GUIDED_SYMBOLS:,}"
    return None
