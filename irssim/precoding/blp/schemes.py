"""The block-level schemes: one set of phases and one beam per user for the whole block."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.precoding.blp.beamformer import Beamformer, Beams
from irssim.precoding.blp.budget import spend_budget
from irssim.precoding.blp.least_power import BestPhases, Designer, GivenPhases, ZeroForcing
from irssim.precoding.problem import Precoded, Problem, Targets, random_phases


def blp(problem: Problem, targets: Targets) -> Precoded:
    """Least power under SINR targets, with optimised phases."""
    if not problem.cascaded.size:
        return blp_no_irs(problem, targets)
    return block_level(BestPhases, problem, targets)


def zf(problem: Problem, targets: Targets) -> Precoded:
    """Zero forcing, with the phases that suit it."""
    return block_level(ZeroForcing, problem, targets)


def blp_random(problem: Problem, targets: Targets) -> Precoded:
    """`blp` at random phases."""
    return block_level(partial(GivenPhases, reflection=random_phases(problem)), problem, targets)


def blp_no_irs(problem: Problem, targets: Targets) -> Precoded:
    """`blp` over the direct link alone, whose error is then the only one."""
    absent = np.zeros(problem.cascaded.shape[1], complex)
    problem = problem.without_surface()
    return block_level(partial(GivenPhases, reflection=absent), problem, targets)._replace(
        settings=0
    )


def block_level(
    method: Callable[[Beamformer, np.ndarray], Designer], problem: Problem, targets: Targets
) -> Precoded:
    """Design each target. Its time includes that of the work which all targets share."""
    clock = [work_clock()]
    designer, designs = method(Beamformer(problem), targets.profile), []
    levels = targets.levels.tolist()
    clock.append(work_clock())
    for position, level in enumerate(levels):
        if targets.budgets is None:
            designs.append(designer.design(level))
        else:
            design, levels[position] = spend_budget(designer, targets.budgets[position])
            designs.append(design)
        clock.append(work_clock())
    seconds = np.diff(clock)
    return beams_as_precoded(problem, designs, levels, seconds[0] + seconds[1:])


def beams_as_precoded(
    problem: Problem, designs: list[Beams], levels: list[float], seconds: np.ndarray
) -> Precoded:
    """One design per target. Each receiver divides by its own stream's estimated gain."""
    power = np.array([design.power for design in designs])
    effective = np.array([design.effective for design in designs])
    beams = np.array([d.beams if d.power < np.inf else 0 * d.effective for d in designs])
    own = (effective * beams).sum(axis=2)
    own[own == 0] = 1.0
    beams *= (own.conj() / np.abs(own))[..., None]
    return Precoded(
        x=problem.constellation.points[problem.symbols] @ beams,
        reflection=np.array([design.reflection for design in designs])[:, None],
        power=power[:, None].repeat(len(problem.symbols), 1),  # the mean over all symbols
        gain=np.abs(own) * np.sqrt(problem.noise_power),
        level=np.array(levels),
        seconds=seconds,
        settings=1,
        beams=beams,
    )
