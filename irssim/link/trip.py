"""A batch's trip through the link, for all of its targets at once.

Every array leads with the axis of the blocks, and nothing mixes them. So a block's numbers do not
depend on the batch that it is in.
"""

from typing import NamedTuple

import numpy as np

from irssim.channel.irs_user_error import Ellipsoid
from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.batch import Batch, Purpose
from irssim.link.parts.channel import draw_channel, draw_phase_errors, estimate
from irssim.link.parts.receiver import Arrival, Transmission, arrive
from irssim.link.parts.transmitter import amplify
from irssim.link.setup import Setup
from irssim.link.sizes import order_matters
from irssim.link.slots import Designed, Link, joined
from irssim.link.symbols import Symbols, classify, in_order
from irssim.precoding.framing import framed
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.scheme import Scheme
from irssim.receiver.exact import expected_errors
from irssim.receiver.noise import Errors, count_errors


class Trip(NamedTuple):
    """All that happened in B blocks, at P targets."""

    transmission: Transmission
    arrival: Arrival
    expected_errors: np.ndarray  # (B, P): for one repeat
    errors: Errors


def simulate(
    setup: Setup, scheme: Scheme, batch: Batch, targets: Targets, repeats: np.ndarray
) -> Trip:
    """Transmit, receive and detect. Each vector is sent `repeats` (P,) times."""
    transmission = transmit(setup, scheme, batch, targets)
    arrival = arrive(setup, transmission, setup.trained)
    expected = expected_errors(setup.constellation, arrival.received)
    errors = count_errors(
        setup.constellation,
        arrival.received,
        repeats,
        batch.stream(Purpose.NOISE),
        tail=setup.tail_sampler,
        any_rotation=scheme.symmetric,
    )
    return Trip(transmission, arrival, expected, errors)


def transmit(setup: Setup, scheme: Scheme, batch: Batch, targets: Targets) -> Transmission:
    """Draw, estimate, precode, amplify and reflect."""
    symbols = draw_symbols(setup, scheme, batch)
    channel = draw_channel(setup, batch)
    phase_errors = draw_phase_errors(setup, batch)
    knowledge = estimate(setup, batch, channel, phase_errors)
    if knowledge.truth.irs_user is not None:
        channel = channel._replace(irs_user=knowledge.truth.irs_user)
    link = Link(setup, channel, knowledge, targets)
    if scheme.takes_turns:
        slots = [design(link.slot(k), scheme, batch, symbols) for k in range(setup.users)]
        frame, true, believed, precoded = joined(slots)
    else:
        frame, true, believed, precoded = design(link, scheme, batch, symbols)
    targets = targets._replace(levels=targets.levels * setup.snr_factor).less(frame.idle_power)
    uses = symbols.counts * setup.slots
    return Transmission(
        symbols=symbols,
        knowledge=knowledge,
        frame=frame,
        true=true,
        believed=believed,
        precoded=precoded,
        sent=amplify(precoded, targets, uses, setup.max_power, frame.idle_power),
        reflection=reflect(setup, scheme, precoded, phase_errors),
        slots=setup.slots,
    )


def design(link: Link, scheme: Scheme, batch: Batch, symbols: Symbols) -> Designed:
    """Put what is known into the frame of its surface, and precode."""
    setup, drawn, knowledge, targets = link
    problem, ellipsoid = as_known(setup, scheme, batch, knowledge, symbols)
    problem, frame = framed(problem, scheme, drawn, knowledge.estimate, ellipsoid)
    precoded = scheme.precode(problem, targets.less(frame.idle_power))
    believed = Channel(problem.cascaded, problem.direct)
    known_exactly = knowledge.truth.cascaded is frame.known.cascaded
    known_exactly &= knowledge.truth.direct is frame.known.direct
    true = believed if known_exactly else frame.linear(knowledge.truth)
    return Designed(frame, true, believed, precoded)


def draw_symbols(setup: Setup, scheme: Scheme, batch: Batch) -> Symbols:
    """Uniform symbol vectors, as the scheme needs to see them."""
    alphabet = setup.constellation
    drawn = batch.stream(Purpose.SYMBOLS).integers(alphabet.bits, setup.vectors, setup.users)
    if order_matters(setup, scheme):
        return in_order(drawn)
    return classify(alphabet, drawn, scheme.symmetric)


def as_known(
    setup: Setup, scheme: Scheme, batch: Batch, knowledge: Knowledge, symbols: Symbols
) -> tuple[Problem, Ellipsoid | None]:
    """All that a precoder may see. The true channel is not part of it."""
    surface, cascaded = setup.surface.as_known, knowledge.estimate.cascaded
    margins, ellipsoid = setup.margins.fields(knowledge, scheme)
    problem = Problem(
        cascaded=cascaded if setup.pilots else surface.expected(cascaded),  # pilots saw the errors
        direct=knowledge.estimate.direct,
        noise_power=setup.noise_power,
        constellation=setup.constellation,
        symbols=np.ascontiguousarray(symbols.rows),
        counts=symbols.counts,
        random=batch.stream(Purpose.DESIGN),
        surface=surface,
        grid_scale=setup.grid_scale,
        rate_weights=setup.rate_weights,
        parameters=setup.parameters,
        options=setup.options,
        **margins,
    )
    return problem, ellipsoid


def reflect(
    setup: Setup, scheme: Scheme, precoded: Precoded, phase_errors: np.ndarray | None = None
) -> np.ndarray:
    """What the elements make of the reflection that was designed."""
    if scheme.needs_direct_link:
        return precoded.reflection
    built = setup.surface.built(precoded.reflection)
    if phase_errors is None:
        return built
    entries = built.shape[-1] // setup.elements  # an element's all have its error
    return np.asarray(built * np.tile(phase_errors, entries)[:, None, None])
