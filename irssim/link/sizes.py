"""How large a block's arrays are, and so how many blocks make a batch."""

from irssim.link.setup import Setup
from irssim.link.symbols import most_rows
from irssim.numerics.batches import batch_size
from irssim.precoding.scheme import Scheme


def order_matters(setup: Setup, scheme: Scheme) -> bool:
    """Whether consecutive vectors share a setting, so that each is a row of its own."""
    return scheme.switches and 1 < setup.surface.hold < setup.vectors


def row_count(setup: Setup, scheme: Scheme) -> int:
    """R."""
    if order_matters(setup, scheme):
        return setup.vectors
    return most_rows(setup.constellation, setup.vectors, setup.users, scheme.symmetric)


def blocks_at_once(setup: Setup, scheme: Scheme, targets: int) -> int:
    """B, for that many targets."""
    users, antennas, rows = setup.users, setup.antennas, row_count(setup, scheme)
    in_setting = setup.surface.kind.entries(
        users, setup.elements, antennas, scheme.use(setup.surface)
    )
    elements = max(setup.elements, in_setting)
    designs = 1 if scheme.has_one_design else targets
    entries = users * setup.vectors + targets * (rows * setup.slots + users)
    entries += designs * (users * (antennas + users) + elements)
    columns = antennas + users if scheme.trusts_estimate else antennas  # MMSE widens the channel
    entries += users * (elements + 1) * columns
    if setup.has_channel_error:  # the error's shape, or each user's modes
        entries += antennas**2 * (users if setup.pilots else 1)
    if not scheme.sends_beams or setup.worst_case:  # the signals, and their points
        entries += rows * (designs * antennas + users * (targets if setup.trained else designs))
    if elements and (scheme.switches or setup.worst_case):  # phases and channels by row
        entries += rows * designs * (elements + users * antennas)
    return batch_size(entries)
