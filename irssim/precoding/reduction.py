"""A problem on a real surface, as one on the unit disc.

A group of elements is one element with the sum of their channels, and a loss scales the channel. A
response c + ρ·q leaves ρ·cascaded for q, and adds c·Σ_n cascaded to the direct link. Built-in
schemes see only the result, so their "reflection" is q.
"""

from dataclasses import replace

import numpy as np

from irssim.precoding.problem import Problem
from irssim.surface.hardware import Surface


def to_disc(problem: Problem) -> Problem:
    """The same problem in q, for groups."""
    surface, cascaded, direct = problem.surface, problem.cascaded, problem.direct
    if surface.is_plain:
        return problem
    cascaded = surface.group_sums(cascaded)
    centre, radius = surface.response.disc
    if not surface.response.is_ideal:
        constant = np.full(cascaded.shape[2], surface.loss * centre) @ cascaded
        direct = constant if direct is None else direct + constant
    return replace(
        problem,
        cascaded=cascaded * (surface.loss * radius),
        direct=direct,
        radius=problem.radius * (surface.loss * surface.group**0.5),
        surface=replace(surface, loss=1.0, group=1),
    )


def from_disc(surface: Surface, inner: np.ndarray) -> np.ndarray:
    """The reflections (..., N) of settings q (..., N/group)."""
    if surface.is_plain:
        return inner
    return (surface.loss * surface.response.from_disc(inner)).repeat(surface.group, axis=-1)
