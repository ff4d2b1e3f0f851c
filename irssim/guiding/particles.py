"""Blocks as points that can be moved: all that is random in one, but its noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irssim.channel.model import Channel
from irssim.link.batch import Batch, Given, Purpose
from irssim.link.parts.channel import draw_channel, draw_phase_errors, estimate
from irssim.link.setup import Setup
from irssim.numerics.streams import Stream
from irssim.precoding.scheme import Phases, Scheme


class Particles(NamedTuple):
    """n blocks."""

    normals: np.ndarray  # (n, D): standard normal, for channels, errors and random phases
    symbols: np.ndarray  # (n, T·K)
    states: np.ndarray  # (n, purposes, 4): of the streams for everything else


class Group(NamedTuple):
    """The normal numbers of one draw, such as that of one link."""

    purpose: Purpose
    size: int


@dataclass(frozen=True)
class Space:
    """Where a link's particles live, and how they move."""

    groups: list[Group]  # those of one purpose are in the order in which they are drawn
    symbols: int  # T·K
    alphabet: int  # Q
    saved: Channel | None = None  # one draw, if all blocks have it

    @property
    def sizes(self) -> list[int]:
        """Of the groups."""
        return [group.size for group in self.groups]

    @property
    def _symbol_type(self) -> np.dtype:
        return np.min_scalar_type(self.alphabet - 1)

    def draw(self, rng: np.random.Generator, count: int) -> Particles:
        """Blocks as they come."""
        normals = rng.standard_normal((count, sum(self.sizes)))
        symbols = rng.integers(self.alphabet, size=(count, self.symbols), dtype=self._symbol_type)
        return Particles(normals, symbols, new_states(rng, count))

    def move(self, rng: np.random.Generator, particles: Particles, steps: np.ndarray) -> Particles:
        """The particles after a move with these `steps` β (n, groups + 1), of at most 1.

        A group's ξ becomes √(1 − β²)·ξ + β·noise. The last step is the chance that a symbol, or the
        seed of the design, is new. Such a move is reversible for drawn blocks.
        """
        by_group, sizes = steps[:, :-1], self.sizes
        normals = rng.standard_normal(particles.normals.shape)
        normals *= by_group.repeat(sizes, axis=1)
        normals += particles.normals * np.sqrt(1 - by_group**2).repeat(sizes, axis=1)

        symbols, states = particles.symbols.copy(), particles.states.copy()
        chosen = np.flatnonzero(steps[:, -1])
        shape = len(chosen), self.symbols
        fresh = rng.integers(self.alphabet, size=shape, dtype=self._symbol_type)
        symbols[chosen] = np.where(rng.random(shape) < steps[chosen, -1:], fresh, symbols[chosen])
        reseeded = chosen[rng.random(len(chosen)) < steps[chosen, -1]]
        states[reseeded] = new_states(rng, len(reseeded))
        return Particles(normals, symbols, states)

    def batch(self, particles: Particles) -> Batch:
        """The particles, as blocks for the link."""
        numbers = {purpose.name.lower(): particles.normals[:, :0] for purpose in Purpose}
        start = 0
        for purpose in dict.fromkeys(group.purpose for group in self.groups):
            stop = start + sum(group.size for group in self.groups if group.purpose == purpose)
            numbers[purpose.name.lower()], start = particles.normals[:, start:stop], stop
        given = Given(**numbers | {"symbols": particles.symbols})
        unnumbered = np.zeros(len(particles.states), int)
        return Batch(unnumbered, particles.states, self.saved, unnumbered, given)


def new_states(rng: np.random.Generator, count: int) -> np.ndarray:
    """Independent streams (count, purposes, 4)."""
    return rng.integers(2**64, size=(count, len(Purpose), 4), dtype=np.uint64)


def space_of(setup: Setup, scheme: Scheme, saved: Channel | None = None) -> Space:
    """The groups are found by watching one block being drawn, so every model has them."""
    groups: list[Group] = []

    class WatchedStream(Stream):
        purpose: Purpose

        def _floats(self, shape: tuple[int, ...], normal: bool) -> np.ndarray:
            numbers = super()._floats(shape, normal)
            groups.append(Group(self.purpose, numbers.size))
            return numbers

    class WatchedBatch(Batch):
        def stream(self, purpose: Purpose) -> Stream:
            stream = WatchedStream(self.states[:, purpose])
            stream.purpose = purpose
            return stream

    one = np.zeros(1, int)
    batch = WatchedBatch(one, new_states(np.random.default_rng(0), 1), saved, one)
    estimate(setup, batch, draw_channel(setup, batch), draw_phase_errors(setup, batch))
    if scheme.phases is Phases.RANDOM:
        count = setup.surface.kind.random_numbers(setup.point.elements, setup.point.antennas)
        groups.append(Group(Purpose.DESIGN, count))
    drawn = [group for group in groups if group.size]
    return Space(drawn, setup.vectors * setup.users, len(setup.constellation.points), saved)
