"""Choosing the one set of phases that serves all of a block's symbol vectors.

Where some vectors cannot be served, as with more users than antennas, the mean power is a poor
guide: the search would drag those vectors to the edge of feasibility, at the expense of all the
others. A vector then costs P·cap/(P + cap), with a cap that starts low and ends far above the
typical power, so that a vector is given up only if it cannot be had at a sane price.
"""

from collections.abc import Callable

import numpy as np

from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.least_power import ZeroForcing
from irssim.precoding.phases.search import load_phase_search, random_starts
from irssim.precoding.problem import Problem, random_phases
from irssim.precoding.slp.held import HeldVectors, held_designs, held_phases, new_held_vectors

_CAPS = (1.0, 1.0, 3000.0)  # over the median power, stage by stage
_FEW_CLASSES = 32  # a block with more takes one random start, not three

Assessor = Callable[[np.ndarray], tuple[np.ndarray, float]]
"""From a reflection (N,) to the exact power of each vector there, and the grid scale."""


def phases_for_block(problem: Problem, amplitudes: np.ndarray, assess: Assessor) -> np.ndarray:
    """The reflection (N,). It is never worse than the phases of `zf`, or random ones."""
    search = _Search(problem, amplitudes, assess)
    starts = random_starts(problem, 3 if len(problem.symbols) <= _FEW_CLASSES else 1)
    found = [random_phases(problem)]
    users, _, antennas = problem.cascaded.shape
    if users <= antennas:
        snr = amplitudes**2 / problem.noise_power
        found.append(ZeroForcing(Beamformer(problem), snr / snr.max()).start.reflection)
        found.append(search.least_mean(np.vstack([starts, np.angle(found[-1])])))
    powers = [assess(reflection)[0] for reflection in found]
    if users > antennas or not powers[-1].max() < _CAPS[-1] * _typical(powers[-1]):
        found.append(search.saturating(starts))
        powers.append(assess(found[-1])[0])
    cap = _CAPS[-1] * min(map(_typical, powers))
    return found[int(np.argmin([problem.counts @ np.minimum(each, cap) for each in powers]))]


def _typical(powers: np.ndarray) -> float:
    """The median of the powers that are finite."""
    return float(np.median(powers[powers < np.inf])) if powers.min() < np.inf else np.inf


class _Search:
    """Searches go without margins first: at random phases many vectors could not bear them."""

    def __init__(self, problem: Problem, amplitudes: np.ndarray, assess: Assessor) -> None:
        self.problem, self.amplitudes, self.assess = problem, amplitudes, assess
        self.surface = load_phase_search(problem, amplitudes, "symbols")
        self.margins = problem.margins / amplitudes
        if (shape := problem.error_shape) is not None:  # a ball of the ellipsoid's mean size
            self.margins *= np.linalg.norm(shape) / len(shape) ** 0.5

    def least_mean(self, starts: np.ndarray) -> np.ndarray:
        reflection = held_phases(self._block(), self.surface, starts)
        if not self.margins.any():
            return reflection
        return held_phases(self._block(reflection), self.surface, np.angle(reflection)[None])

    def saturating(self, starts: np.ndarray) -> np.ndarray:
        reflection = np.exp(1j * starts[0])
        for stage, factor in enumerate(_CAPS):
            block = self._block(reflection if stage else None)
            effective = self.problem.effective(reflection) / self.amplitudes[:, None]
            typical = _typical(held_designs(block, effective[None], reflection).power)
            capped = block._replace(saturation=1.0 / (factor * typical))
            reflection = held_phases(capped, self.surface, starts)
            starts = np.angle(reflection)[None]
        return reflection

    def _block(self, near: np.ndarray | None = None) -> HeldVectors:
        """With the margins, at the grid scale that suits the phases `near`; else without them."""
        problem = self.problem
        margins, grid_scale = 0 * self.margins, problem.grid_scale or 1.0
        if near is not None and self.margins.any():
            margins, grid_scale = self.margins, self.assess(near)[1]
        antennas = problem.cascaded.shape[2]
        return new_held_vectors(
            problem.constellation, grid_scale, problem.symbols, problem.counts, margins, antennas
        )
