"""One block's trip through the link, for all of its targets at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.amplifier import Amplified, amplify
from irssim.link.pilots import through_surface
from irssim.link.setup import Setup
from irssim.link.streams import Purpose, Streams
from irssim.link.symbols import Symbols, draw_symbols, in_order
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.exact import error_probability
from irssim.receiver.noise import Errors, count_errors
from irssim.receiver.reception import push_to_boundary, receive

T = TypeVar("T")


class Trip(NamedTuple):
    """All that happened, for P targets, D designs (1 or P), R rows and K users."""

    symbols: Symbols
    knowledge: Knowledge
    precoded: Precoded
    sent: Amplified
    reflection: np.ndarray  # (D, R or 1, N): what the surface really applied
    points: np.ndarray  # (D, R, K): noise-free, on the receivers' unit grid
    deviations: np.ndarray  # (P, K): of the noise on that scale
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
    """Draw, estimate, precode, transmit and detect. Each vector is sent `repeats` (P,) times.

    All blocks pass one stage before the next, which keeps its code in the processor's caches.
    """

    def each(stage: Callable[..., T], *inputs: Sequence[Any]) -> list[T]:
        return [stage(setup, *block) for block in zip(*inputs, strict=True)]

    symbols = [draw_rows(setup, scheme, block) for block in streams]
    knowledge = each(draw_knowledge, streams, saved)
    problems = each(as_known, [scheme] * len(streams), knowledge, symbols, streams)
    precoded = [scheme.precode(problem, targets) for problem in problems]
    sent = each(partial(_send, targets=targets), symbols, precoded)
    reflections = each(_reflect, precoded, streams)
    points = each(_transmit, knowledge, symbols, precoded, reflections)
    deviations = each(_noise_deviations, precoded, sent)
    chances = each(_error_chances, symbols, points, deviations)
    detect = partial(_detect, repeats=repeats, symmetric=scheme.symmetric)
    errors = each(detect, symbols, sent, points, deviations, streams)
    stages = symbols, knowledge, precoded, sent, reflections, points, deviations, chances, errors
    return list(map(Trip, *stages))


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


def _send(setup: Setup, symbols: Symbols, precoded: Precoded, targets: Targets) -> Amplified:
    return amplify(precoded, targets, symbols.counts, setup.max_power)


def _reflect(setup: Setup, precoded: Precoded, streams: Streams) -> np.ndarray:
    if precoded.settings == 0:
        return precoded.reflection
    return setup.surface.applied(precoded.reflection, partial(streams, Purpose.PHASES))


def _transmit(
    setup: Setup, knowledge: Knowledge, symbols: Symbols, precoded: Precoded, reflection: np.ndarray
) -> np.ndarray:
    """The noise-free points through the true channel, or through the worst one."""
    truth, x, gain = knowledge.truth, precoded.x, precoded.gain[:, None]
    points = receive(truth.cascaded, truth.direct, reflection, x) / gain
    if not setup.worst_case:
        return points
    distances = knowledge.reach(reflection, x, setup.margins.shape) / gain
    return push_to_boundary(setup.constellation, points, symbols.rows, distances)


def _noise_deviations(setup: Setup, precoded: Precoded, sent: Amplified) -> np.ndarray:
    return np.sqrt(setup.noise_power / sent.scale[:, None]) / precoded.gain


def _error_chances(
    setup: Setup, symbols: Symbols, points: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    return error_probability(setup.constellation, points, symbols.rows, deviations[:, None])


def _detect(
    setup: Setup,
    symbols: Symbols,
    sent: Amplified,
    points: np.ndarray,
    deviations: np.ndarray,
    streams: Streams,
    repeats: np.ndarray,
    symmetric: bool,
) -> Errors:
    transmissions = repeats[:, None] * symbols.counts * np.isfinite(sent.power)
    noise = streams(Purpose.NOISE), setup.tail_sampler, symmetric
    return count_errors(
        setup.constellation, points, symbols.rows, deviations, transmissions, *noise
    )
