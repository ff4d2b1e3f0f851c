"""The unit of work that a worker gets: one scheme, some targets, and a range of blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, repeat

import numpy as np

from irssim import version
from irssim.channel.model import Channel
from irssim.errors import InputError
from irssim.link.setup import Setup, build_setup
from irssim.link.streams import Streams, block_streams
from irssim.precoding.custom.plugins import unpack
from irssim.precoding.problem import Targets
from irssim.precoding.registry import Scheme
from irssim.results.tally import SAMPLE_BLOCKS, Records
from irssim.scenario.schema import Scenario


@dataclass(frozen=True)
class Task:
    """It carries all it needs, so a worker shares no files with the process that sent it."""

    point: Scenario
    code: bytes  # the scheme and any channel model, from `pack`
    targets: Targets
    repeats: np.ndarray
    blocks: range
    calibrating: bool
    channels: list[Channel] | None
    margin_factors: np.ndarray | None  # (K,), if they are fitted
    version: str = field(default_factory=version.identity)


@dataclass(frozen=True)
class Outcome:
    """What a task measured."""

    records: Records
    samples: dict[int, list[np.ndarray]]  # by block, then by target
    seconds: float


@dataclass(frozen=True)
class Probe:
    """What uncounted blocks say of their margin."""

    shares: np.ndarray  # (B, V, K): of each user's room, that its error took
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
    from irssim.link.records import Ledger, first_points  # only workers need Numba
    from irssim.link.trip import blocks_at_once, simulate_blocks
    from irssim.numerics.compiled import work_clock

    started, (setup, scheme), samples = work_clock(), _open(task), {}
    ledger = Ledger(setup, scheme, task.targets, task.repeats)
    waiting, count = _blocks(task), blocks_at_once(setup, task.targets)
    while group := list(islice(waiting, count)):
        blocks, streams, saved = zip(*group, strict=True)
        trips = simulate_blocks(setup, scheme, streams, saved, task.targets, task.repeats)
        for block, trip in zip(blocks, trips, strict=True):
            ledger.note(block, trip)
            if block < SAMPLE_BLOCKS and not task.calibrating:
                samples[block] = first_points(setup, trip)
    return Outcome(ledger.records(), samples, work_clock() - started)


def probe_task(task: Task) -> Probe:
    """Send the task's blocks for its one target, and leave out the noise."""
    from irssim.link.probing import room_taken
    from irssim.link.trip import transmit_blocks
    from irssim.numerics.compiled import work_clock

    started, (setup, scheme), shares = work_clock(), _open(task), []
    for _, streams, saved in _blocks(task):
        (block,) = transmit_blocks(setup, scheme, [streams], [saved], task.targets)
        shares.append(room_taken(setup, block, task.targets))
    return Probe(np.array(shares), work_clock() - started)


def label_task(task: Task) -> tuple[dict[str, np.ndarray], float]:
    """The task's blocks as a dataset's arrays, and the seconds that they took."""
    from irssim.link.labels import label_block
    from irssim.numerics.compiled import work_clock

    started, (setup, scheme) = work_clock(), _open(task)
    blocks = [
        label_block(setup, scheme, streams, saved, task.targets)
        for _, streams, saved in _blocks(task)
    ]
    arrays = {name: np.array([each[name] for each in blocks]) for name in blocks[0]}
    return arrays, work_clock() - started


def _open(task: Task) -> tuple[Setup, Scheme]:
    require_version(version.identity(), task.version)
    scheme, model = unpack(task.code)
    return build_setup(task.point, model, task.margin_factors), scheme


def _blocks(task: Task) -> Iterator[tuple[int, Streams, Channel | None]]:
    streams = block_streams(task.point.seed, task.blocks, task.calibrating)
    saved: Iterable[Channel | None] = task.channels or repeat(None)
    return zip(task.blocks, streams, saved, strict=False)
