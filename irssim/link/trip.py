"""One block's trip through the link, for all of its targets at once."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.amplifier import amplify
from irssim.link.arrival import Arrival, Transmission, arrive
from irssim.link.pilots import through_surface
from irssim.link.setup import Setup
from irssim.link.streams import Purpose, Streams
from irssim.link.symbols import Symbols, draw_symbols, in_order
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.exact import error_probability
from irssim.receiver.noise import Errors, count_errors


class Trip(NamedTuple):
    """All that happened, for P targets, R rows and K users."""

    transmission: Transmission
    arrival: Arrival
    chances: np.ndarray  # (P, R, K): the exact error probabilities
    errors: Errors


def simulate_blocks(
    setup: Setup,
    scheme: Scheme,
    streams: Sequence[Streams],
    saved: Sequence[Channel | None],
    targets: Targets,
    repeats: np.ndarray,
) -> list[Trip]:
    """Transmit, receive and detect. Each vector is sent `repeats` (P,) times.

    All blocks pass one stage before the next, which keeps its code in the processor's caches.
    """
    blocks = transmit_blocks(setup, scheme, streams, saved, targets)
    arrivals = [arrive(setup, block, setup.trained) for block in blocks]
    chances = [error_chances(setup, *each) for each in zip(blocks, arrivals, strict=True)]
    errors = [
        _detect(setup, scheme, *each, repeats)
        for each in zip(blocks, arrivals, streams, strict=True)
    ]
    return list(map(Trip, blocks, arrivals, chances, errors))


def transmit_blocks(
    setup: Setup,
    scheme: Scheme,
    streams: Sequence[Streams],
    saved: Sequence[Channel | None],
    targets: Targets,
) -> list[Transmission]:
    """Draw, estimate, precode, amplify and reflect."""
    symbols = [draw_rows(setup, scheme, block) for block in streams]
    knowledge = [draw_knowledge(setup, *each) for each in zip(streams, saved, strict=True)]
    problems = [
        as_known(setup, scheme, *each) for each in zip(knowledge, symbols, streams, strict=True)
    ]
    precoded = [scheme.precode(problem, targets) for problem in problems]
    sent = [
        amplify(made, targets, rows.counts, setup.max_power)
        for made, rows in zip(precoded, symbols, strict=True)
    ]
    reflections = [_reflect(setup, *each) for each in zip(precoded, streams, strict=True)]
    return list(map(Transmission, symbols, knowledge, problems, precoded, sent, reflections))


def blocks_at_once(setup: Setup, targets: Targets) -> int:
    """As many as fit in a processor's cache."""
    rows = min(setup.vectors, len(setup.constellation.points) ** setup.users)
    entries = setup.users * setup.elements * setup.antennas + rows * (
        setup.elements + setup.users * len(targets.levels)
    )
    return max(1, min(32, 2**18 // entries))


def draw_rows(setup: Setup, scheme: Scheme, streams: Streams) -> Symbols:
    """The block's symbol vectors, as the scheme needs to see them."""
    shape, rng = (setup.vectors, setup.users), streams(Purpose.SYMBOLS)
    symbols = draw_symbols(setup.constellation, shape, scheme.symmetric, rng)
    return (
        in_order(symbols) if scheme.switches and 1 < setup.surface.hold < setup.vectors else symbols
    )


def draw_knowledge(setup: Setup, streams: Streams, saved: Channel | None) -> Knowledge:
    """The block's channel and its estimate."""
    channel = saved or setup.channel_model.draw(streams(Purpose.CHANNEL))
    if setup.pilots:
        return through_surface(setup.error_model, setup.surface, channel, streams)
    return setup.error_model.estimate(channel, partial(streams, Purpose.ERROR))


def as_known(
    setup: Setup, scheme: Scheme, knowledge: Knowledge, symbols: Symbols, streams: Streams
) -> Problem:
    """All that a precoder may see. The true channel is not part of it."""
    surface, cascaded = setup.surface.as_known, knowledge.estimate.cascaded
    return Problem(
        cascaded=cascaded if setup.pilots else surface.expected(cascaded),  # pilots saw the errors
        direct=knowledge.estimate.direct,
        noise_power=setup.noise_power,
        constellation=setup.constellation,
        symbols=symbols.rows,
        counts=symbols.counts,
        random=partial(streams, Purpose.DESIGN),
        surface=surface,
        grid_scale=setup.grid_scale,
        rate_weights=setup.rate_weights,
        parameters=setup.parameters,
        options=setup.options,
        **setup.margins.fields(knowledge, scheme),
    )


def error_chances(setup: Setup, block: Transmission, arrival: Arrival) -> np.ndarray:
    """The exact error probabilities (P, R, K)."""
    rows, deviations = block.symbols.rows, arrival.deviations[:, None]
    return error_probability(setup.constellation, arrival.points, rows, deviations)


def _reflect(setup: Setup, precoded: Precoded, streams: Streams) -> np.ndarray:
    if precoded.settings == 0:
        return precoded.reflection
    return setup.surface.applied(precoded.reflection, partial(streams, Purpose.PHASES))


def _detect(
    setup: Setup,
    scheme: Scheme,
    block: Transmission,
    arrival: Arrival,
    streams: Streams,
    repeats: np.ndarray,
) -> Errors:
    return count_errors(
        setup.constellation,
        arrival.points,
        block.symbols.rows,
        arrival.deviations,
        repeats[:, None] * block.counts_sent(),
        streams(Purpose.NOISE),
        setup.tail_sampler,
        scheme.symmetric,
    )
