"""Choosing one set of phases that serves many symbol vectors.

Where some vectors cannot be served, as with more users than antennas, the mean power is a poor
guide: the search would drag those vectors to the edge of feasibility, at the expense of all the
others. A vector then costs P·cap/(P + cap), with a cap that starts low and ends far above the
typical power, so that a vector is given up only if it cannot be had at a sane price.
"""

from collections.abc import Callable

import numpy as np

from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.least_power import ZeroForcing
from irssim.precoding.phases.search import load_phase_search, random_starts, search_phases
from irssim.precoding.problem import Problem, random_phases
from irssim.precoding.slp.held.vectors import HeldVectors, held_designs, new_held_vectors

_CAPS = (1.0, 1.0, 3000.0)  # over the median power, stage by stage
_FEW_CLASSES = 32  # a block with more takes one random start, not three
_REFIT_TOLERANCE = 6e-4

Assessor = Callable[[np.ndarray], tuple[np.ndarray, float]]
"""From a reflection (N,) or (R, N) to the exact power of each row there, and the grid scale."""


def phases_for_block(problem: Problem, amplitudes: np.ndarray, assess: Assessor) -> np.ndarray:
    """The reflection (N,). It is never worse than the phases of `zf`, or random ones.

    Searches go without margins first: at random phases many vectors could not bear them.
    """
    search, angles = HeldSearch(problem, amplitudes), problem.surface.response.angles
    starts = random_starts(problem, 3 if len(problem.symbols) <= _FEW_CLASSES else 1)
    found, robust = [random_phases(problem)], problem.margins.any()
    users, _, antennas = problem.cascaded.shape
    if users <= antennas:
        snr = amplitudes**2 / problem.noise_power
        found.append(ZeroForcing(Beamformer(problem), snr / snr.max()).start.reflection)
        best = search.descend(search.vectors(None), np.vstack([starts, angles(found[-1])]))
        if robust:
            best = search.descend(search.vectors(assess(best)[1]), angles(best)[None])
        found.append(best)
    powers = [assess(reflection)[0] for reflection in found]
    if users > antennas or not powers[-1].max() < _CAPS[-1] * _typical(powers[-1]):
        best = found[0]
        for stage, cap in enumerate(_CAPS):
            vectors = search.vectors(assess(best)[1] if stage and robust else None)
            best = search.descend(search.capped(vectors, best, cap), starts)
            starts = angles(best)[None]
        found.append(best)
        powers.append(assess(best)[0])
    cap = _CAPS[-1] * min(map(_typical, powers))
    return found[int(np.argmin([problem.counts @ np.minimum(each, cap) for each in powers]))]


def _typical(powers: np.ndarray) -> float:
    """The median of the powers that are finite."""
    return float(np.median(powers[powers < np.inf])) if powers.min() < np.inf else np.inf


class HeldSearch:
    """Searches on one block's channel. A grid scale of None means without the margins."""

    def __init__(self, problem: Problem, amplitudes: np.ndarray) -> None:
        self.problem, self.amplitudes = problem, amplitudes
        self.space = load_phase_search(problem, amplitudes, "symbols")
        self.margins = problem.margins / amplitudes
        if (shape := problem.error_shape) is not None:  # a ball of the ellipsoid's mean size
            self.margins *= np.linalg.norm(shape) / len(shape) ** 0.5

    def vectors(
        self,
        grid_scale: float | None,
        rows: np.ndarray | slice = np.s_[:],
        counts: np.ndarray | None = None,
    ) -> HeldVectors:
        """The cost of some rows, weighted by `counts`; by default, of the block."""
        problem, symbols = self.problem, self.problem.symbols[rows]
        return new_held_vectors(
            problem.constellation,
            grid_scale or problem.grid_scale or 1.0,
            symbols,
            problem.counts if counts is None else counts,
            self.margins * (grid_scale is not None) * problem.sides_of(symbols),
            problem.cascaded.shape[2],
        )

    def capped(self, vectors: HeldVectors, reflection: np.ndarray, cap: float) -> HeldVectors:
        """`vectors`, with a cost that saturates at `cap` times their typical power there."""
        typical = _typical(self._powers(vectors, reflection))
        return vectors._replace(saturation=1.0 / (cap * typical))

    def descend(
        self, vectors: HeldVectors, starts: np.ndarray, tolerance: float = 0.0
    ) -> np.ndarray:
        """The best reflection from the angles `starts`."""
        vectors.sides[:] = 0.0
        found = search_phases(vectors, self.space, starts, tolerance)
        return self.problem.surface.response.settle(found)

    def refit(
        self, rows: np.ndarray, counts: np.ndarray, start: np.ndarray, grid_scale: float | None
    ) -> np.ndarray:
        """A quick descent for some rows, from the reflection `start`."""
        vectors, (users, _, antennas) = (
            self.vectors(grid_scale, rows, counts),
            self.problem.cascaded.shape,
        )
        for cap in _CAPS if users > antennas else (None,):
            cost = vectors if cap is None else self.capped(vectors, start, cap)
            angles = self.problem.surface.response.angles(start)[None]
            start = self.descend(cost, angles, _REFIT_TOLERANCE)
        return start

    def powers(
        self, rows: np.ndarray, reflection: np.ndarray, grid_scale: float | None
    ) -> np.ndarray:
        """The power of each of some rows at one reflection."""
        return self._powers(self.vectors(grid_scale, rows, self.problem.counts[rows]), reflection)

    def _powers(self, vectors: HeldVectors, reflection: np.ndarray) -> np.ndarray:
        effective = self.problem.effective(reflection) / self.amplitudes[:, None]
        return held_designs(vectors, effective[None], reflection[:0]).power
