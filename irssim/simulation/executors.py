"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import loky
import psutil
from loky.backend import get_context
from threadpoolctl import threadpool_limits

from irssim.errors import InputError, RunError
from irssim.numerics import announcement
from irssim.simulation.task import Task, require_version, timed
from irssim.version import identity

MAX_WORKERS = 1024
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate
# Text, since a function would travel as bytecode, which another Python version cannot run.
_IDENTITY = """(
    getattr(v := __import__("irssim.version").version, "identity", lambda: v.__version__)()
    if __import__("importlib.util").util.find_spec("irssim") else "none"
)"""
_CERTIFICATES = (
    "an encrypted address needs certificates: set ca-file, client.cert and client.key under "
    "distributed.comm.tls in Dask's configuration."
)


@dataclass(frozen=True)
class Executor:
    """Takes tasks."""

    _submit: Callable[..., "Future[Any]"]
    capacity: Callable[[], int]  # how many tasks should be out at once

    def submit(self, work: Callable[[Task], Any], task: Task) -> "Future[tuple[Any, float]]":
        """The work's result comes with the seconds that it took."""
        return self._submit(timed, work, task)


def check_workers(workers: int | None) -> None:
    """Refuse a number of workers that cannot be meant."""
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """An executor for the run. Leaving it ends whatever is still running."""
    check_workers(workers)
    count = int(workers or loky.cpu_count())
    with _cluster(scheduler) if scheduler else _pool(count) if count > 1 else _inline() as executor:
        yield executor


@contextmanager
def _inline() -> Iterator[Executor]:
    def submit(function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    announcement.renew()
    with threadpool_limits(1):
        yield Executor(submit, lambda: 1)


@contextmanager
def _pool(count: int) -> Iterator[Executor]:
    """loky's workers do not import the user's script, so it needs no `__main__` guard."""
    arguments = os.getpid(), get_context().Lock()
    pool = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=arguments, env=_ONE_THREAD
    )
    try:
        yield Executor(pool.submit, lambda: 2 * count)
    except loky.BrokenProcessPool as error:
        raise RunError(
            "a worker process ended unexpectedly, perhaps for lack of memory. Run the same command "
            "to resume, with fewer --workers if it happens again."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int, token: announcement.Token) -> None:
    """Leave Ctrl-C to the main process, and end if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    announcement.renew(token)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """Dask reruns the tasks of a worker that dies. Every task checks its worker's version too."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the cluster extra: pip install ".[cluster]"') from None
    try:
        encrypted = address.startswith(("tls:", "wss:"))
        if encrypted and not distributed.Security().get_connection_args("client")["ssl_context"]:
            raise ValueError(_CERTIFICATES)
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    threads, asked = -1, -math.inf

    def capacity() -> int:
        nonlocal threads, asked
        if client.status != "running":
            raise ConnectionError(address)
        if time.monotonic() - asked > 2:
            before, threads, asked = threads, sum(client.nthreads().values()), time.monotonic()
            if before and not threads:
                print(f"\nWaiting for workers to join {address}", file=sys.stderr)
        return 2 * threads + 1

    log = logging.getLogger("distributed.client")
    level = log.level
    # The client logs a lost scheduler as tracebacks; the RunError below says it once.
    log.setLevel(logging.CRITICAL)
    try:
        for worker, version in client.run(eval, _IDENTITY, {}, on_error="ignore").items():
            require_version(version, identity(), f"the worker at {worker}")
        pool = client.get_executor(pure=False)
        yield Executor(pool.submit, capacity)
    except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
        raise RunError(
            f"the cluster at {address} was lost ({type(error).__name__}). "
            "Run the same command to resume."
        ) from error
    except ImportError as error:
        raise InputError(f"a worker at {address} has another irssim, or none: {error}") from error
    finally:
        client.close(timeout=2)
        log.setLevel(level)
