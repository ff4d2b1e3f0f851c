"""The unit of work that a worker gets: one scheme, some targets, and a range of blocks."""

import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass

import cloudpickle
import numpy as np

from irssim import version
from irssim.channel.model import Channel
from irssim.errors import InputError
from irssim.precoding.problem import Target
from irssim.precoding.registry import Scheme
from irssim.results.tally import record_type
from irssim.scenario.schema import Scenario
from irssim.simulation.link import build_link
from irssim.simulation.streams import Streams


@dataclass(frozen=True)
class Task:
    """It carries all it needs, so a worker shares no files with the process that sent it."""

    point: Scenario
    scheme: bytes  # from `pack_scheme`
    targets: list[Target]
    repeats: np.ndarray
    blocks: range
    pilot: bool
    channels: list[Channel] | None
    version: str = version.__version__


@dataclass(frozen=True)
class Outcome:
    """What a task measured."""

    records: np.ndarray  # (blocks, targets)
    samples: dict[int, list[np.ndarray]]  # by block, then by target
    seconds: float


def pack_scheme(scheme: Scheme) -> bytes:
    """A scheme for the workers. A user's module travels with it, as they may not have the file."""
    module = sys.modules.get(getattr(scheme.custom, "__module__", None) or "")
    installed = "site-packages" in (getattr(module, "__file__", None) or "site-packages")
    try:
        if module and not installed:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(scheme))
    except Exception as error:
        raise InputError(
            f"the scheme {scheme.name!r} cannot be sent to workers: {error}"
        ) from error
    finally:
        with suppress(ValueError):
            cloudpickle.unregister_pickle_by_value(module)


def require_version(theirs: str, ours: str, worker: str = "a worker") -> None:
    """Refuse a worker whose numbers might differ."""
    if theirs != ours:
        raise InputError(
            f"{worker} has irssim version {theirs}, and this run has {ours}. "
            "Install the same version on every worker."
        )


def run_task(task: Task) -> Outcome:
    """Simulate the task's blocks."""
    require_version(version.__version__, task.version)
    from irssim.compiled import work_clock  # only workers need Numba
    from irssim.simulation.block import simulate_block

    started = work_clock()
    link, scheme = build_link(task.point), pickle.loads(task.scheme)
    records = np.zeros((len(task.blocks), len(task.targets)), record_type(link.sizes[0]))
    samples = {}
    for position, block in enumerate(task.blocks):
        streams = Streams(task.point.seed, block, task.pilot)
        saved = task.channels[position] if task.channels else None
        kept = simulate_block(
            link, scheme, streams, saved, task.targets, task.repeats, records[position]
        )
        if kept:
            samples[block] = kept
    return Outcome(records, samples, work_clock() - started)
