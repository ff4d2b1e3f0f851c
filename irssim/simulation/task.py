"""The unit of work that a worker gets: one scheme, some targets, and a range of blocks."""

from dataclasses import dataclass, field

import numpy as np

from irssim import version
from irssim.channel.model import Channel
from irssim.errors import InputError
from irssim.link.setup import build_setup
from irssim.link.streams import Streams
from irssim.precoding.custom.plugins import unpack_scheme
from irssim.precoding.problem import Target
from irssim.results.tally import record_type
from irssim.scenario.schema import Scenario


@dataclass(frozen=True)
class Task:
    """It carries all it needs, so a worker shares no files with the process that sent it."""

    point: Scenario
    scheme: bytes  # from `pack_scheme`
    targets: list[Target]
    repeats: np.ndarray
    blocks: range
    calibrating: bool
    channels: list[Channel] | None
    version: str = field(default_factory=version.identity)


@dataclass(frozen=True)
class Outcome:
    """What a task measured."""

    records: np.ndarray  # (blocks, targets)
    samples: dict[int, list[np.ndarray]]  # by block, then by target
    seconds: float
    powers: np.ndarray  # (blocks, targets, ·): of each block's distinct vectors
    counts: np.ndarray  # (blocks, ·): how often each was drawn; zero pads


def require_version(theirs: str, ours: str, worker: str = "a worker") -> None:
    """Refuse a worker whose numbers might differ."""
    if theirs != ours:
        raise InputError(
            f"{worker} has irssim version {theirs}, and this run has {ours}. "
            "Install the same code on every worker."
        )


def run_task(task: Task) -> Outcome:
    """Simulate the task's blocks."""
    require_version(version.identity(), task.version)
    from irssim.link.trip import simulate_block
    from irssim.numerics.compiled import work_clock  # only workers need Numba

    started = work_clock()
    link, scheme = build_setup(task.point), unpack_scheme(task.scheme)
    records = np.zeros((len(task.blocks), len(task.targets)), record_type(link.sizes[0]))
    samples, spent = {}, []
    for position, block in enumerate(task.blocks):
        streams = Streams(task.point.seed, block, task.calibrating)
        saved = task.channels[position] if task.channels else None
        powers, counts, kept = simulate_block(
            link, scheme, streams, saved, task.targets, task.repeats, records[position]
        )
        if kept:
            samples[block] = kept
        spent.append((powers, counts))
    all_counts = np.zeros((len(spent), max(len(counts) for _, counts in spent)), np.int64)
    all_powers = np.zeros((*records.shape, all_counts.shape[1]))
    for position, (powers, counts) in enumerate(spent):
        all_powers[position, :, : len(counts)], all_counts[position, : len(counts)] = powers, counts
    return Outcome(records, samples, work_clock() - started, all_powers, all_counts)
