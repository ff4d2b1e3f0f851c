"""What uncounted blocks say of the margin that they were designed with."""

import numpy as np

from irssim.link.trip import Trip
from irssim.receiver.slack import share_of_region, share_of_sinr
from irssim.receiver.targets import ENOUGH_SINR, sinr

_VECTORS = 16  # of a block; further ones meet the same error, and would add little


def slack_taken(trip: Trip) -> np.ndarray:
    """The share (B, V, K) of each user's slack that the error takes; NaN for what was not sent."""
    made, sent = trip.precoded, np.isfinite(trip.sent.power[:, 0, :, None])
    if made.beams is not None:
        return np.where(sent, _taken_from_beams(trip), np.nan)
    believed = trip.points(trip.intended, believed=True)[:, 0]
    true = trip.points(trip.intended)[:, 0]  # as for beams, whatever later parts make of them
    alphabet, grid_scale = trip.setup.constellation, made.grid_scale[..., None]
    shares = share_of_region(alphabet, trip.symbols.rows, grid_scale, believed, true)
    spacing = -(-trip.setup.vectors // _VECTORS)
    return trip.symbols.by_vector(np.where(sent, shares, np.nan))[:, ::spacing]


def _taken_from_beams(trip: Trip) -> np.ndarray:
    """The slack ends where a miss is counted. Beams that only just meet a target have none."""
    believed, true = trip.beam_responses(believed=True), trip.beam_responses()
    level = trip.precoded.level * trip.sent.scale
    snr = np.where(level > 0, level, 1.0)[..., None] * trip.targets.profile  # an outage has none
    noise_power = trip.setup.noise_power / trip.sent.scale[..., None]
    shares = share_of_sinr(believed, true, snr * ENOUGH_SINR, noise_power)
    return np.where(sinr(believed, noise_power) * ENOUGH_SINR**0.5 > snr, shares, np.nan)
