"""The two convex problems of Algorithm 2, parametrised so that CVXPY compiles each once.

Complex vectors are stacked as [real, imaginary].
"""

from functools import partial

import cvxpy as cp
import numpy as np

from irssim.numerics.workspaces import kept

_FINEST_POLYGON = 256  # beyond this many levels their convex hull is taken as the disc


class _HalfPlanes:
    """A variable v with rows·v − margins·length ≥ offsets, where `length` bounds some norm."""

    def __init__(self, planes: int, size: int) -> None:
        self.variable, self.length = cp.Variable(2 * size), cp.Variable()
        self.rows = cp.Parameter((planes, 2 * size))
        self.margins = cp.Parameter(planes, nonneg=True)
        self.offsets = cp.Parameter(planes)
        self.met = self.rows @ self.variable - self.margins * self.length >= self.offsets


class SignalProblem(_HalfPlanes):
    """Problem (40): the least ‖x‖ with rows·x − margins·‖Rx‖ ≥ offsets."""

    def __init__(self, planes: int, antennas: int, elliptical: bool) -> None:
        super().__init__(planes, antennas)
        x, length = self.variable, self.length
        self.shape = cp.Parameter((2 * antennas, 2 * antennas)) if elliptical else None
        shaped, objective = (x, length) if self.shape is None else (self.shape @ x, cp.norm(x))
        self.problem = cp.Problem(cp.Minimize(objective), [self.met, cp.SOC(length, shaped)])


class ProximalProblem(_HalfPlanes):
    """Problem (49): max f(ϑ)/β − ½‖ϑ − y‖² over the relaxed phases, with x held."""

    def __init__(self, planes: int, elements: int, levels: int) -> None:
        super().__init__(planes, elements)
        phases, length = self.variable, self.length
        self.linear = cp.Parameter(2 * elements)  # y + (the sum of the rows)/β
        self.margin_sum = cp.Parameter(nonneg=True)  # over β
        pairs = cp.reshape(phases, (2, elements), order="C")
        constraints = [self.met, cp.SOC(length, phases)]
        if levels == 2:  # the segment from −j to j
            constraints += [pairs[0] == 0, pairs[1] <= 1, pairs[1] >= -1]
        elif 0 < levels <= _FINEST_POLYGON:
            angles = 2 * np.pi * np.arange(levels) / levels
            edges = np.column_stack([np.cos(angles), np.sin(angles)])
            constraints.append(edges @ pairs <= np.cos(np.pi / levels))
        else:
            constraints.append(cp.SOC(np.ones(elements), pairs, axis=0))
        gain = self.linear @ phases - self.margin_sum * length
        self.problem = cp.Problem(cp.Maximize(gain - cp.sum_squares(phases) / 2), constraints)


@partial(kept, count=32)
def problems(
    planes: int, elements: int, antennas: int, levels: int, elliptical: bool
) -> tuple[SignalProblem, ProximalProblem]:
    """Both problems for one size. They hold state, so each thread has its own."""
    return SignalProblem(planes, antennas, elliptical), ProximalProblem(planes, elements, levels)
