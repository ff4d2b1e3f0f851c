"""The two convex problems of Algorithm 2, parametrised so that CVXPY compiles each once.

Complex vectors are stacked as [real, imaginary].
"""

import threading
from functools import lru_cache

import cvxpy as cp
import numpy as np

_FINEST_POLYGON = 256  # beyond this many levels their convex hull is taken as the disc


class SignalProblem:
    """Problem (40): the least ‖x‖ with rows·x − margins·‖Rx‖ ≥ offsets."""

    def __init__(self, planes: int, antennas: int, elliptical: bool) -> None:
        self.x = cp.Variable(2 * antennas)
        self.rows = cp.Parameter((planes, 2 * antennas))
        self.margins = cp.Parameter(planes, nonneg=True)
        self.offsets = cp.Parameter(planes)
        self.shape = cp.Parameter((2 * antennas, 2 * antennas)) if elliptical else None
        length = cp.Variable()
        constraints = [
            self.rows @ self.x - self.margins * length >= self.offsets,
            cp.SOC(length, self.x if self.shape is None else self.shape @ self.x),
        ]
        objective = length if self.shape is None else cp.norm(self.x)
        self.problem = cp.Problem(cp.Minimize(objective), constraints)


class ProximalProblem:
    """Problem (49): max f(ϑ)/β − ½‖ϑ − y‖² over the relaxed phases, with x held."""

    def __init__(self, planes: int, elements: int, levels: int) -> None:
        self.phases = cp.Variable(2 * elements)
        self.rows = cp.Parameter((planes, 2 * elements))
        self.margins = cp.Parameter(planes, nonneg=True)
        self.offsets = cp.Parameter(planes)
        self.linear = cp.Parameter(2 * elements)  # y + (the sum of the rows)/β
        self.margin_sum = cp.Parameter(nonneg=True)  # over β
        length = cp.Variable()
        pairs = cp.reshape(self.phases, (2, elements), order="C")
        constraints = [
            self.rows @ self.phases - self.margins * length >= self.offsets,
            cp.SOC(length, self.phases),
        ]
        if levels == 2:  # the segment from −j to j
            constraints += [pairs[0] == 0, pairs[1] <= 1, pairs[1] >= -1]
        elif 0 < levels <= _FINEST_POLYGON:
            angles = 2 * np.pi * np.arange(levels) / levels
            edges = np.column_stack([np.cos(angles), np.sin(angles)])
            constraints.append(edges @ pairs <= np.cos(np.pi / levels))
        else:
            constraints.append(cp.SOC(np.ones(elements), pairs, axis=0))
        gain = self.linear @ self.phases - self.margin_sum * length
        self.problem = cp.Problem(cp.Maximize(gain - cp.sum_squares(self.phases) / 2), constraints)


def problems(
    planes: int, elements: int, antennas: int, levels: int, elliptical: bool
) -> tuple[SignalProblem, ProximalProblem]:
    """Both problems for one size. They hold state, so each thread has its own."""
    return _problems(threading.get_ident(), planes, elements, antennas, levels, elliptical)


@lru_cache(maxsize=32)
def _problems(
    thread: int, planes: int, elements: int, antennas: int, levels: int, elliptical: bool
) -> tuple[SignalProblem, ProximalProblem]:
    return SignalProblem(planes, antennas, elliptical), ProximalProblem(planes, elements, levels)
