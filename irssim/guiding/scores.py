"""Signs that a block is near to errors. Each leads to one kind of bad block.

A sampler that follows one sign goes where that is easiest to raise, and never meets a kind that is
rarer at first but worse in the end. So every cause that can hide behind another has a score:

- The least distance from a point to an error, in deviations of the noise: any error.
- The same on the unit grid, without the noise: interference and channel errors. Under a channel
  error there is one for each type of user, since a narrow margin hides a wide one.
- Under such an error, the cost of the design: a small estimate amplifies the error.
- For each type of user, if there are several, the part of its channel that no other user shares:
  a strong user may fade, or line up with another, more often than a weak one.
- For each critical place in the users' discs, the way there, and then the first score.
"""

import numpy as np

from irssim.channel.model import Channel
from irssim.channel.placed import PlacedModel
from irssim.guiding.geometry import CriticalPlaces
from irssim.link.batch import Purpose, new_batch
from irssim.link.parts import receiver
from irssim.link.simulate import simulate
from irssim.link.trip import Link, Trip
from irssim.precoding.problem import Targets
from irssim.receiver.boundary_distance import least_distances
from irssim.receiver.reception import effective_channels

_DECIMALS = 6  # of a distance, so that a solver's rounding is not taken for a sign of errors
_MOST_TYPES = 4  # further types of user share their scores, as each takes some of the particles
_TYPICAL_BLOCKS = 16
_IN_LINE = 1e-12  # of a user's energy: no less is left to it, so that rounding makes no score


class Scores:
    """Those of one link, at the one target of `reference`."""

    def __init__(
        self, link: Link, reference: Targets, user_types: np.ndarray, saved: Channel | None
    ) -> None:
        """Users of one type are alike."""
        setup, scheme, _ = link
        surface, model = setup.surface, setup.channel_model
        imperfect = setup.point.has_unknown_hardware or surface.assume_ideal or surface.phase_noise
        may_cut_corners = scheme.custom is not None
        self._mistaken = bool(setup.point.has_channel_error or imperfect or may_cut_corners)
        groups = user_types % _MOST_TYPES
        self._groups = [groups == group for group in np.unique(groups)]
        self._typical = np.ones(len(user_types))
        if user_types.max() >= _MOST_TYPES:
            some = new_batch(0, range(_TYPICAL_BLOCKS), calibrating=True, saved=saved)
            own = self._own_energies(simulate(link, some, reference, until=receiver))
            self._typical = np.maximum(own.mean(axis=0), 1e-300)
        self.places = None
        if isinstance(model, PlacedModel) and model.places.radius:
            self.places = CriticalPlaces(model, surface, shared=not scheme.takes_turns)

    def __len__(self) -> int:
        """J."""
        user_types = len(self._groups)
        of_errors = user_types + 1 if self._mistaken else 1
        return 1 + of_errors + (user_types if user_types > 1 else 0) + len(self.places or ())

    def of(self, trip: Trip) -> np.ndarray:
        """(B, J); −∞ where nothing was sent."""
        received = trip.received
        distances = least_distances(received).round(_DECIMALS)
        with np.errstate(all="ignore"):  # of what was not sent
            columns = [-(distances / received.deviations[:, 0]).min(axis=1)]
        if self._mistaken:
            columns += [-distances[:, users].min(axis=1) for users in self._groups]
            columns.append(self._cost(trip))
        else:
            columns.append(-distances.min(axis=1))
        if len(self._groups) > 1:
            shares = self._own_energies(trip) / self._typical
            columns += [-shares[:, users].min(axis=1) for users in self._groups]
        if self.places:
            remaining = self.places.remaining(trip.batch.stream(Purpose.CHANNEL))
            first_made_positive = np.exp(np.arcsinh(columns[0]))
            columns += list(np.where(remaining.T > 0, -remaining.T, first_made_positive))
        scores = np.transpose(columns)
        scores[np.isnan(scores) | (received.counts[:, 0].sum(axis=1, keepdims=True) == 0)] = -np.inf
        return _rounded(scores)

    def _cost(self, trip: Trip) -> np.ndarray:
        """The largest power; under a budget, the most noise over the designed gain."""
        if trip.targets.budgets is None:
            power = trip.sent.power[:, 0]
            return np.asarray(np.where(np.isfinite(power), power, 0.0).max(axis=1))
        gains = trip.sent.scale[:, :1] * trip.precoded.gain[:, 0] ** 2
        with np.errstate(all="ignore"):
            return np.asarray((trip.setup.noise_power / gains).max(axis=1))

    def _own_energies(self, trip: Trip) -> np.ndarray:
        """What is left (B, K) of each user's true channel, at right angles to all the others'."""
        rows = _channels(trip)
        energies = np.vecdot(rows, rows).real
        _, users, dimensions = rows.shape
        if users > dimensions or trip.scheme.takes_turns:
            return np.asarray(energies)
        directions = rows / np.sqrt(np.maximum(energies, 1e-300))[..., None]
        gram = directions @ directions.conj().mT + _IN_LINE * np.eye(users)
        return np.asarray(energies / np.linalg.diagonal(np.linalg.inv(gram)).real)


def _channels(trip: Trip) -> np.ndarray:
    """Each user's (B, K, ·): under a held reflection, or else through every element."""
    true = trip.true
    blocks, users, elements, _ = true.cascaded.shape
    if not (trip.scheme.switches and elements):
        held = np.nan_to_num(trip.reflection[:, :, : trip.setup.slots])
        return effective_channels(true, held)[:, 0]
    reflected = true.cascaded.reshape(blocks, users, -1) * elements**0.5  # they add in phase
    return reflected if true.direct is None else np.concatenate([reflected, true.direct], axis=2)


def _rounded(scores: np.ndarray) -> np.ndarray:
    """To 24 bits, so that a score that is constant but for rounding is seen to be so."""
    fractions, exponents = np.frexp(scores)
    return np.asarray(np.ldexp(fractions.astype(np.float32).astype(float), exponents))
