"""What uncounted blocks say of the margin that they were designed with."""

import numpy as np

from irssim.link.parts.receiver import Transmission
from irssim.link.setup import Setup
from irssim.precoding.problem import Targets
from irssim.receiver.slack import share_of_region, share_of_sinr
from irssim.receiver.targets import ENOUGH_SINR, sinr

_VECTORS = 16  # of a block; further ones meet the same error, and would add little


def slack_taken(setup: Setup, block: Transmission, target: Targets) -> np.ndarray:
    """The share (B, V, K) of each user's slack that the error takes; NaN for what was not sent."""
    made, sent = block.precoded, np.isfinite(block.sent.power[:, 0, :, None])
    if made.beams is not None:
        return np.where(sent, _taken_from_beams(setup, block, target), np.nan)
    shares = share_of_region(
        setup.constellation,
        block.symbols.rows,
        made.grid_scale[..., None],
        block.believed_points()[:, 0],
        block.true_points()[:, 0],
    )
    spacing = -(-setup.vectors // _VECTORS)
    return block.symbols.by_vector(np.where(sent, shares, np.nan))[:, ::spacing]


def _taken_from_beams(setup: Setup, block: Transmission, target: Targets) -> np.ndarray:
    """The slack ends where a miss is counted. Beams that only just meet a target have none."""
    believed, true, scale = block.believed_responses(), block.true_responses(), block.sent.scale
    level = block.precoded.level * scale
    snr = np.where(level > 0, level, 1.0)[..., None] * target.profile  # an outage reaches none
    noise_power = setup.noise_power / scale[..., None]
    shares = share_of_sinr(believed, true, snr * ENOUGH_SINR, noise_power)
    return np.where(sinr(believed, noise_power) * ENOUGH_SINR**0.5 > snr, shares, np.nan)
