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

    @property
    def blocks(self) -> np.ndarray:
        """(V,)."""
        return self.problem.block_of(self.numbers)

    def some(self, index: Index) -> "Chosen":
        """Fewer of them."""
        ball = None if self.ball is None else take(self.ball, index)
        return replace(self, numbers=self.numbers[index], ball=ball)

    def channels(self, whole: Channels) -> tuple[Channels, np.ndarray]:
        """From those of all blocks: channels, and the index (V,) of each vector's."""
        if self.ball is None:
            return whole, self.blocks
        return whole.mapped(self.blocks, self.ball.maps), np.arange(len(self.numbers))

    def vectors(self, margins: np.ndarray, channel_of: np.ndarray | None = None) -> Vectors:
        """With `margins` ε (V, K). By default each has a channel of its own."""
        problem = self.problem
        symbols = problem.symbols_of(self.numbers)
        margins = margins * (problem.sides_of(symbols) / self.amplitudes)
        if self.ball is not None:
            margins *= self.ball.factors[:, None]
        channel_of = np.arange(len(symbols)) if channel_of is None else channel_of
        scales = self.grid_scales[self.blocks]
        return new_vectors(problem.constellation, channel_of, symbols, margins, scales)

    def at(
        self, channels: Channels, channel_of: np.ndarray, settings: np.ndarray, bound: np.ndarray
    ) -> Designs:
        """The least signals under `settings` (V, S) and their own margins, with that `bound`."""
        vectors = self.vectors(self.problem.margins_of(self.blocks, settings))
        exact = signals_at(vectors, channels.effective(channel_of, settings))
        exact.power[~(bound < np.inf)] = np.inf
        return exact._replace(reflection=settings, lower_bound=bound)
