"""Telling the user once that a wait is for compilation, however many workers and kernels it has."""

import sys
import threading
from typing import Protocol

_MESSAGE = "Compiling irssim's solvers for this machine. That can take a minute, and happens once."


class Token(Protocol):
    """A lock that is never released. Whoever takes it makes the announcement."""

    def acquire(self, blocking: bool, /) -> bool:
        """Whether it was still there."""


_token: Token = threading.Lock()


def renew(shared: Token | None = None) -> None:
    """A user's command starts. Processes with one `shared` token announce once together."""
    global _token
    _token = threading.Lock() if shared is None else shared


def announce() -> None:
    """Compilation starts."""
    if _token.acquire(False):
        say(_MESSAGE)


def say(message: str) -> None:
    """Print over a progress bar, if one is shown."""
    print(f"\r{message:<79}", file=sys.stderr, flush=True)
