"""Writing a dataset as its blocks are made, on all workers."""

import io
import math
import os
import shutil
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from irssim.errors import InputError, RunError
from irssim.link.setup import build_targets
from irssim.results.files import claim_name, usable
from irssim.results.locking import exclusive
from irssim.results.reproduction import scenario_text
from irssim.scenario.limits import MAX_BLOCK_ENTRIES
from irssim.scenario.surfaces import build_surface
from irssim.simulation.executors import Executor, open_executor
from irssim.simulation.fitting import fit_now, is_fitted
from irssim.simulation.interrupts import Interrupts
from irssim.simulation.plan import Plan
from irssim.simulation.progress import FITTING, progress_bar
from irssim.simulation.task import label_task, next_size
from irssim.version import __version__

_TASK_BYTES = 2**24
_CHUNK_BYTES = 2**18


class _Stream(io.FileIO):
    """A file that keeps its faults for `check`: HDF5 cannot recover from one in its own calls."""

    fault: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all of `data`, or note why not."""
        rest = whole = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.fault = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        """Likewise."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.fault = error
            return 0

    def check(self) -> None:
        """Raise any fault so far."""
        if self.fault:
            raise self.fault


def write_dataset(plan: Plan, path: Path, blocks: int, workers: int | None) -> None:
    """Label `blocks` blocks with the plan's first scheme. The file appears once it is whole."""
    point = plan.single_point("a dataset")
    shape = build_surface(point).kind.shape(point.elements)
    settings = plan.schemes[0].settings(point.symbols_per_block, point.users)
    if len(shape) > 2 and settings * math.prod(shape) > MAX_BLOCK_ENTRIES:
        raise InputError(
            f"a block's {settings:,} reflections of shape {shape} are over the limit of "
            f"{MAX_BLOCK_ENTRIES:,} entries. Lower symbols_per_block or connected_elements."
        )
    if not 1 <= blocks <= (plan.draws or blocks):
        most = f" and at most the {plan.draws:,} saved draws" if plan.draws else ""
        raise InputError(f"--blocks must be at least 1{most}")
    real = usable(path)
    partial = real.with_name(f".{real.name}.partial")
    if real.exists():
        raise InputError(f"{path} exists. Choose a new name, so that nothing is lost.")
    with exclusive(path), Interrupts() as interrupts:
        scenario = scenario_text(plan.empty_results())
        try:
            with _Stream(partial, "w+") as stream, open_executor(workers, None) as pool:
                with h5py.File(stream, "w", rdcc_nbytes=0) as file:
                    _fill(file, plan, blocks, pool, interrupts, stream)
                    file.attrs.update(scenario=scenario, irssim=__version__)
                stream.check()
                os.fsync(stream.fileno())
            kept = claim_name(partial, real)
        except OSError as error:
            raise RunError(f"{path} could not be written: {error.strerror or error}") from error
        finally:
            with suppress(OSError):
                partial.unlink()
    if kept != real:
        raise RunError(f"{path} appeared meanwhile, and was left as it is. The dataset is {kept}.")


def _fill(
    file: Any, plan: Plan, blocks: int, executor: Executor, interrupts: Interrupts, stream: _Stream
) -> None:
    point, scheme = plan.curves[0][0], plan.schemes[0]
    free = shutil.disk_usage(Path(stream.name).parent).free
    running: dict[Future[Any], range] = {}
    issued, size, target = 0, 1, build_targets([point])
    with progress_bar(plan.scenario.name, 0, blocks, True) as bar:
        factors = None
        if is_fitted(scheme, point):
            bar.set_postfix_str(FITTING)
            with interrupts.allowed():
                factors = fit_now(plan, scheme, point, executor)
            bar.set_postfix_str("")
            file.attrs["margin_factor"] = factors
        while running or issued < blocks:
            with interrupts.allowed():
                while issued < blocks and len(running) < executor.capacity():
                    numbers = range(issued, issued := min(issued + size, blocks))
                    task = plan.task(scheme, point, target, numbers, margin_factors=factors)
                    running[executor.submit(label_task, task)] = numbers
                finished, _ = wait(running, 0.25, FIRST_COMPLETED)
            for future in finished:
                numbers, (arrays, seconds) = running.pop(future), future.result()
                each = sum(array[0].nbytes for array in arrays.values())
                if each * blocks > free:
                    sizes = f"{each * blocks / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f}"
                    raise RunError(f"the dataset needs {sizes}")
                for name, array in arrays.items():
                    _dataset(file, name, array, blocks)[numbers.start : numbers.stop] = array
                stream.check()
                size = max(1, min(next_size(len(numbers), seconds), _TASK_BYTES // each))
                bar.update(len(numbers))


def _dataset(file: Any, name: str, first: np.ndarray, blocks: int) -> Any:
    if name not in file:
        rows, shape = min(blocks, max(1, _CHUNK_BYTES // first[0].nbytes)), first.shape[1:]
        file.create_dataset(name, (blocks, *shape), first.dtype, chunks=(rows, *shape))
    return file[name]
