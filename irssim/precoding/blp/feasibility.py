"""Finding beams that can meet a target at all, under channel error.

The search is max-min SINR balancing. From a few starts, each design is refined for the highest
targets that the one before could reach. That sequence does not depend on the target asked for, and
a design that meets a target meets every lower one. So outage cannot fall as the target rises.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import put, take
from irssim.precoding.blp.beamformer import Beamformer, Beams

_ITERATIONS = 16

Nominal = Callable[[np.ndarray, np.ndarray], Beams]
"""Designs without error for some blocks (J,) and their targets (J, K)."""


class Start(NamedTuple):
    """Where one sequence of designs begins."""

    make: Callable[[np.ndarray], tuple[Beams, np.ndarray]]  # some blocks' beams, and their targets
    turn_phases: bool


def starts_from(
    zero_forcing: Beams, nominal: Nominal, profile: np.ndarray, turn_phases: bool
) -> list[Start]:
    """A design that suits the highest targets, and then one that suits low ones.

    Without error, r independent channels allow any targets with Σ γ/(1 + γ) < r.
    """
    _, users, antennas = zero_forcing.effective.shape

    def highest(blocks: np.ndarray) -> tuple[Beams, np.ndarray]:
        design, snr = take(zero_forcing, blocks), np.tile(profile, (len(blocks), 1))
        for rank in range(min(users - 1, antennas), 0, -1):
            if not (lacking := ~design.has_beams).any():
                break
            snr[lacking] = _targets_that_fill(rank - 0.1, profile)
            put(design, lacking, nominal(blocks[lacking], snr[lacking]))
        return design, snr

    def low(blocks: np.ndarray) -> tuple[Beams, np.ndarray]:
        snr = np.tile(_targets_that_fill(0.3, profile), (len(blocks), 1))
        return nominal(blocks, snr), snr

    return [Start(highest, turn_phases), Start(low, turn_phases)]


def first_feasible(
    steps: Beamformer, starts: Iterable[Start], fallback: Beams, snr: np.ndarray
) -> Beams:
    """For each job the first design that meets its targets, or else its `fallback` without power.

    The jobs of one block share its sequences.
    """
    found = take(fallback.infeasible(), np.arange(len(snr)))
    for start in starts:
        if found.feasible.all():
            break
        _balance(steps, start, found, snr)
    return found


def _balance(steps: Beamformer, start: Start, found: Beams, snr: np.ndarray) -> None:
    """Follow one sequence for as long as it gains, and write what it can serve into `found`."""
    design, reached = start.make(np.unique(found.block[~found.feasible]))
    going = design.has_beams
    for iteration in range(_ITERATIONS + 1):
        design, reached = take(design, going), reached[going]
        jobs = np.flatnonzero(~found.feasible & np.isin(found.block, design.block))
        tried = take(design, np.searchsorted(design.block, found.block[jobs]))
        tried = steps.allocate(tried, snr[jobs])
        put(found, jobs[tried.feasible], take(tried, tried.feasible))
        needed = np.isin(design.block, tried.block[~tried.feasible])
        if not needed.any() or iteration == _ITERATIONS:
            return
        design, reached = take(design, needed), reached[needed]
        limit = steps.sinr_limit(design, reached)
        gaining = limit > (1.002 if iteration > 1 else 0.0)
        reached = reached[gaining] * np.minimum(limit[gaining], 10.0)[:, None]
        design = steps.refine(take(design, gaining), reached, start.turn_phases)
        going = design.has_beams


def _targets_that_fill(dimensions: float, profile: np.ndarray) -> np.ndarray:
    """The multiple of `profile` with Σ γ/(1 + γ) = `dimensions`, by Newton's method from below."""
    snr = profile * dimensions / profile.sum()
    while (missing := dimensions - (snr / (1 + snr)).sum()) > 1e-3:
        snr = snr * (1 + missing / (snr / (1 + snr) ** 2).sum())
    return np.asarray(snr)
