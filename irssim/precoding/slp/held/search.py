"""Choosing one set of phases that serves many symbol vectors.

Where some vectors cannot be served, as with more users than antennas, the mean power is a poor
guide: the search would drag those vectors to the edge of feasibility, at the expense of all the
others. A vector then costs P·cap/(P + cap), with a cap that starts low and ends far above the
typical power, so that a vector is given up only if it cannot be had at a sane power.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import frozen
from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.channels import scaled_channels
from irssim.precoding.phases.search import Effort, search_phases
from irssim.precoding.problem import Problem, random_angles, random_phases
from irssim.precoding.slp.held.vectors import HeldVectors
from irssim.precoding.slp.signal.given_phases import signal_space, signals_at
from irssim.precoding.slp.signal.regions import Vectors, new_vectors
from irssim.precoding.slp.solvers import at_phases
from irssim.precoding.slp.symbol_level import solve_blocks

_CAPS = (1.0, 1.0, 3000.0)  # over the median power, stage by stage
_FEW_CLASSES = 32  # a block with more takes one random start, not three


class Groups(NamedTuple):
    """V of a problem's vectors, in J consecutive groups that each lie within one block."""

    vectors: np.ndarray  # (V,)
    counts: np.ndarray  # (V,): their weights
    sizes: np.ndarray  # (J,)

    @property
    def starts(self) -> np.ndarray:
        """(J + 1,): each group's first position, and then V."""
        return np.append(0, self.sizes.cumsum())


def phases_for_blocks(problem: Problem, amplitudes: np.ndarray) -> np.ndarray:
    """The reflections (B, N). They are never worse than the phases of `zf`, or random ones.

    Searches go without margins first: at random phases many vectors could not bear them.
    """
    found, starts = [random_phases(problem)], random_angles(problem, 3)
    starts[np.count_nonzero(problem.counts, axis=1) > _FEW_CLASSES, 1:] = np.nan
    if problem.users <= problem.antennas:
        found += _with_plain_cost(HeldSearch(problem, amplitudes), starts)
    powers = [assess(problem, amplitudes, reflection[:, None])[0] for reflection in found]
    dearest = np.where(problem.counts, powers[-1], 0.0).max(axis=1)
    hard = (problem.users > problem.antennas) | ~(dearest < _CAPS[-1] * _typical(powers[-1]))
    if hard.any():
        search = HeldSearch(part := problem.take(hard), amplitudes)
        found.append(found[-1].copy())
        powers.append(powers[-1].copy())
        found[-1][hard] = _with_capped_cost(search, found[0][hard], starts[hard])
        powers[-1][hard] = assess(part, amplitudes, found[-1][hard, None])[0]
    cap = _CAPS[-1] * np.min([_typical(each) for each in powers], axis=0)[:, None]
    capped = np.where(problem.counts, np.minimum(powers, cap), 0.0)
    return np.array(found)[(problem.counts * capped).sum(axis=2).argmin(axis=0), problem.blocks]


def assess(
    problem: Problem, amplitudes: np.ndarray, reflection: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exact powers (B, R) under a `reflection` (B, 1 or R, N), and the grid scales (B,)."""
    designs, grid_scales = solve_blocks(problem, at_phases(problem, amplitudes, reflection))
    return designs.power.reshape(problem.counts.shape), grid_scales


def _with_plain_cost(search: "HeldSearch", starts: np.ndarray) -> list[np.ndarray]:
    """The phases of zero forcing, and the best that a descent finds from them and from `starts`."""
    problem, blocks = search.problem, search.whole_blocks()
    snr, angles = search.amplitudes**2 / problem.noise_power, problem.surface.response.angles
    forcing = Beamformer(problem).zero_forcing_phases(snr / snr.max()).reflection
    best = search.descend(blocks, None, np.hstack([starts, angles(forcing)[:, None]]))
    if problem.margins.any():
        best = search.descend(blocks, search.grid_scales(best[:, None]), angles(best)[:, None])
    return [forcing, best]


def _with_capped_cost(search: "HeldSearch", best: np.ndarray, starts: np.ndarray) -> np.ndarray:
    problem, blocks, grid_scales = search.problem, search.whole_blocks(), None
    for stage, cap in enumerate(_CAPS):
        if stage and problem.margins.any():
            grid_scales = search.grid_scales(best[:, None])
        caps = cap * search.typical(blocks, grid_scales, best)
        best = search.descend(blocks, grid_scales, starts, caps)
        starts = problem.surface.response.angles(best)[:, None]
    return best


def _typical(powers: np.ndarray) -> np.ndarray:
    """The median (J,) of each row's finite powers; infinite if it has none."""
    ranked, count = np.sort(powers, axis=1), np.isfinite(powers).sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.asarray(np.take_along_axis(ranked, middle, 1).mean(axis=1))


class HeldSearch:
    """Searches on a problem's channels. Grid scales (B,) of None mean without the margins."""

    def __init__(self, problem: Problem, amplitudes: np.ndarray) -> None:
        self.problem, self.amplitudes = problem, amplitudes
        self.channels = scaled_channels(problem, amplitudes)
        self.margins = problem.margins / amplitudes
        if (shape := problem.error_shape) is not None:  # a ball of the ellipsoid's mean size
            self.margins *= np.linalg.norm(shape, axis=(1, 2))[:, None] / problem.antennas**0.5

    def whole_blocks(self) -> Groups:
        """Each block as one group."""
        counts = self.problem.counts
        return Groups(self.problem.vectors, counts[counts > 0], np.count_nonzero(counts, axis=1))

    def grid_scales(self, reflection: np.ndarray) -> np.ndarray:
        """Those that the blocks would have under a `reflection` (B, 1 or R, N)."""
        problem = self.problem
        if not problem.constellation.is_qam:
            return np.ones(len(reflection))
        return assess(problem, self.amplitudes, reflection)[1]

    def descend(
        self,
        groups: Groups,
        grid_scales: np.ndarray | None,
        starts: np.ndarray,
        caps: np.ndarray | float = np.inf,
        effort: Effort = Effort.FULL,
    ) -> np.ndarray:
        """Each group's best reflection (J, N) from its angles `starts`, with costs up to `caps`."""
        problem, blocks = self.problem, self._blocks(groups)
        held = HeldVectors(
            vectors=self.vectors(groups, grid_scales),
            starts=groups.starts,
            weights=frozen(groups.counts, float),
            saturation=np.ones(len(blocks)) / caps,
            sides=np.zeros((len(groups.vectors), 2 * problem.users)),
            space=signal_space(problem.users, problem.antennas),
        )
        found = search_phases(held, problem, self.channels, blocks, starts, effort)
        return problem.surface.response.settle(found)

    def refit(
        self, groups: Groups, grid_scales: np.ndarray | None, start: np.ndarray
    ) -> np.ndarray:
        """A quick descent for each group, from its reflection `start`."""
        problem = self.problem
        for cap in _CAPS if problem.users > problem.antennas else (np.inf,):
            caps = cap * self.typical(groups, grid_scales, start) if cap < np.inf else cap
            angles = problem.surface.response.angles(start)[:, None]
            start = self.descend(groups, grid_scales, angles, caps, Effort.QUICK)
        return start

    def powers(
        self, groups: Groups, grid_scales: np.ndarray | None, reflection: np.ndarray
    ) -> np.ndarray:
        """Each vector's power (V,) under its group's `reflection` (J, N)."""
        effective = self.channels.effective(self._blocks(groups), reflection)
        return signals_at(self.vectors(groups, grid_scales), effective).power

    def typical(
        self, groups: Groups, grid_scales: np.ndarray | None, reflection: np.ndarray
    ) -> np.ndarray:
        """Each group's median (J,) of those that are finite."""
        powers = np.full((len(groups.sizes), groups.sizes.max()), np.inf)
        used = np.arange(powers.shape[1]) < groups.sizes[:, None]
        powers[used] = self.powers(groups, grid_scales, reflection)
        return _typical(powers)

    def vectors(self, groups: Groups, grid_scales: np.ndarray | None) -> Vectors:
        """Each on the channel of its group."""
        problem, count = self.problem, len(groups.sizes)
        blocks, symbols = problem.block_of(groups.vectors), problem.symbols_of(groups.vectors)
        if grid_scales is None:
            margins = np.zeros(symbols.shape)
            scales = np.full(len(blocks), problem.grid_scale or 1.0)
        else:
            margins, scales = self.margins[blocks] * problem.sides_of(symbols), grid_scales[blocks]
        group_of = np.arange(count).repeat(groups.sizes)
        return new_vectors(problem.constellation, group_of, symbols, margins, scales)

    def _blocks(self, groups: Groups) -> np.ndarray:
        return self.problem.block_of(groups.vectors[groups.starts[:-1]])
