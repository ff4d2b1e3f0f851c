"""Users, beams and phases for the largest weighted sum rate.

The rate has a local maximum for about every set of users that could be served, and an ascent keeps
to the set that it starts near. So the set is searched for as well.
"""

from functools import partial

import numpy as np

from irssim.numerics.clock import work_clock
from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.budgeted.rivals import Rivals, peak_gains
from irssim.precoding.budgeted.selection import best_users
from irssim.precoding.budgeted.served import Rated, Served, higher, serve
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.splitting import one_target_at_a_time

_ROUNDS = 4  # of selecting users, and refining the phases for them


def wmmse(problem: Problem, targets: Targets) -> Precoded:
    """Never below an ascent for all users, nor zero forcing to `best_users` at its own phases."""
    started = work_clock()
    peaks = peak_gains(problem) if problem.elements else None
    shared = work_clock() - started
    made = one_target_at_a_time(partial(_for_budget, peaks))(problem, targets)
    return made._replace(seconds=made.seconds + shared / made.seconds.size)


def _for_budget(peaks: np.ndarray | None, problem: Problem, target: Targets) -> Precoded:
    assert target.budgets is not None
    started, budget, steps = work_clock(), float(target.budgets[0]), Beamformer(problem)
    everyone = np.ones((len(problem.blocks), problem.users), bool)
    unset = np.zeros((len(problem.blocks), problem.elements), complex)
    best = serve(Served.from_random_phases, problem, budget, everyone, unset)
    if peaks is not None:
        best = Rivals(problem, budget, peaks).improve(best)
    best = _with_selected_users(steps, budget, best)
    design = steps.at(problem.blocks, best.reflection).with_beams(best.beams)
    return beams_as_precoded(problem, design, np.zeros(len(everyone)), started)


def _with_selected_users(steps: Beamformer, budget: float, best: Rated) -> Rated:
    """Select users at the best phases, and refine those for them. The last step is a selection."""
    problem, blocks = steps.problem, steps.problem.blocks
    for remaining in reversed(range(_ROUNDS)):
        users, forced = np.zeros_like(best.served), np.zeros(len(best.rate))
        effective = steps.at(blocks, best.reflection[blocks]).effective
        users[blocks], forced[blocks] = best_users(effective, problem.weights, budget)
        others = (users != best.served).any(axis=1)
        users[~others & (forced <= best.rate)] = False
        best = higher(best, serve(Served.at_phases, problem, budget, users, best.reflection))
        if not remaining or not problem.elements:
            break
        users &= others[:, None]
        refined = serve(Served.from_phases, problem, budget, users, best.reflection)
        blocks, best = np.flatnonzero(refined.rate > best.rate), higher(best, refined)
        if not len(blocks):
            break
    return best
