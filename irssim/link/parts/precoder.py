"""The precoder: the scheme's designs, from all that the base station knows."""

import numpy as np

from irssim.channel.irs_user_error import Ellipsoid
from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.batch import Purpose
from irssim.link.setup import Setup
from irssim.link.slots import Designed, Slot, joined
from irssim.link.trip import Trip
from irssim.precoding.framing import framed
from irssim.precoding.problem import Precoder, Problem
from irssim.precoding.scheme import Scheme
from irssim.precoding.splitting import one_target_at_a_time
from irssim.precoding.support import Shortcut
from irssim.scenario.point import Point


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """What the scheme claims. Under a budget, a plugin's signals are for one level, and scaled."""
    scales = scheme.scales_without_margin and not point.has_margin
    if scheme.custom is not None and not scheme.sends_beams:
        scales = point.power_dbm is not None
    return scheme.shortcuts | Shortcut.SCALING if scales else scheme.shortcuts


def run(trip: Trip) -> None:
    """Adds `frame`, `true`, `believed` and `precoded`."""
    whole = Slot(trip.setup, trip.drawn, trip.knowledge, trip.targets)
    if trip.scheme.takes_turns:
        designed = joined([_design(trip, whole.of_user(k)) for k in range(trip.setup.users)])
    else:
        designed = _design(trip, whole)
    trip.frame, trip.true, trip.believed, trip.precoded = designed


def _design(trip: Trip, slot: Slot) -> Designed:
    """Put what is known into the frame of its surface, and precode."""
    setup, drawn, knowledge, targets = slot
    problem, ellipsoid = _as_known(trip, setup, knowledge)
    problem, frame = framed(problem, trip.scheme, drawn, knowledge.estimate, ellipsoid)
    precode: Precoder = trip.scheme.precode
    forbidden = Shortcut.SCALING not in trip.shortcuts
    if forbidden and Shortcut.SCALING in allows(setup.point, trip.scheme):
        precode = one_target_at_a_time(precode)
    precoded = precode(problem, targets.less(frame.idle_power))
    believed = Channel(problem.cascaded, problem.direct)
    known_exactly = knowledge.truth.cascaded is frame.known.cascaded
    known_exactly &= knowledge.truth.direct is frame.known.direct
    true = believed if known_exactly else frame.linear(knowledge.truth)
    return Designed(frame, true, believed, precoded)


def _as_known(trip: Trip, setup: Setup, knowledge: Knowledge) -> tuple[Problem, Ellipsoid | None]:
    """All that a precoder may see. Pilots have passed through the phase errors already."""
    point, surface, cascaded = setup.point, setup.surface.as_known, knowledge.estimate.cascaded
    margins, ellipsoid = setup.margins.fields(knowledge, trip.scheme)
    problem = Problem(
        cascaded=cascaded if point.error == "pilots" else surface.expected(cascaded),
        direct=knowledge.estimate.direct,
        noise_power=setup.noise_power,
        constellation=setup.constellation,
        symbols=np.ascontiguousarray(trip.symbols.rows),
        counts=trip.symbols.counts,
        random=trip.batch.stream(Purpose.DESIGN),
        surface=surface,
        grid_scale=None if isinstance(point.grid_scale, str) else point.grid_scale,
        rate_weights=setup.rate_weights,
        parameters=point.parameters,
        options=setup.options,
        **margins,
    )
    return problem, ellipsoid
