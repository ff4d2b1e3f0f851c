"""Keeping kernels' buffers from one block to the next."""

import threading
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def kept(make: F) -> F:
    """Let each thread reuse the last few workspaces that `make` returned, by their arguments.

    A kernel must therefore never read what an earlier call left in one.
    """
    local = threading.local()

    @wraps(make)
    def workspace(*arguments: Any) -> Any:
        if not hasattr(local, "make"):
            local.make = lru_cache(maxsize=3)(make)
        return local.make(*arguments)

    return cast(F, workspace)
