"""A link as the sampler sees it: particles in, scores and errors out. The scheme is a black box."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from irssim.channel.model import Channel
from irssim.guiding.particles import Particles, new_states, space_of
from irssim.guiding.route import ISLAND, Effort
from irssim.guiding.scores import Scores
from irssim.link.batch import Batch, Purpose
from irssim.link.parts.receiver import Transmission, arrive
from irssim.link.setup import Setup
from irssim.link.sizes import blocks_at_once
from irssim.link.trip import transmit
from irssim.numerics.batches import join, pieces
from irssim.precoding.problem import Targets
from irssim.precoding.scheme import Scheme
from irssim.receiver.exact import expected_errors
from irssim.receiver.noise import count_errors
from irssim.receiver.received import Received


class Scored(NamedTuple):
    """n blocks, without noise."""

    scores: np.ndarray  # (n, J): −∞ where nothing was sent
    outage: np.ndarray  # (n,): the share of the vectors that were not


class Counted(NamedTuple):
    """n blocks at P targets. The first two are for one repeat."""

    symbols: np.ndarray  # (n, P): those that were sent
    expected: np.ndarray  # (n, P): the sum of their error probabilities
    by_user: np.ndarray  # (n, P, K): the errors of all repeats
    bits: np.ndarray  # (n, P): likewise


class GuidedLink:
    """For one scheme at one set-up."""

    def __init__(
        self,
        setup: Setup,
        scheme: Scheme,
        reference: Targets,
        user_types: np.ndarray,
        saved: Channel | None = None,
    ) -> None:
        """Blocks are scored at the one target of `reference`. Users of one type are alike.

        If there is one `saved` channel, every block has it.
        """
        self.setup, self.scheme, self.reference = setup, scheme, reference
        self.space, self._scores = (
            space_of(setup, scheme, saved),
            Scores(setup, scheme, reference, user_types, saved),
        )
        self.places = self._scores.places
        self.effort = ISLAND.for_scores(len(self._scores))

    @property
    def has_hiding_kinds(self) -> bool:
        """Whether it has more than the two scores of every link."""
        return len(self._scores) > 2

    def with_effort(self, effort: Effort) -> "GuidedLink":
        """For other climbs than those of islands."""
        link = copy(self)
        link.effort = effort.for_scores(len(self._scores))
        return link

    def score(self, particles: Particles) -> Scored:
        """How near each block comes to errors."""
        return join([self._scored(*trip) for trip in self._trips(particles, self.reference)])

    def walking(self, thresholds: np.ndarray) -> np.ndarray:
        """Which scores (J,) lead to a critical place, and are not yet there. They come last."""
        of_places = np.arange(len(thresholds)) >= len(thresholds) - len(self.places or ())
        return np.asarray(of_places & (thresholds < 0) & (thresholds > -np.inf))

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

    def _scored(self, batch: Batch, block: Transmission, received: Received) -> Scored:
        sent = received.counts[:, 0].sum(axis=1)
        return Scored(self._scores.of(batch, block, received), 1 - sent / self.setup.vectors)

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
