"""Kernels' buffers: making them, and keeping them from one call to the next."""

import math
import threading
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

_LINE = 64  # bytes

F = TypeVar("F", bound=Callable[..., Any])


def kept(make: F, count: int = 3) -> F:
    """Let each thread reuse the last `count` workspaces that `make` returned, by their arguments.

    A kernel must therefore never read what an earlier call left in one.
    """
    local = threading.local()

    @wraps(make)
    def workspace(*arguments: Any) -> Any:
        if not hasattr(local, "make"):
            local.make = lru_cache(maxsize=count)(make)
        return local.make(*arguments)

    return cast(F, workspace)


def aligned_zeros(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Zeros that start on a cache line, where SIMD loads and stores are up to twice as quick."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE, np.uint8)
    start = -memory.ctypes.data % _LINE
    return memory[start : start + size].view(dtype).reshape(shape)


@cache
def keep_freed_memory() -> None:
    """Let one batch reuse the last one's memory, as fresh pages cost up to a tenth of a run.

    glibc returns free memory to the system beyond twice the largest array, of up to 32 MB, that it
    has seen freed. So it is shown one. Its pages are never touched.
    """
    np.empty(31 * 2**20, np.uint8)
