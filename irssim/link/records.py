"""The bookkeeping of blocks' trips: from what happened to the numbers that are tallied."""

from collections import defaultdict
from typing import Any

import numpy as np

from irssim.channel.model import user_norms
from irssim.link.arrival import Transmission, arrive
from irssim.link.setup import Setup
from irssim.link.trip import Trip, error_chances
from irssim.precoding.problem import Targets
from irssim.precoding.registry import Scheme
from irssim.receiver.targets import below_target, left_region, sinr
from irssim.results.tally import SAMPLE, SAMPLE_BLOCKS, SAMPLES, Records, record_type

_PROBE_SPACING = 16  # blocks, after the first SAMPLE_BLOCKS


class Ledger:
    """Keeps the little that is needed of each trip, and does the sums for all of them at once."""

    def __init__(self, setup: Setup, scheme: Scheme, targets: Targets, repeats: np.ndarray) -> None:
        self.setup, self.scheme, self.targets, self.repeats = setup, scheme, targets, repeats
        self._by_row: dict[str, list[np.ndarray]] = defaultdict(list)
        self._by_block: dict[str, list[Any]] = defaultdict(list)
        self._received: list[tuple[np.ndarray, np.ndarray, Any]] = []

    def note(self, number: int, trip: Trip) -> None:
        """Take the trip of the next block, which has that `number`."""
        transmission, rows, block = trip.transmission, self._by_row, self._by_block
        precoded, sent, outside = (
            transmission.precoded,
            transmission.sent,
            transmission.knowledge.outside,
        )
        rows["counts"].append(transmission.symbols.counts[None])
        rows["designed"].append(precoded.power)
        rows["power"].append(sent.power)
        rows["vector_power"].append(_vector_powers(transmission))
        rows["chances"].append(np.add.reduce(trip.chances, axis=2))
        if precoded.lower_bound is not None:
            rows["bound"].append(precoded.lower_bound)
        if precoded.violated is not None:
            rows["violated"].append(precoded.violated)
        block["scale"].append(sent.scale)
        block["grid_scale"].append(precoded.grid_scale)
        block["design_seconds"].append(precoded.seconds)
        block["solver_failures"].append(precoded.solver_failures)
        block["user_errors"].append(trip.errors.by_user)
        block["bit_errors"].append(trip.errors.bits)
        block["estimates_outside"].append(outside or 0)
        block["estimates"].append(0 if outside is None else self.setup.users)
        if (bits := self.setup.surface.setting_bits(self.setup.elements)) is not None:
            vectors = self.setup.vectors
            told = bits * (vectors if precoded.settings is None else precoded.settings)
            block["control_bits"].append(told + vectors * (precoded.choices - 1).bit_length())
            block["controlled_vectors"].append(vectors)
        block["no_channel"].append(
            precoded.power.max() == np.inf and _lacks_a_channel(transmission)
        )
        if self.setup.may_be_mistuned:
            self._probe_tuning(number, trip)

        if precoded.beams is None:
            self._note_regions(trip)
        elif not self.setup.worst_case:  # that error turns with every symbol, so there is no SINR
            self._note_sinr(transmission)

    def _probe_tuning(self, number: int, trip: Trip) -> None:
        """On some blocks: the errors to expect, and those that trained receivers would leave."""
        setup, block = self.setup, trip.transmission
        designed = trained = np.zeros(len(self.repeats))
        if number < SAMPLE_BLOCKS or number % _PROBE_SPACING == 0:
            times = self.repeats[:, None] * block.counts_sent()
            tuned = error_chances(setup, block, arrive(setup, block, trained=True))
            designed, trained = (_sum(times * each.sum(axis=2)) for each in (trip.chances, tuned))
        self._by_block["probed_errors"].append(designed)
        self._by_block["probed_errors_if_trained"].append(trained)

    def _note_regions(self, trip: Trip) -> None:
        """The promise is the precoder's, so it concerns the points before any training."""
        setup, block = self.setup, trip.transmission
        if not self.scheme.trusts_estimate:
            arrival = arrive(setup, block, trained=False) if setup.trained else trip.arrival
            self._received.append((arrival.points, block.symbols.rows, block.precoded.grid_scale))

    def _missed_regions(self) -> list[np.ndarray]:
        """For each block, the users (D, R) outside their regions."""
        alphabet = self.setup.constellation
        if not alphabet.is_qam:  # one grid for all, so one pass serves
            points, rows, _ = zip(*self._received, strict=True)
            missed = left_region(alphabet, np.hstack(points), np.vstack(rows), 1.0).sum(axis=2)
            return np.split(missed, np.cumsum([len(each) for each in rows])[:-1], axis=1)
        return [
            np.array(
                [
                    left_region(alphabet, p, rows, s)
                    for p, s in zip(points, np.ravel(scales), strict=True)
                ]
            ).sum(axis=2)
            for points, rows, scales in self._received
        ]

    def _note_sinr(self, block: Transmission) -> None:
        """A block that is not sent has a rate of zero."""
        precoded, noise_power = block.precoded, self.setup.noise_power / block.sent.scale[:, None]
        assert precoded.beams is not None
        reached = sinr(block.true_channels(), precoded.beams, noise_power)
        rates = (np.log2(1 + reached) * self.setup.rate_weights).sum(axis=1)
        self._by_block["sum_rate"].append(rates * np.isfinite(block.sent.power[:, 0]))
        self._by_block["rated_blocks"].append(1)
        if self.scheme.has_target(self.targets):
            wanted = np.outer(precoded.level, self.targets.profile)
            missed = below_target(reached, wanted).sum(axis=1)
            self._by_row["missed"].append(missed[:, None].repeat(len(block.symbols.rows), 1))

    def records(self) -> Records:
        """The records of all blocks noted."""
        if self._received:
            self._by_row["missed"] = self._missed_regions()
        setup, rows = self.setup, {name: _padded(each) for name, each in self._by_row.items()}
        user_errors = np.array(self._by_block.pop("user_errors"))
        block = {k: np.reshape(each, (len(each), -1)) for k, each in self._by_block.items()}
        table = np.zeros(user_errors.shape[:2], record_type(setup.users))
        drawn = rows["counts"].astype(np.int64)
        sent = drawn * np.isfinite(rows["power"])
        power = np.where(sent, rows["power"], 0.0)
        table["blocks"], table["vectors"], table["user_errors"] = 1, setup.vectors, user_errors
        table["vectors_sent"] = total = sent.sum(axis=2)
        table["blocks_sent"] = total > 0
        table["symbols"] = total * self.repeats * setup.users
        table["bits"] = table["symbols"] * setup.constellation.bits
        table["errors"] = user_errors.sum(axis=2)
        table["expected_errors"] = _sum(sent * rows["chances"]) * self.repeats
        table["power"] = _sum(sent * power)
        table["grid_scale"] = total * block.pop("grid_scale")
        table["outage_over_limit"] = ((drawn - sent) * np.isfinite(rows["designed"])).sum(axis=2)
        table["outage_no_channel"] = (setup.vectors - total) * block.pop("no_channel")
        scale = block.pop("scale")[..., None]
        if "bound" in rows:
            bound = rows["bound"] * scale
            impossible = np.isinf(bound) | (
                (bound > setup.max_power) & (self.targets.budgets is None)
            )
            table["outage_proved"] = ((drawn - sent) * impossible).sum(axis=2)
            table["certified_power"] = _sum(sent * np.where(impossible, 0.0, power))
            table["lower_bound"] = _sum(sent * np.where(impossible, 0.0, bound))
        if "missed" in rows:
            table["missed"], table["promised"] = (
                (sent * rows["missed"]).sum(axis=2),
                total * setup.users,
            )
        if "violated" in rows:
            table["violations"] = (sent * rows["violated"]).sum(axis=2)
        for name, values in block.items():
            table[name] = values
        return Records(table, rows["vector_power"], drawn[:, 0])


def first_points(setup: Setup, trip: Trip) -> list[np.ndarray]:
    """For each target, the first received points that were sent."""
    block, arrived = trip.transmission, trip.arrival.points
    symbols, turns, kept = block.symbols, block.symbols.turns(setup.constellation), []
    grid_scales = np.broadcast_to(block.precoded.grid_scale, len(block.sent.scale))
    for target, deviations in enumerate(trip.arrival.deviations):
        times = np.flatnonzero(np.isfinite(block.sent.power[target])[symbols.row_of])[:SAMPLES]
        points = arrived[target % len(arrived), symbols.row_of[times]] * turns[times, None]
        samples = np.zeros(points.shape, SAMPLE)
        samples["sample_symbol"] = symbols.drawn[times]
        samples["sample_re"], samples["sample_im"] = points.real, points.imag
        samples["sample_noise"], samples["sample_grid_scale"] = deviations, grid_scales[target]
        kept.append(samples.ravel()[:SAMPLES])
    return kept


def _vector_powers(block: Transmission) -> np.ndarray:
    """‖x‖² (P, R) of what was sent. The power of beams is only its mean over all symbols."""
    sent, x = block.sent, block.precoded.x
    if block.precoded.beams is None:
        return sent.power
    return np.where(np.isfinite(sent.power), np.vecdot(x, x).real * sent.scale[:, None], np.inf)


def _lacks_a_channel(block: Transmission) -> bool:
    truth = block.knowledge.truth
    strengths = user_norms(truth.cascaded) * (block.precoded.settings != 0)
    strengths += 0.0 if truth.direct is None else user_norms(truth.direct)
    return bool(strengths.min() <= 1e-8 * strengths.max())


def _padded(arrays: list[np.ndarray]) -> np.ndarray:
    """Arrays (·, R) with different R as one (B, ·, R), padded with zeros."""
    stacked = np.zeros((len(arrays), len(arrays[0]), max(each.shape[1] for each in arrays)))
    for row, each in zip(stacked, arrays, strict=True):
        row[:, : each.shape[1]] = each
    return stacked


def _sum(terms: np.ndarray) -> np.ndarray:
    """Over the rows, one after another, so that padding cannot change the rounding."""
    return terms.cumsum(axis=-1)[..., -1]
