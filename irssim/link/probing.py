"""What an uncounted block says of the margin that it was designed with."""

import numpy as np

from irssim.link.arrival import Transmission
from irssim.link.setup import Setup
from irssim.precoding.problem import Targets
from irssim.receiver.room import share_of_region, share_of_sinr
from irssim.receiver.targets import ENOUGH_SINR, sinr

_VECTORS = 16  # of a block; further ones meet the same error, and would add little


def room_taken(setup: Setup, block: Transmission, target: Targets) -> np.ndarray:
    """The share (V, K) of each user's room that the error takes; NaN for what was not sent."""
    made, sent = block.precoded, np.isfinite(block.sent.power[0])
    if made.beams is not None:
        if not sent[0]:
            return np.full((1, setup.users), np.nan)
        return _taken_from_beams(setup, block, made.beams, made.level * target.profile)
    shares = share_of_region(
        setup.constellation,
        block.symbols.rows,
        float(np.ravel(made.grid_scale)[0]),
        block.believed_points()[0],
        block.true_points()[0],
    )
    shares[~sent] = np.nan
    spacing = -(-setup.vectors // _VECTORS)
    return np.asarray(shares[block.symbols.row_of[::spacing]])


def _taken_from_beams(
    setup: Setup, block: Transmission, beams: np.ndarray, snr: np.ndarray
) -> np.ndarray:
    """The room reaches to where a miss is counted. Beams that only just meet `snr` have none."""
    believed, true = block.believed_channels(), block.true_channels()
    noise_power = setup.noise_power / block.sent.scale
    responses = believed[0] @ beams[0].T, true[0] @ beams[0].T
    shares = share_of_sinr(*responses, snr * ENOUGH_SINR, noise_power)
    return np.where(sinr(believed, beams, noise_power) * ENOUGH_SINR**0.5 > snr, shares, np.nan)
