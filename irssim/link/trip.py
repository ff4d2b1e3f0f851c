"""One block's trip through the link, for all of its targets at once."""

from functools import partial
from typing import NamedTuple

import numpy as np

from irssim.channel.estimation import Knowledge
from irssim.channel.model import Channel
from irssim.link.amplifier import Amplified, amplify
from irssim.link.setup import Setup
from irssim.link.streams import Purpose, Streams
from irssim.link.symbols import Symbols, draw_symbols
from irssim.precoding.problem import Precoded, Problem, Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.exact import error_probability
from irssim.receiver.noise import Errors, count_errors
from irssim.receiver.reception import push_to_boundary, receive


class Trip(NamedTuple):
    """All that happened, for P targets, D designs (1 or P), R rows and K users."""

    symbols: Symbols
    knowledge: Knowledge
    precoded: Precoded
    sent: Amplified
    points: np.ndarray  # (D, R, K): noise-free, on the receivers' unit grid
    deviations: np.ndarray  # (P, K): of the noise on that scale
    chances: np.ndarray  # (P, R, K): the exact error probabilities
    errors: Errors


def simulate_block(
    setup: Setup,
    scheme: Scheme,
    streams: Streams,
    saved: Channel | None,
    targets: Targets,
    repeats: np.ndarray,
) -> Trip:
    """Draw, estimate, precode, transmit and detect. Each vector is sent `repeats` (P,) times."""
    alphabet, shape = setup.constellation, (setup.vectors, setup.users)
    symbols = draw_symbols(alphabet, shape, scheme.symmetric, streams(Purpose.SYMBOLS))
    knowledge = draw_knowledge(setup, streams, saved)
    precoded = scheme.precode(as_known(setup, knowledge, symbols, streams), targets)
    sent = amplify(precoded, targets, symbols.counts, setup.max_power)
    points = _transmit(setup, knowledge, symbols, precoded)
    deviations = np.sqrt(setup.noise_power / sent.scale[:, None]) / precoded.gain
    chances = error_probability(alphabet, points, symbols.rows, deviations[:, None])
    transmissions = repeats[:, None] * symbols.counts * np.isfinite(sent.power)
    noise = streams(Purpose.NOISE), setup.tail_sampler, scheme.symmetric
    errors = count_errors(alphabet, points, symbols.rows, deviations, transmissions, *noise)
    return Trip(symbols, knowledge, precoded, sent, points, deviations, chances, errors)


def draw_knowledge(setup: Setup, streams: Streams, saved: Channel | None) -> Knowledge:
    """The block's channel and its estimate."""
    channel = saved or setup.channel_model.draw(streams(Purpose.CHANNEL))
    return setup.error_model.estimate(channel, partial(streams, Purpose.ERROR))


def as_known(setup: Setup, knowledge: Knowledge, symbols: Symbols, streams: Streams) -> Problem:
    """All that a precoder may see. The true channel is not part of it."""
    return Problem(
        cascaded=knowledge.estimate.cascaded,
        direct=knowledge.estimate.direct,
        radius=setup.margin * knowledge.radius,
        direct_radius=setup.margin * knowledge.direct_radius,
        noise_power=setup.noise_power,
        constellation=setup.constellation,
        symbols=symbols.rows,
        counts=symbols.counts,
        random=partial(streams, Purpose.DESIGN),
        phase_bits=setup.phase_bits,
        grid_scale=setup.grid_scale,
        error_shape=setup.error_shape,
        options=setup.options,
    )


def _transmit(
    setup: Setup, knowledge: Knowledge, symbols: Symbols, precoded: Precoded
) -> np.ndarray:
    """The noise-free points through the true channel, or through the worst one."""
    truth, x, gain = knowledge.truth, precoded.x, precoded.gain[:, None]
    points = receive(truth.cascaded, truth.direct, precoded.reflection, x) / gain
    if not setup.worst_case:
        return points
    shaped = x if setup.error_shape is None else x @ setup.error_shape.T
    surface = np.linalg.norm(precoded.reflection, axis=-1, keepdims=True)
    reach = (knowledge.radius * surface + knowledge.direct_radius) / gain
    distances = reach * np.linalg.norm(shaped, axis=-1, keepdims=True)
    return push_to_boundary(setup.constellation, points, symbols.rows, distances)
