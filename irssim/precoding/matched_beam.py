"""The setting and the beam of least power for one user, who has the link to itself."""

from dataclasses import replace

import numpy as np

from irssim.constellation import constellation
from irssim.numerics.clock import work_clock
from irssim.precoding.blp.beamformer import Beams
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.channels import scaled_channels
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.slp.solvers import per_symbol
from irssim.precoding.slp.symbol_level import symbol_level


def matched_beam(problem: Problem, targets: Targets) -> Precoded:
    """The least ‖w‖² with |g·w| − ε‖w‖ ≥ σ√γ, for a problem of one user.

    But for a phase, that is the design for the BPSK symbol 1. So the certified solver finds it,
    with its lower bound, and one design scales to every target.
    """
    started, once = work_clock(), np.ones((len(problem.blocks), 1), np.int64)
    first = np.zeros((*once.shape, 1), int)
    bpsk = replace(problem, constellation=constellation("bpsk"), symbols=first, counts=once)
    made = symbol_level(per_symbol, bpsk, targets)
    assert made.x is not None
    reflection = np.nan_to_num(made.reflection[:, 0, 0])
    channels = scaled_channels(problem, np.sqrt(problem.noise_power))
    effective = channels.effective(problem.blocks, reflection)
    beams = Beams(problem.blocks, reflection, effective, made.x[:, 0], made.power[:, 0, 0])
    precoded = beams_as_precoded(problem, beams, made.level[:, 0], started)
    return precoded._replace(lower_bound=made.lower_bound)
