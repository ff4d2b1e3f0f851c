"""A problem on any kind of surface, as solvers see it. `surface/kinds/` has each kind's part."""

from dataclasses import replace

import numpy as np

from irssim.channel.irs_user_error import Ellipsoid
from irssim.channel.model import Channel
from irssim.precoding.problem import Problem, Unframed
from irssim.precoding.scheme import Scheme
from irssim.surface.kinds.frame import Blocks, Frame, SwitchedOff, Use
from irssim.surface.margin_shares import MarginShares


def framed(
    problem: Problem, scheme: Scheme, drawn: Channel, known: Channel, ellipsoid: Ellipsoid | None
) -> tuple[Problem, Frame]:
    """The problem in settings and signals z, and the way back from those.

    `known` has any links behind the problem's channels, and `ellipsoid` is what shaped its margins.
    """
    surface, known = problem.surface, known._replace(cascaded=problem.cascaded, fading=None)
    if scheme.needs_direct_link:
        return problem, SwitchedOff(known=known, shape=surface.kind.shape(problem.elements))

    def uniform(count: int) -> np.ndarray:
        return problem.random.fork().uniform(count)

    use = scheme.use(surface)
    frame = surface.kind.frame(Blocks(drawn, known, problem.noise_power, use, uniform))
    if use is Use.GIVEN:
        unframed = Unframed(frame, problem.radius, problem.direct_radius, problem.error_shape)
        problem = replace(problem, unframed=unframed)
    channel, response = frame.linear(known), frame.response(surface.response)
    problem = replace(
        problem,
        cascaded=channel.cascaded,
        direct=channel.direct,
        surface=surface if response is surface.response else replace(surface, response=response),
        incident=frame.incident,
        disjoint=frame.disjoint,
    )
    return _with_margins(problem, frame, ellipsoid), frame


def _with_margins(problem: Problem, frame: Frame, ellipsoid: Ellipsoid | None) -> Problem:
    """A margin grows with the root of the setting's length, which is no longer N."""
    if not (problem.elements and (problem.radius.any() or problem.direct_radius.any())):
        return problem
    radius = problem.radius * frame.scales
    radius *= (frame.known.cascaded.shape[2] / problem.elements) ** 0.5
    if isinstance(shares := frame.margin_shares(ellipsoid), MarginShares):
        rule = replace(problem.margin_rule, by_largest_element=False)
        problem = replace(problem, margin_shares=shares, margin_rule=rule, needed_margin=None)
    else:
        radius *= shares
        if ellipsoid is not None and problem.needed_margin is not None:
            needed = problem.needed_margin * frame.evenness(ellipsoid)
            problem = replace(problem, needed_margin=needed)
    return replace(
        problem,
        radius=radius,
        direct_radius=problem.direct_radius * frame.scales,
        error_shape=frame.error_shape(problem.error_shape),
    )
