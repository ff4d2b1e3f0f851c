"""Some of a problem's vectors, with the channels on which they are to be designed."""

from dataclasses import dataclass, replace

import numpy as np

from irssim.numerics.batches import Index, take
from irssim.precoding.channels import Channels
from irssim.precoding.problem import Designs, Problem
from irssim.precoding.slp.ellipsoid import Ball
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.signal.regions import Vectors, new_vectors


@dataclass(frozen=True)
class Chosen:
    """V vectors. With a `ball`, their signals are its z."""

    problem: Problem
    amplitudes: np.ndarray  # (K,): σ√γ
    numbers: np.ndarray  # (V,)
    grid_scales: np.ndarray  # (B,)
    ball: Ball | None
    channels: Channels
    channel_of: np.ndarray  # (V,): the index of each one's

    @property
    def blocks(self) -> np.ndarray:
        """(V,)."""
        return self.problem.block_of(self.numbers)

    @property
    def apart(self) -> np.ndarray:
        """`channel_of`, for channels of which each vector has its own."""
        return np.arange(len(self.numbers))

    def some(self, index: Index) -> "Chosen":
        """Fewer of them."""
        numbers, ball = self.numbers[index], self.ball and take(self.ball, index)
        return replace(self, numbers=numbers, ball=ball, channel_of=self.channel_of[index])

    def mapped(self, maps: np.ndarray) -> "Chosen":
        """On the channels for the variables z, where each vector's signal is maps·z."""
        channels = self.channels.mapped(self.channel_of, maps)
        return replace(self, channels=channels, channel_of=self.apart)

    def vectors(self, margins: np.ndarray, channel_of: np.ndarray | None = None) -> Vectors:
        """With `margins` ε (V, K). By default on `channels`."""
        problem = self.problem
        symbols = problem.symbols_of(self.numbers)
        margins = margins * (problem.sides_of(symbols) / self.amplitudes)
        if self.ball is not None:
            margins *= self.ball.factors[:, None]
        channel_of = self.channel_of if channel_of is None else channel_of
        scales = self.grid_scales[self.blocks]
        return new_vectors(problem.constellation, channel_of, symbols, margins, scales)

    def at(self, settings: np.ndarray, bound: np.ndarray) -> Designs:
        """The least signals under `settings` (V, S) and their own margins, with that `bound`."""
        vectors = self.vectors(self.problem.margins_of(self.blocks, settings), self.apart)
        exact = signals_at(vectors, self.channels.effective(self.channel_of, settings))
        exact.power[~(bound < np.inf)] = np.inf
        return exact._replace(reflection=settings, lower_bound=bound)
