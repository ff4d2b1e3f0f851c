"""Calling CVXPY so that a bad solve neither ends a run nor passes as a result."""

import warnings
from typing import Any

import cvxpy as cp


class Attempts:
    """Solves problems, and counts the solves that failed or came back inaccurate."""

    def __init__(self) -> None:
        self.failures = 0

    def solve(self, problem: Any, solver: str = "CLARABEL", **settings: Any) -> bool:
        """Whether the variables now hold an accurate optimum. Infeasibility is no failure."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                # No warm start: a design must not depend on what this process solved before.
                problem.solve(solver=solver, warm_start=False, **settings)
        except cp.SolverError:
            self.failures += 1
            return False
        self.failures += problem.status not in (cp.OPTIMAL, cp.INFEASIBLE)
        return bool(problem.status == cp.OPTIMAL)
