"""The bookkeeping of a batch's trip: from what happened to the numbers that are tallied."""

import numpy as np

from irssim.channel.model import user_norms
from irssim.link.parts.receiver import Transmission, arrive
from irssim.link.setup import Setup
from irssim.link.signal_powers import signal_powers
from irssim.link.trip import Trip
from irssim.numerics.batches import take
from irssim.precoding.problem import Targets
from irssim.precoding.scheme import Scheme
from irssim.receiver.exact import expected_errors
from irssim.receiver.received import points_of
from irssim.receiver.targets import below_target, left_region, sinr
from irssim.results.tally import SAMPLE, SAMPLE_BLOCKS, SAMPLES

_PROBE_SPACING = 16  # blocks, after the first SAMPLE_BLOCKS

Columns = dict[str, np.ndarray | float]
"""Fields of a record, each of which broadcasts to (B, P). Those left out are zero."""


def record(
    setup: Setup,
    scheme: Scheme,
    targets: Targets,
    repeats: np.ndarray,
    numbers: np.ndarray,
    trip: Trip,
) -> Columns:
    """The records of the blocks with these `numbers`."""
    block, counts = trip.transmission, trip.transmission.sent.counts
    columns = _errors(setup, trip, counts, repeats) | _powers(setup, scheme, targets, block, counts)
    columns |= _estimates(setup, block) | _control(setup, block)
    if setup.may_be_mistuned:
        columns |= _tuning(setup, trip, numbers, repeats)
    if block.precoded.beams is None and not scheme.trusts_estimate:
        columns |= _regions(setup, trip, counts)
    if block.precoded.beams is not None and not setup.worst_case:
        columns |= _sinrs(setup, scheme, targets, trip, counts[..., 0])
    return columns


def _errors(setup: Setup, trip: Trip, counts: np.ndarray, repeats: np.ndarray) -> Columns:
    vectors = counts.sum(axis=2)
    symbols = vectors // setup.slots * repeats * setup.users
    return {
        "blocks": 1,
        "blocks_sent": vectors > 0,
        "vectors": setup.vectors * setup.slots,
        "vectors_sent": vectors,
        "symbols": symbols,
        "bits": symbols * setup.constellation.bits,
        "user_errors": trip.errors.by_user,
        "errors": np.einsum("bpk->bp", trip.errors.by_user),
        "bit_errors": trip.errors.bits,
        "expected_errors": trip.expected_errors * repeats,
    }


def _powers(
    setup: Setup, scheme: Scheme, targets: Targets, block: Transmission, counts: np.ndarray
) -> Columns:
    """What the designs cost, and why any were not sent."""
    made, sent, lost = block.precoded, block.sent, block.sent.drawn - counts
    energy = counts * np.where(counts, sent.power, 0.0)
    columns: Columns = {
        "power": energy.sum(axis=2),
        "grid_scale": counts.sum(axis=2) * made.grid_scale,
        "design_seconds": made.seconds,
        "solver_failures": made.solver_failures,
    }
    signals = made.beams if made.x is None else made.x
    assert signals is not None
    if (amplified := block.frame.amplified(signals)) is not None:
        if made.x is None:
            amplified = amplified.sum(axis=2, keepdims=True) / setup.slots
        each = amplified * sent.scale[..., None] + block.frame.idle_power
        columns["surface_power"] = (counts * np.where(counts, each, 0.0)).sum(axis=2)
    if lost.any():
        undesigned = (sent.drawn * np.isinf(made.power)).any(axis=2)
        no_channel = undesigned & _lacks_a_channel(scheme, block)[:, None]
        columns["outage_over_limit"] = (lost * np.isfinite(made.power)).sum(axis=2)
        columns["outage_no_channel"] = lost.sum(axis=2) * no_channel
    if made.violated is not None:
        columns["violations"] = (counts * made.violated).sum(axis=2)
    if made.lower_bound is not None:
        bound = made.lower_bound * sent.scale[..., None] + block.frame.idle_power
        impossible = np.isinf(bound)
        if targets.budgets is None:
            impossible |= bound > setup.max_power
        columns["outage_proved"] = (lost * impossible).sum(axis=2)
        columns["certified_power"] = np.where(impossible, 0.0, energy).sum(axis=2)
        columns["lower_bound"] = (counts * np.where(impossible, 0.0, bound)).sum(axis=2)
    return columns


def _lacks_a_channel(scheme: Scheme, block: Transmission) -> np.ndarray:
    truth = block.true
    strengths = user_norms(truth.cascaded) * (not scheme.needs_direct_link)
    strengths += 0.0 if truth.direct is None else user_norms(truth.direct)
    return np.asarray(strengths.min(axis=1) <= 1e-8 * strengths.max(axis=1))


def _estimates(setup: Setup, block: Transmission) -> Columns:
    if (outside := block.knowledge.outside) is None:
        return {}
    return {"estimates": setup.users, "estimates_outside": outside[:, None]}


def _control(setup: Setup, block: Transmission) -> Columns:
    if (bits := setup.surface.setting_bits(setup.elements)) is None:
        return {}
    made, vectors = block.precoded, setup.duration
    told = bits * (vectors if made.settings is None else made.settings)
    return {
        "control_bits": told + vectors * (made.choices - 1).bit_length(),
        "controlled_vectors": vectors,
    }


def _tuning(setup: Setup, trip: Trip, numbers: np.ndarray, repeats: np.ndarray) -> Columns:
    """On some blocks: the errors to expect, and those that trained receivers would leave."""
    probed = (numbers < SAMPLE_BLOCKS) | (numbers % _PROBE_SPACING == 0)
    if not probed.any():
        return {}
    block, trained = take(trip.transmission, probed), np.zeros_like(trip.expected_errors)
    received = arrive(setup, block, trained=True).received
    trained[probed] = expected_errors(setup.constellation, received)
    return {
        "probed_errors": trip.expected_errors * probed[:, None] * repeats,
        "probed_errors_if_trained": trained * repeats,
    }


def _regions(setup: Setup, trip: Trip, counts: np.ndarray) -> Columns:
    """The promise is the precoder's, so it concerns the points before any training."""
    block = trip.transmission
    received = (arrive(setup, block, trained=False) if setup.trained else trip.arrival).received
    rows, grid_scale = received.symbols[:, None], block.precoded.grid_scale[..., None, None]
    missed = left_region(setup.constellation, received.points, rows, grid_scale).sum(axis=2)
    return {"missed": (counts * missed).sum(axis=2), "promised": counts.sum(axis=2) * setup.users}


def _sinrs(
    setup: Setup, scheme: Scheme, targets: Targets, trip: Trip, vectors: np.ndarray
) -> Columns:
    """A block that is not sent has a rate of zero.

    A worst-case error turns with every symbol, so it leaves no SINR to record.
    """
    made, scale = trip.transmission.precoded, trip.transmission.sent.scale
    assert trip.arrival.responses is not None
    reached = sinr(trip.arrival.responses, setup.noise_power / scale[..., None])
    rates = np.vecdot(np.log2(1 + reached), setup.rate_weights) / setup.slots
    columns: Columns = {"sum_rate": rates * (vectors > 0), "rated_blocks": 1}
    if scheme.has_target(targets):
        wanted = (made.level * scale)[..., None] * targets.profile
        each = vectors // setup.slots  # the symbols of one user
        columns["missed"] = each * below_target(reached, wanted).sum(axis=2)
        columns["promised"] = each * setup.users
    return columns


def vector_powers(setup: Setup, block: Transmission) -> np.ndarray:
    """‖x‖² (B, P, slots·R) of what was sent. The power of beams is only its mean over symbols."""
    sent, beams = block.sent, block.precoded.beams
    if beams is None:
        return sent.power
    slots = zip(
        np.split(block.symbols.rows, setup.slots, 2), np.split(beams, setup.slots, 2), strict=True
    )
    by_slot = [signal_powers(setup.constellation, *slot, sent.scale) for slot in slots]
    powers = by_slot[0] if setup.slots == 1 else np.concatenate(by_slot, axis=2)
    if block.frame.idle_power:
        powers += block.frame.idle_power
    powers[np.isinf(sent.power[..., 0])] = np.inf
    return powers


def first_points(setup: Setup, trip: Trip, b: int) -> list[np.ndarray]:
    """For each target, the first received points that were sent in the batch's block b."""
    symbols, received = take(trip.transmission.symbols, np.s_[b : b + 1]), trip.arrival.received
    turns, row_of, kept = symbols.turns(setup.constellation)[0], symbols.row_of[0], []
    grid_scales = trip.transmission.precoded.grid_scale[b]
    for target, deviations in enumerate(received.deviations[b]):
        times = np.flatnonzero(received.counts[b, target, row_of])[: -(-SAMPLES // setup.users)]
        points = points_of(received, b, target).T[row_of[times]] * turns[times, None]
        samples = np.zeros(points.shape, SAMPLE)
        samples["sample_symbol"] = symbols.drawn[0, times]
        samples["sample_re"], samples["sample_im"] = points.real, points.imag
        samples["sample_noise"] = deviations
        samples["sample_grid_scale"] = grid_scales[target % len(grid_scales)]
        kept.append(samples.ravel()[:SAMPLES])
    return kept
