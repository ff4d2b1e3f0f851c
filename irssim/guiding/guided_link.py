"""A link as the sampler sees it: particles in, scores and errors out. The scheme is a black box."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irssim.channel.model import Channel
from irssim.channel.placed import PlacedModel
from irssim.guiding.particles import Particles, new_states, space_of
from irssim.link.arrival import Transmission, arrive
from irssim.link.batch import Batch, Purpose, new_batch
from irssim.link.estimation import draw_channel
from irssim.link.setup import Setup
from irssim.link.sizes import blocks_at_once
from irssim.link.trip import transmit
from irssim.numerics.batches import join, pieces
from irssim.precoding.problem import Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.clearance import least_clearances
from irssim.receiver.exact import expected_errors
from irssim.receiver.noise import count_errors
from irssim.receiver.received import Received

_DECIMALS = 6  # of a clearance, so that a solver's rounding is not taken for a sign of errors
_TYPICAL_BLOCKS = 16


class Scored(NamedTuple):
    """n blocks, without noise."""

    scores: np.ndarray  # (n, J): −∞ where nothing was sent
    outage: np.ndarray  # (n,): the share of the vectors that were not


class Counted(NamedTuple):
    """n blocks at P targets. The first three are for one repeat."""

    symbols: np.ndarray  # (n, P): those that were sent
    expected: np.ndarray  # (n, P): the sum of their error probabilities
    by_user: np.ndarray  # (n, P, K): the errors of all repeats
    bits: np.ndarray  # (n, P): likewise


class GuidedLink:
    """Each score leads to one kind of bad block, so that no kind hides behind a commoner one.

    0. The least distance from a point to an error, in deviations of the noise: any error.
    1. The same on the unit grid, without the noise: interference and channel errors.
    2. The deepest fade of a user below its own typical strength. It is there only if users differ
       in their mix of links, when a strong user may fade more often than a weak one.
    """

    def __init__(self, setup: Setup, scheme: Scheme, reference: Targets) -> None:
        """Scores are those at the one target of `reference`."""
        self.setup, self.scheme, self.reference = setup, scheme, reference
        self.space = space_of(setup, scheme)
        self._typical = None
        if _users_differ(setup):
            some = new_batch(0, range(_TYPICAL_BLOCKS), calibrating=True)
            self._typical = _strengths(draw_channel(setup, some)).mean(axis=0)

    def score(self, particles: Particles) -> Scored:
        """How near each block comes to errors."""
        trips = self._trips(particles, self.reference)
        return join([self._scored(block, received) for _, block, received in trips])

    def expect(self, particles: Particles, targets: Targets) -> np.ndarray:
        """The exact errors (n, P), per symbol drawn."""
        trips, alphabet = self._trips(particles, targets), self.setup.constellation
        errors = np.concatenate([expected_errors(alphabet, received) for _, _, received in trips])
        return errors / self.space.symbols

    def count(
        self, rng: np.random.Generator, particles: Particles, targets: Targets, repeats: np.ndarray
    ) -> Counted:
        """Add new noise and detect. Each vector is sent `repeats` (n, P) times."""
        states, parts, start = particles.states.copy(), [], 0
        states[:, Purpose.NOISE] = new_states(rng, len(states))[:, Purpose.NOISE]
        for batch, _, received in self._trips(particles._replace(states=states), targets):
            stop = start + len(batch.numbers)
            parts.append(self._counted(batch, received, repeats[start:stop]))
            start = stop
        return join(parts)

    def _trips(
        self, particles: Particles, targets: Targets
    ) -> Iterator[tuple[Batch, Transmission, Received]]:
        setup, whole = self.setup, self.space.batch(particles)
        size = blocks_at_once(setup, self.scheme, len(targets.levels))
        for batch in map(whole.part, pieces(len(whole.numbers), size)):
            block = transmit(setup, self.scheme, batch, targets)
            yield batch, block, arrive(setup, block, setup.trained).received

    def _scored(self, block: Transmission, received: Received) -> Scored:
        clearances = least_clearances(received).round(_DECIMALS)
        with np.errstate(all="ignore"):  # of what was not sent
            safeties = [clearances / received.deviations[:, 0], clearances]
        if self._typical is not None:
            safeties.append(_strengths(block.knowledge.truth) / self._typical)
        scores = -np.min(safeties, axis=2).T
        sent = received.counts[:, 0].sum(axis=1)
        scores[np.isnan(scores) | (sent == 0)[:, None]] = -np.inf
        return Scored(_rounded(scores), 1 - sent / self.setup.vectors)

    def _counted(self, batch: Batch, received: Received, repeats: np.ndarray) -> Counted:
        setup = self.setup
        errors = count_errors(
            setup.constellation,
            received,
            repeats,
            batch.stream(Purpose.NOISE),
            tail=setup.tail_sampler,
            any_rotation=self.scheme.symmetric,
        )
        symbols = received.counts.sum(axis=2) * setup.users
        return Counted(symbols, expected_errors(setup.constellation, received), *errors)


def _users_differ(setup: Setup) -> bool:
    """Whether they are at different places, and each has more than one path to it."""
    model = setup.channel_model
    if not isinstance(model, PlacedModel):
        return False
    paths = len(model.places.surfaces) + (model.site.direct is not None)
    return paths > 1 and len(np.unique(model.places.users, axis=0)) > 1


def _strengths(channel: Channel) -> np.ndarray:
    """The amplitude (B, K) of each user's paths, if all were in phase."""
    reflected = np.linalg.norm(channel.cascaded, axis=3).sum(axis=2)
    if channel.direct is None:
        return np.asarray(reflected)
    return np.asarray(reflected + np.linalg.norm(channel.direct, axis=2))


def _rounded(scores: np.ndarray) -> np.ndarray:
    """To 24 bits, so that a score that is constant but for rounding is seen to be so."""
    fractions, exponents = np.frexp(scores)
    return np.asarray(np.ldexp(fractions.astype(np.float32).astype(float), exponents))
