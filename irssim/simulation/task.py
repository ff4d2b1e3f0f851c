"""The unit of work that a worker gets: one scheme, some targets, and a range of blocks."""

from dataclasses import dataclass, field

import numpy as np

from irssim import version
from irssim.channel.model import Channel
from irssim.errors import InputError
from irssim.link.setup import build_setup
from irssim.link.streams import block_streams
from irssim.precoding.custom.plugins import unpack_scheme
from irssim.precoding.problem import Targets
from irssim.results.tally import SAMPLE_BLOCKS, Records
from irssim.scenario.schema import Scenario


@dataclass(frozen=True)
class Task:
    """It carries all it needs, so a worker shares no files with the process that sent it."""

    point: Scenario
    scheme: bytes  # from `pack_scheme`
    targets: Targets
    repeats: np.ndarray
    blocks: range
    calibrating: bool
    channels: list[Channel] | None
    version: str = field(default_factory=version.identity)


@dataclass(frozen=True)
class Outcome:
    """What a task measured."""

    records: Records
    samples: dict[int, list[np.ndarray]]  # by block, then by target
    seconds: float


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
    from irssim.link.records import Ledger, first_points  # only workers need Numba
    from irssim.link.trip import simulate_block
    from irssim.numerics.compiled import work_clock

    started, samples = work_clock(), {}
    setup, scheme = build_setup(task.point), unpack_scheme(task.scheme)
    ledger = Ledger(setup, scheme, task.targets, task.repeats)
    for position, streams in enumerate(
        block_streams(task.point.seed, task.blocks, task.calibrating)
    ):
        block = task.blocks[position]
        saved = task.channels[position] if task.channels else None
        trip = simulate_block(setup, scheme, streams, saved, task.targets, task.repeats)
        ledger.note(trip)
        if block < SAMPLE_BLOCKS and not task.calibrating:
            samples[block] = first_points(setup, trip)
    return Outcome(ledger.records(), samples, work_clock() - started)
