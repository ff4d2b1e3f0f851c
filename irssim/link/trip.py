"""One block's trip through the link."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from irssim.channel.estimation import Estimate, Pilots
from irssim.channel.fading import draw_channel
from irssim.channel.model import Channel, user_norms
from irssim.link.limiting import limit_power
from irssim.link.setup import Setup
from irssim.link.streams import Purpose, Streams
from irssim.precoding.problem import Precoded, Problem, Target
from irssim.precoding.registry import Scheme
from irssim.precoding.slp.symbol_level import distinct_rows
from irssim.receiver.exact import error_probability
from irssim.receiver.noise import count_errors
from irssim.receiver.reception import push_to_boundary, receive
from irssim.results.tally import SAMPLE, SAMPLE_BLOCKS, SAMPLES


def simulate_block(
    link: Setup,
    scheme: Scheme,
    streams: Streams,
    saved: Channel | None,
    targets: Sequence[Target],
    repeats: np.ndarray,
    records: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Fill one of `records` per target.

    Returns each target's powers by distinct vector, their counts, and received points to keep.
    """
    symbols, order = _draw_symbols(link, streams(Purpose.SYMBOLS))
    truth = saved or draw_channel(link.geometry, *link.sizes, streams(Purpose.CHANNEL))
    estimate = link.estimator.estimate(truth, streams(Purpose.ERROR))
    problem = _as_known(link, estimate, symbols, np.bincount(order), streams)
    precode = scheme.prepare(problem)
    designs = [limit_power(precode(t), problem.counts, t, link.max_power) for t in targets]
    points = np.array([_transmit(link, truth, estimate, symbols, design) for design in designs])
    deviations = np.sqrt(link.noise_power) / np.array([design.gain for design in designs])
    sent = _tally_designs(records, link, estimate, problem.counts, designs)
    _detect(records, link, streams, points, symbols, deviations, sent * repeats[:, None])
    strengths = user_norms(truth.cascaded) * (not scheme.needs_direct_link)
    strengths += 0.0 if truth.direct is None else user_norms(truth.direct)
    if strengths.min() <= 1e-8 * strengths.max():
        records["outage_no_channel"] = link.vectors - records["vectors_sent"]
    powers = np.array([design.power for design in designs])
    if streams.calibrating or streams.block >= SAMPLE_BLOCKS:
        return powers, problem.counts, []
    return (
        powers,
        problem.counts,
        [_sample(symbols, order, *each) for each in zip(designs, points, deviations, strict=True)],
    )


def _draw_symbols(link: Setup, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The block's distinct vectors, and which of them is sent at each time."""
    size = (link.vectors, link.sizes[0])
    return distinct_rows(rng.integers(len(link.constellation.points), size=size))


def _as_known(
    link: Setup, estimate: Estimate, symbols: np.ndarray, counts: np.ndarray, streams: Streams
) -> Problem:
    """All that a precoder may see. The true channel is not part of it."""
    return Problem(
        estimate.channel.cascaded,
        estimate.channel.direct,
        link.margin * estimate.radius,
        link.margin * estimate.direct_radius,
        link.noise_power,
        link.constellation,
        symbols,
        counts,
        partial(streams, Purpose.DESIGN),
        link.phase_bits,
        link.grid_scale,
        link.error_shape,
        link.options,
    )


def _transmit(
    link: Setup, truth: Channel, estimate: Estimate, symbols: np.ndarray, design: Precoded
) -> np.ndarray:
    """The noise-free points (T, K) on the receivers' unit grid."""
    points = receive(truth.cascaded, truth.direct, design.reflection, design.x) / design.gain
    if not link.worst_case:
        return points
    shaped = design.x if link.error_shape is None else design.x @ link.error_shape.T
    surface = np.linalg.norm(design.reflection, axis=-1)[..., None]
    reach = (estimate.radius * surface + estimate.direct_radius) / design.gain
    distances = reach * np.linalg.norm(shaped, axis=1)[:, None]
    return push_to_boundary(link.constellation, points, symbols, distances)


def _tally_designs(
    records: np.ndarray,
    link: Setup,
    estimate: Estimate,
    counts: np.ndarray,
    designs: list[Precoded],
) -> np.ndarray:
    """Record power and outage. Returns how often each vector is sent, per target."""
    power = np.array([design.power for design in designs])
    sent = counts * np.isfinite(power)
    power[sent == 0] = 0.0
    records["blocks"], records["vectors"] = 1, link.vectors
    records["vectors_sent"] = total = sent.sum(axis=1)
    records["blocks_sent"] = total > 0
    records["power"] = (sent * power).sum(axis=1)
    records["grid_scale"] = total * [design.grid_scale for design in designs]
    records["design_seconds"] = [design.seconds for design in designs]
    records["solver_failures"] = [design.solver_failures for design in designs]
    records["outage_over_limit"] = [
        counts[d.over_limit].sum() if d.over_limit is not None else 0 for d in designs
    ]
    if designs[0].lower_bound is not None:
        bound = np.array([design.lower_bound for design in designs])
        impossible = np.isinf(bound)
        records["outage_proved"] = ((counts - sent) * impossible).sum(axis=1)
        records["certified_power"] = (sent * np.where(impossible, 0.0, power)).sum(axis=1)
        records["lower_bound"] = (sent * np.where(impossible, 0.0, bound)).sum(axis=1)
    if designs[0].violated is not None:
        records["violations"] = (sent * [design.violated for design in designs]).sum(axis=1)
    if isinstance(link.estimator, Pilots):
        records["estimates"], records["estimates_outside"] = link.sizes[0], estimate.outside
    return np.asarray(sent)


def _detect(
    records: np.ndarray,
    link: Setup,
    streams: Streams,
    points: np.ndarray,
    symbols: np.ndarray,
    deviations: np.ndarray,
    transmissions: np.ndarray,
) -> None:
    """Record the errors, counted and expected. A calibration block needs only the expected ones."""
    chances = error_probability(link.constellation, points, symbols, deviations[:, None])
    records["expected_errors"] = (chances.sum(axis=2) * transmissions).sum(axis=1)
    records["symbols"] = transmissions.sum(axis=1) * link.sizes[0]
    records["bits"] = records["symbols"] * link.constellation.bits
    if streams.calibrating:
        return
    rng = streams(Purpose.NOISE)
    start = rng.bit_generator.state
    for i in range(len(records)):
        rng.bit_generator.state = start  # a point's count must not depend on the other points
        records["user_errors"][i], records["bit_errors"][i] = count_errors(
            link.constellation,
            points[i],
            symbols,
            deviations[i],
            transmissions[i],
            rng,
            link.tail_sampler,
        )
    records["errors"] = records["user_errors"].sum(axis=1)


def _sample(
    symbols: np.ndarray,
    order: np.ndarray,
    design: Precoded,
    points: np.ndarray,
    deviations: np.ndarray,
) -> np.ndarray:
    """The first points that were sent."""
    first = order[np.isfinite(design.power)[order]][:SAMPLES]
    samples = np.zeros((len(first), len(deviations)), SAMPLE)
    samples["sample_symbol"] = symbols[first]
    samples["sample_re"], samples["sample_im"] = points[first].real, points[first].imag
    samples["sample_noise"], samples["sample_grid_scale"] = deviations, design.grid_scale
    return samples.ravel()[:SAMPLES]
