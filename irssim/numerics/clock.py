"""Timing work apart from the compilation that it may set off."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_stopped = threading.local()


def work_clock() -> float:
    """Seconds, on a clock that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - getattr(_stopped, "seconds", 0.0)


@contextmanager
def clock_stopped() -> Iterator[None]:
    """Leave what happens inside out of `work_clock`."""
    started = work_clock()
    yield
    _stopped.seconds = time.perf_counter() - started
