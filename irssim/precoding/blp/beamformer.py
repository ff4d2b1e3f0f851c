"""The steps from which block-level designs are built, on one block's channel."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from irssim.numerics.compiled import frozen
from irssim.numerics.workspaces import kept
from irssim.precoding.blp.allocation import (
    RobustBeams,
    new_robust_beams,
    robust_allocation,
    worst_case_check,
)
from irssim.precoding.blp.duality import sinr_beams, sinr_phases
from irssim.precoding.blp.max_min import (
    MaxMin,
    maximise_least_slack,
    new_max_min,
    robust_moves_between_phases,
)
from irssim.precoding.blp.zero_forcing import zero_forcing_beams, zero_forcing_phases
from irssim.precoding.phases.search import (
    PhaseSearch,
    best_reflection,
    load_phase_search,
    search_phases,
)
from irssim.precoding.problem import Problem

_ROUNDED_LEVELS = 16  # from this many on, rounding free phases beats moving single elements


class Beams(NamedTuple):
    """A design, or a start for one. The channels are divided by σ."""

    reflection: np.ndarray  # (N,)
    effective: np.ndarray  # (K, M)
    beams: np.ndarray | None = None  # (K, M): x = symbols @ beams
    power: float = math.inf  # finite once the beams are known to meet their targets


def cheapest(*designs: Beams) -> Beams:
    """The first design of least power."""
    return min(designs, key=lambda design: design.power)


class Beamformer:
    """Each step returns a new design. A thread's beamformers share buffers: use only the last."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.deviations = np.sqrt(problem.noise_power)
        self.response = problem.surface.response
        self.robust = bool(problem.margins.any())

    def radii(self, reflection: np.ndarray) -> np.ndarray:
        """ε/σ. A user without error gets a trace of one, as it would need a multiplier of zero."""
        radii = self.problem.margins_of(reflection) / self.deviations
        return np.asarray(np.maximum(radii, 1e-9 * radii.max()))

    def at(self, reflection: np.ndarray) -> Beams:
        """Phases without beams."""
        reflection = self.response.settle(reflection)
        return Beams(reflection, self.problem.effective(reflection) / self.deviations[:, None])

    def nominal_phases(self, snr: np.ndarray, starts: np.ndarray) -> Beams:
        """The phases of least power without error, from the angles `starts` (·, N)."""
        # Under an error they are only a start for steering. A larger surface has flatter valleys.
        rough = min(4e-5, 0.03 / max(starts.shape[1], 1) ** 1.5) if self.robust else 0.0
        return self.at(sinr_phases(self._surface, snr, starts, rough and max(rough, 1e-6)))

    def nulling_phases(self, profile: np.ndarray, starts: np.ndarray) -> Beams:
        """The phases at which zero forcing needs least power without error."""
        return self.at(zero_forcing_phases(self._surface, profile, starts))

    def best_phases(self, model: Any, starts: np.ndarray) -> Beams:
        """The phases of least cost, for any model with a `cost_of`."""
        return self.at(search_phases(model, self._surface, starts))

    def nominal(self, start: Beams, snr: np.ndarray) -> Beams:
        """The optimal beams without error. No robust design at these phases needs less power."""
        return _with_beams(start, sinr_beams(start.effective, snr))

    def nulling(self, start: Beams, snr: np.ndarray) -> Beams:
        """Zero-forcing beams without error."""
        return _with_beams(start, zero_forcing_beams(start.effective, snr))

    def allocate(self, start: Beams, snr: np.ndarray) -> Beams:
        """The directions of `start`, with the powers that the worst errors demand."""
        if start.beams is None:
            return start
        if not self.robust:
            gains = np.abs(start.effective @ start.beams.T) ** 2
            try:
                factors = np.linalg.solve(np.diag(gains.diagonal() * (1 + 1 / snr)) - gains, snr**0)
            except np.linalg.LinAlgError:
                return start._replace(power=math.inf)
            if not (factors > 0).all():
                return start._replace(power=math.inf)
            return _with_beams(start, start.beams * np.sqrt(factors)[:, None])
        robust = self._exposed(start, snr)
        power = robust_allocation(robust, frozen(start.effective, complex))
        beams = robust.beams.copy() if power < math.inf else start.beams
        return Beams(start.reflection, start.effective, beams, power)

    def meets(self, design: Beams, snr: np.ndarray) -> bool:
        """Whether the design meets its targets under every error, to a part in 10,000."""
        assert design.beams is not None
        if self.robust:
            return (
                worst_case_check(self._exposed(design, snr), frozen(design.effective, complex))
                > 1 - 1e-4
            )
        gains = np.abs(design.effective @ design.beams.T) ** 2
        return bool((gains.diagonal() * (1 + 1.0001 / snr) >= gains.sum(axis=1) + 1).all())

    def sinr_limit(self, start: Beams, snr: np.ndarray) -> float:
        """About the factor by which the targets could grow with these beams, at any power."""
        robust = self._exposed(start, snr)
        shares = np.linalg.norm(robust.beams, axis=1) ** 2
        robust_allocation(robust, frozen(start.effective, complex))
        own = robust.gains.diagonal()
        leaked = (robust.gains - np.diag(own)).sum(axis=1)
        if not (own > 1e-9 * np.abs((start.effective * robust.beams).sum(axis=1)) ** 2).all():
            return 0.0  # an error can cancel a user's signal
        return float(shares @ (own / snr) / max(shares @ leaked, 1e-100))

    def refine(self, start: Beams, snr: np.ndarray, turn_phases: bool) -> Beams:
        """Directions that suit the worst errors. They still need `load`."""
        levels = len(self.response.states)
        if not turn_phases or not levels:
            return self._steer(start, snr, turn_phases)
        if levels >= _ROUNDED_LEVELS:
            free = self._steer(start, snr, True)
            moved = self.at(self.response.toward(free.reflection))._replace(beams=free.beams)
        else:
            self._steer(start, snr, False)
            elements = len(start.reflection)
            self._surface.phases[:, :elements] = start.reflection.real, start.reflection.imag
            robust_moves_between_phases(self._steerings[False], self._surface)
            moved = self._steered(best_reflection(self._surface))
        return self._steer(moved, snr, False)

    def _steer(self, start: Beams, snr: np.ndarray, free: bool) -> Beams:
        model, surface = self._steerings[free], self._surface
        self._exposed(start, snr)
        surface.effective[:] = start.effective
        if free:
            model.angles[:] = self.response.angles(start.reflection)
        maximise_least_slack(model, surface)
        if not np.isfinite(self._robust.beams).all():
            return start._replace(power=math.inf)
        return self._steered(best_reflection(surface) if free else start.reflection)

    def _steered(self, reflection: np.ndarray) -> Beams:
        if len(self.response.curve):
            return self.at(reflection)._replace(beams=self._robust.beams.copy())
        return Beams(reflection, self._surface.effective.copy(), self._robust.beams.copy())

    def _exposed(self, start: Beams, snr: np.ndarray) -> RobustBeams:
        robust = self._robust
        robust.beams[:], robust.worst.snr[:] = start.beams, snr
        if not self.response.is_ideal:
            robust.worst.radii[:] = self.radii(start.reflection)
        return robust

    @cached_property
    def _surface(self) -> PhaseSearch:
        return load_phase_search(self.problem, self.deviations, "beams")

    @cached_property
    def _steerings(self) -> tuple[MaxMin, MaxMin]:
        """At given phases, and with free ones. They share their robust."""
        shape, (users, elements, antennas) = self.problem.error_shape, self.problem.cascaded.shape
        steerings = _new_max_mins(users, elements, antennas, shape is not None)
        robust = steerings[0].robust
        robust.worst.radii[:] = self.radii(np.ones(elements))
        if shape is not None:
            robust.metric[:] = shape @ shape
        return steerings

    @cached_property
    def _robust(self) -> RobustBeams:
        return self._steerings[0].robust


@kept
def _new_max_mins(
    users: int, elements: int, antennas: int, elliptical: bool
) -> tuple[MaxMin, MaxMin]:
    robust = new_robust_beams(users, antennas, elliptical)
    return new_max_min(robust, 0), new_max_min(robust, elements)


def _with_beams(start: Beams, beams: np.ndarray | None) -> Beams:
    power = math.inf if beams is None else float(np.vdot(beams, beams).real)
    return Beams(start.reflection, start.effective, beams, power)
