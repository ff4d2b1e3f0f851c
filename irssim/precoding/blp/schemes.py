"""The block-level schemes: one set of phases and one beam per user for the whole block."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.blp.beamformer import Beamformer, Beams
from irssim.precoding.blp.budget import Designer
from irssim.precoding.blp.designers import BestPhases, GivenPhases, ZeroForcing
from irssim.precoding.problem import Precoded, Problem, Targets, random_phases


def blp(problem: Problem, targets: Targets) -> Precoded:
    """Least power under SINR targets, with optimised phases."""
    if not problem.elements:
        return blp_no_irs(problem, targets)
    return block_level(BestPhases, problem, targets)


def zf(problem: Problem, targets: Targets) -> Precoded:
    """Zero forcing, with the phases that suit it. Without a margin, one design scales to all."""
    if problem.margins.any():
        return block_level(ZeroForcing, problem, targets)
    started = work_clock()
    design = ZeroForcing(Beamformer(problem), targets.profile).start
    return beams_as_precoded(problem, design, np.ones(len(design.power)), started)


def blp_random(problem: Problem, targets: Targets) -> Precoded:
    """`blp` at random phases."""
    return block_level(partial(GivenPhases, reflection=random_phases(problem)), problem, targets)


def blp_no_irs(problem: Problem, targets: Targets) -> Precoded:
    """`blp` over the direct link alone, whose error is then the only one."""
    absent = np.zeros((len(problem.blocks), problem.elements), complex)
    method = partial(GivenPhases, reflection=absent)
    return block_level(method, problem.without_surface(), targets)._replace(settings=0)


def block_level(
    method: Callable[[Beamformer, np.ndarray], Designer], problem: Problem, targets: Targets
) -> Precoded:
    """One job for each block and target."""
    started = work_clock()
    designer = method(Beamformer(problem), targets.profile)
    blocks, count = problem.blocks.repeat(len(targets.levels)), len(problem.blocks)
    if targets.budgets is None:
        levels = np.tile(targets.levels, count)
        designs = designer.design(blocks, levels)
    else:
        designs, levels = designer.spend(blocks, np.tile(targets.budgets, count))
    return beams_as_precoded(problem, designs, levels, started)


def beams_as_precoded(
    problem: Problem, designs: Beams, levels: np.ndarray, started: float
) -> Precoded:
    """B·D designs, block after block. Each receiver divides by its own stream's estimated gain."""
    own = (designs.effective[:, :, None] @ designs.beams[..., None])[:, :, 0, 0]
    own[(own == 0) | ~designs.feasible[:, None]] = 1.0
    gain = np.abs(own)
    beams = designs.beams * (own.conj() / gain * designs.feasible[:, None])[..., None]
    shape = len(problem.blocks), len(levels) // len(problem.blocks)
    return Precoded.since(
        started,
        levels.reshape(shape),
        beams=beams.reshape(*shape, *beams.shape[1:]),
        reflection=designs.reflection.reshape(*shape, 1, problem.elements),
        power=designs.power.reshape(*shape, 1),
        gain=gain.reshape(*shape, problem.users) * np.sqrt(problem.noise_power),
        settings=1,
    )
