"""Signs that a block is near to errors. Each leads to one kind of bad block.

A sampler that follows one sign goes where that is easiest to raise, and never meets a kind that is
rarer at first but worse in the end. So every cause that can hide behind another has a score:

- The least distance from a point to an error, in deviations of the noise: any error.
- The same on the unit grid, without the noise: interference and channel errors. Under a channel
  error there is one for each kind of user, since a narrow margin hides a wide one.
- At a fixed target with an error, the power: a fade that is made up for still amplifies it.
- For users at different places, the deepest fade of one below its own typical strength: a strong
  user may fade more often than a weak one.
"""

import numpy as np

from irssim.channel.placed import PlacedModel
from irssim.link.arrival import Transmission
from irssim.link.batch import new_batch
from irssim.link.setup import Setup
from irssim.link.trip import transmit
from irssim.precoding.problem import Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.clearance import least_clearances
from irssim.receiver.received import Received
from irssim.receiver.reception import effective_channels

_DECIMALS = 6  # of a clearance, so that a solver's rounding is not taken for a sign of errors
_MOST_KINDS = 4  # further kinds of user share their scores, as each takes some of the particles
_TYPICAL_BLOCKS = 16


class Scores:
    """Those of one link, at the one target of `reference`."""

    def __init__(self, setup: Setup, scheme: Scheme, reference: Targets, kinds: np.ndarray) -> None:
        """Users whose `kinds` (K,) are equal are alike."""
        surface = setup.surface
        mistaken = setup.has_channel_error or surface.assume_ideal or surface.phase_noise > 0
        mistaken |= scheme.custom is not None  # it may cut corners
        groups = kinds % _MOST_KINDS if mistaken else np.zeros_like(kinds)
        self._groups = [groups == group for group in np.unique(groups)]
        self._with_power = mistaken and reference.budgets is None
        self._typical = None
        model = setup.channel_model
        if isinstance(model, PlacedModel) and len(np.unique(model.places.users, axis=0)) > 1:
            some = new_batch(0, range(_TYPICAL_BLOCKS), calibrating=True)
            strengths = _strengths(transmit(setup, scheme, some, reference))
            self._typical = np.maximum(strengths.mean(axis=0), 1e-300)

    def of(self, block: Transmission, received: Received) -> np.ndarray:
        """(B, J); −∞ where nothing was sent."""
        clearances = least_clearances(received).round(_DECIMALS)
        with np.errstate(all="ignore"):  # of what was not sent
            columns = [-(clearances / received.deviations[:, 0]).min(axis=1)]
        columns += [-clearances[:, users].min(axis=1) for users in self._groups]
        if self._with_power:
            power = block.sent.power[:, 0]
            columns.append(np.where(np.isfinite(power), power, 0.0).max(axis=1))
        if self._typical is not None:
            columns.append(-(_strengths(block) / self._typical).min(axis=1))
        scores = np.transpose(columns)
        scores[np.isnan(scores) | (received.counts[:, 0].sum(axis=1, keepdims=True) == 0)] = -np.inf
        return _rounded(scores)


def _strengths(block: Transmission) -> np.ndarray:
    """The norm (B, K) of each user's true channel, under the first reflection that was applied."""
    reflection = np.nan_to_num(block.reflection[:, :, :1])
    effective = effective_channels(block.true, reflection)
    return np.asarray(np.linalg.norm(effective[:, 0], axis=2))


def _rounded(scores: np.ndarray) -> np.ndarray:
    """To 24 bits, so that a score that is constant but for rounding is seen to be so."""
    fractions, exponents = np.frexp(scores)
    return np.asarray(np.ldexp(fractions.astype(np.float32).astype(float), exponents))
