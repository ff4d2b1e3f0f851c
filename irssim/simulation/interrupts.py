"""Ctrl-C and SIGTERM, held back while counts are being changed or saved."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Interrupts:
    """Inside `with`, either signal raises KeyboardInterrupt only within `allowed()`."""

    def __init__(self) -> None:
        self.requested = False
        self._allowed = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            # A handler that the host installed from C could not be put back, so it stays.
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not None:
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self.requested:  # whatever else went wrong on the way was caused by the signal
            raise KeyboardInterrupt from None

    def _handle(self, number: int, frame: object) -> None:
        self.requested = True
        if self._allowed:
            self._allowed = False
            raise KeyboardInterrupt

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """A stretch that is safe to abandon."""
        self._allowed = True
        try:
            if self.requested:
                raise KeyboardInterrupt
            yield
        finally:
            self._allowed = False
