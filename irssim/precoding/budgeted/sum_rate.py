"""Users, beams and phases for the largest weighted sum rate.

The rate has a local maximum for about every set of users that could be served, and an ascent keeps
to the set that it starts near. So the set is searched for as well.
"""

import numpy as np

from irssim.numerics.compiled import work_clock
from irssim.precoding.blp.schemes import beams_as_precoded
from irssim.precoding.budgeted.rivals import Rivals
from irssim.precoding.budgeted.selection import best_users
from irssim.precoding.budgeted.served import Rated, Served, highest
from irssim.precoding.problem import Precoded, Problem, Targets, one_target_at_a_time

_ROUNDS = 4  # of selecting users, and refining the phases for them


@one_target_at_a_time
def wmmse(problem: Problem, target: Targets) -> Precoded:
    """Never below an ascent for all users, nor zero forcing to `best_users` at its own phases."""
    assert target.budgets is not None
    started, budget = work_clock(), float(target.budgets[0])
    best = Served(problem, budget, tuple(range(len(problem.cascaded)))).from_random_phases()
    if problem.cascaded.size:
        best = Rivals(problem, budget).improve(best)
    best = _with_selected_users(problem, budget, best)
    return beams_as_precoded(problem, [best.design], [0.0], np.array([work_clock() - started]))


def _with_selected_users(problem: Problem, budget: float, best: Rated) -> Rated:
    """Select users at the best phases, and refine those for them. The last step is a selection."""
    for remaining in reversed(range(_ROUNDS)):
        users, forced = best_users(best.design.effective, problem.weights, budget)
        if not users or (users == best.served and forced <= best.rate):
            break
        served, before = Served(problem, budget, users), best
        best = highest(best, served.at_phases(best.design))
        if users == before.served or not remaining or not problem.cascaded.size:
            break
        refined = served.from_phases(best.design.reflection)
        if refined.rate <= best.rate:
            break
        best = refined
    return best
