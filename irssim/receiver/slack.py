"""How much of the slack that a design leaves a user its channel error takes up.

The *share* is 1 when the user is just at the edge of its target, and grows in proportion to the
error. It is NaN where the design leaves no slack.
"""

import numpy as np

from irssim.constellation import Constellation
from irssim.receiver.targets import slack_in_region

_NO_SLACK = 1e-7  # within the solvers' tolerance


def share_of_region(
    constellation: Constellation,
    symbols: np.ndarray,
    grid_scale: np.ndarray,
    believed: np.ndarray,
    true: np.ndarray,
) -> np.ndarray:
    """For points on the unit grid: the largest over the region's sides."""
    slack = np.array(slack_in_region(constellation, believed, symbols, grid_scale))
    left = np.array(slack_in_region(constellation, true, symbols, grid_scale))
    slack[slack < _NO_SLACK] = np.nan
    kept = np.divide(left, slack, np.full(slack.shape, np.inf), where=~np.isinf(slack))
    return np.asarray(1 - kept.min(axis=0))


def share_of_sinr(
    believed: np.ndarray, true: np.ndarray, snr: np.ndarray, noise_power: np.ndarray
) -> np.ndarray:
    """(..., K), for the users' responses (..., K, K) to the beams.

    With the error divided by u, |own|²/γ − interference − noise is slack + 2·slope/u + bend/u².
    The share is the largest u at which that is zero, or 0 if the error can only help.
    """
    own = np.eye(snr.shape[-1], dtype=bool)
    signs = np.where(own, 1 / snr[..., None], -1.0) / noise_power[..., None]
    error = true - believed
    slack = (signs * np.abs(believed) ** 2).sum(axis=-1) - 1
    slope = (signs * (believed.conj() * error).real).sum(axis=-1)
    bend = (signs * np.abs(error) ** 2).sum(axis=-1)
    slack[slack < _NO_SLACK] = np.nan
    square = slope**2 - bend * slack
    largest_root = (np.sqrt(np.abs(square)) - slope) / slack
    return np.where(square < 0, 0.0, np.maximum(largest_root, 0.0))
