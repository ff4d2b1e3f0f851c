"""The steps from which block-level designs are built. Each turns J designs into new ones."""

from typing import Any, NamedTuple

import numpy as np

from irssim.numerics.batches import choose
from irssim.numerics.compiled import frozen
from irssim.precoding.blp.allocation import BeamJobs, least_slacks, robust_allocation
from irssim.precoding.blp.duality import new_downlink, sinr_beams
from irssim.precoding.blp.max_min import refine_beams, refine_on_lattice
from irssim.precoding.blp.power_equations import nominal_allocation
from irssim.precoding.blp.zero_forcing import new_inversion, zero_forcing_beams
from irssim.precoding.channels import scaled_channels
from irssim.precoding.phases.search import Effort, search_phases
from irssim.precoding.problem import Problem, random_angles
from irssim.surface.coupled import Spheres
from irssim.surface.responses import Response

RANDOM_STARTS = 3
_ROUNDED_LEVELS = 16  # from this many on, rounding free phases beats moving single elements


class Beams(NamedTuple):
    """J designs, or starts for them. The channels are divided by σ."""

    block: np.ndarray  # (J,): whose channel each is for
    reflection: np.ndarray  # (J, N)
    effective: np.ndarray  # (J, K, M)
    beams: np.ndarray  # (J, K, M): x = symbols @ beams; zeros if there are none
    power: np.ndarray  # (J,): finite once the beams are known to meet their targets

    @property
    def has_beams(self) -> np.ndarray:
        """(J,)."""
        return np.asarray(self.beams.any(axis=(1, 2)))

    @property
    def feasible(self) -> np.ndarray:
        """(J,)."""
        return self.power < np.inf

    def with_beams(self, beams: np.ndarray) -> "Beams":
        """With beams that meet their targets, or with zeros."""
        power = total_power(beams)
        return self._replace(beams=beams, power=np.where(power > 0, power, np.inf))

    def infeasible(self) -> "Beams":
        """As starts whose targets are not known to be met."""
        return self._replace(power=np.full(len(self.power), np.inf))


def total_power(beams: np.ndarray) -> np.ndarray:
    """Σ‖w_k‖² (...,) of beams (..., K, M)."""
    flat = beams.reshape(*beams.shape[:-2], beams.shape[-2] * beams.shape[-1])
    return np.asarray(np.vecdot(flat, flat).real)


def cheaper(one: Beams, other: Beams) -> Beams:
    """For each job the design of less power, or the first."""
    return choose(one.power <= other.power, one, other)


class Beamformer:
    """The steps on a problem's channels. Targets `snr` are (J, K)."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.response = problem, problem.surface.response
        self.deviations = np.sqrt(problem.noise_power)
        self.channels = scaled_channels(problem, self.deviations)
        self.robust = bool(problem.margins.any())
        shape = problem.error_shape
        self._metrics = frozen(np.zeros((0, 0, 0)) if shape is None else shape @ shape, complex)

    def at(self, blocks: np.ndarray, reflection: np.ndarray) -> Beams:
        """Phases without beams."""
        reflection = self.response.settle(reflection)
        effective = self.channels.effective(blocks, reflection)
        power = np.full(len(blocks), np.inf)
        return Beams(blocks, reflection, effective, np.zeros_like(effective), power)

    def best_phases(
        self, model: Any, blocks: np.ndarray, starts: np.ndarray, effort: Effort = Effort.FULL
    ) -> Beams:
        """The phases of a model's least `cost_of`, from the angles `starts` (J, S, N)."""
        found = search_phases(model, self.problem, self.channels, blocks, starts, effort)
        return self.at(blocks, found)

    def nominal_phases(self, blocks: np.ndarray, snr: np.ndarray, starts: np.ndarray) -> Beams:
        """The phases of least power without error. With one, they are only a start for `refine`."""
        effort = Effort.ROUGH if self.robust else Effort.FULL
        return self.best_phases(new_downlink(snr, self.problem.antennas), blocks, starts, effort)

    def zero_forcing_phases(self, profile: np.ndarray) -> Beams:
        """For each block, those at which zero forcing needs least power without error."""
        starts = random_angles(self.problem, RANDOM_STARTS)
        return self.best_phases(new_inversion(profile), self.problem.blocks, starts)

    def nominal(self, start: Beams, snr: np.ndarray) -> Beams:
        """The optimal beams without error. No robust design at these phases needs less power."""
        return start.with_beams(sinr_beams(start.effective, snr))

    def zero_forcing(self, start: Beams, snr: np.ndarray) -> Beams:
        """Zero-forcing beams without error, for the same `snr` (K,) in all jobs."""
        return start.with_beams(zero_forcing_beams(start.effective, snr))

    def allocate(self, start: Beams, snr: np.ndarray) -> Beams:
        """The directions of `start`, with the powers that the worst errors demand."""
        if self.robust:
            jobs = self._jobs(start, snr)
            beams, power = jobs.beams, robust_allocation(jobs)[0]
        else:
            beams, power = nominal_allocation(start.effective, start.beams, snr)
        failed = power == np.inf
        beams[failed] = start.beams[failed]
        return start._replace(beams=beams, power=power)

    def meets(self, design: Beams, snr: np.ndarray) -> np.ndarray:
        """Whether each design meets its targets under every error, to a part in 10,000."""
        if self.robust:
            return least_slacks(self._jobs(design, snr)) > 1 - 1e-4
        gains = np.abs(design.effective @ design.beams.mT) ** 2
        wanted = gains.sum(axis=2) + 1
        return np.asarray((np.linalg.diagonal(gains) * (1 + 1.0001 / snr) >= wanted).all(axis=1))

    def sinr_limit(self, start: Beams, snr: np.ndarray) -> np.ndarray:
        """About the factor (J,) by which the targets could grow with these beams, at any power."""
        jobs = self._jobs(start, snr)
        shares, gains = np.linalg.norm(start.beams, axis=2) ** 2, robust_allocation(jobs)[1]
        own = np.linalg.diagonal(gains)
        leaked = (gains * (1 - np.eye(self.problem.users))).sum(axis=2)
        cancelled = ~(own > 1e-9 * np.abs((start.effective * jobs.beams).sum(axis=2)) ** 2)
        limit = np.vecdot(shares, own / snr) / np.maximum(np.vecdot(shares, leaked), 1e-100)
        return np.where(cancelled.any(axis=1), 0.0, limit)

    def refine(self, start: Beams, snr: np.ndarray, turn_phases: bool) -> Beams:
        """Directions that raise the least worst-case slack. They still need `allocate`."""
        levels = len(self.response.states)
        if not turn_phases or not levels:
            return self._refined(start, snr, turn_phases)
        if levels >= _ROUNDED_LEVELS:
            free = self._refined(start, snr, turn_phases=True)
            moved = self._moved(start, free.beams, self.response.toward(free.reflection))
        elif self.response.width > 1:
            moved = self._part_of_cells(start, snr, Response(self.response.bits))
        else:
            jobs = self._jobs(start, snr)
            reflection = refine_on_lattice(jobs, self.channels, self.response, start.reflection)
            moved = self._moved(start, jobs.beams, reflection)
        if self.response.width > 1:
            return self._part_of_cells(moved, snr, Spheres(width=self.response.width, real=True))
        return self._refined(moved, snr, turn_phases=False)

    def radii(self, design: Beams) -> np.ndarray:
        """ε/σ. A user without error gets a trace of one, as it would need a multiplier of zero."""
        radii = self.problem.margins_of(design.block, design.reflection) / self.deviations
        return np.asarray(np.maximum(radii, 1e-9 * radii.max(axis=1, keepdims=True)))

    def _refined(self, start: Beams, snr: np.ndarray, turn_phases: bool) -> Beams:
        jobs, held = self._jobs(start, snr), np.zeros((len(start.block), 0))
        angles = self.response.angles(start.reflection) if turn_phases else held
        reflection = refine_beams(jobs, self.channels, self.response, angles)
        return self._moved(start, jobs.beams, reflection if turn_phases else None)

    def _part_of_cells(self, start: Beams, snr: np.ndarray, allowed: Response) -> Beams:
        """Move the phases at the present moduli, or the reverse. Each job has a channel for it."""
        metrics = self._metrics[start.block] if self._metrics.size else self._metrics
        own = frozen(np.arange(len(snr)), np.int64)
        jobs = self._jobs(start, snr)._replace(block=own, metrics=frozen(metrics, complex))
        phases = Response(self.response.bits).nearest(start.reflection)
        moduli = np.abs(start.reflection)
        if len(allowed.states):
            channels = self.channels.weighted(start.block, moduli)
            phases = refine_on_lattice(jobs, channels, allowed, phases)
        else:
            channels = self.channels.weighted(start.block, phases)
            moduli = refine_beams(jobs, channels, allowed, allowed.angles(moduli)).real
        return self._moved(start, jobs.beams, phases * moduli)

    def _moved(self, start: Beams, beams: np.ndarray, reflection: np.ndarray | None) -> Beams:
        """Without a power. Where a search broke down, the start is kept."""
        start, sound = start.infeasible(), np.isfinite(beams).all(axis=(1, 2))
        phases = start
        if reflection is not None:
            phases = self.at(start.block, np.where(sound[:, None], reflection, start.reflection))
        return phases._replace(beams=np.where(sound[:, None, None], beams, start.beams))

    def _jobs(self, start: Beams, snr: np.ndarray) -> BeamJobs:
        return BeamJobs(
            block=frozen(start.block, np.int64),
            effective=frozen(start.effective, complex),
            beams=np.array(start.beams, complex, order="C"),
            snr=frozen(snr, float),
            radii=frozen(self.radii(start), float),
            metrics=self._metrics,
        )
