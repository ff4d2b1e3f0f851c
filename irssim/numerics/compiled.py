"""How kernels are compiled and cached.

Numba's disk cache watches only the file of the cached function, so it would miss a change to a
callee. Here each cache folder is named after a hash of the function's module and of every irssim
module that it imports. The folder is the user's, so the package itself may be read-only.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba.core import codegen, compiler, event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
KERNEL_OPTIONS = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (irssim[\w.]+) import", re.MULTILINE)
_preparing = threading.local()


def work_clock() -> float:
    """Seconds, on a clock that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - getattr(_preparing, "seconds", 0.0)


def kernel(function: F) -> F:
    """Compile a function that only other compiled functions call.

    Numba's runtime is off: there is no reference counting, and an allocation does not compile.
    """
    return numba.njit(**KERNEL_OPTIONS)(function)


def entry_point(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the machine code on disk.

    It is compiled apart for each class of its first argument, whose module may bring kernels of
    its own. When several processes need it at once, one compiles and the others load it.
    """
    options = {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": _SelfContainedCompiler}
    dispatchers: dict[type, Any] = {}

    def prepare(arguments: tuple[Any, ...]) -> Any:
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
        signature = tuple(numba.typeof(argument) for argument in arguments)
        with ExitStack() as stack:
            if (root := _cache_root()) is not None:
                folder = root / source_digest(function.__module__, type(arguments[0]).__module__)
                stack.enter_context(FileLock(f"{folder}.lock"))
                _enable_caching(dispatcher, folder)
            stack.enter_context(event.install_listener("numba:compile", _Announcer(dispatcher)))
            dispatcher.compile(signature)
        return dispatcher

    @wraps(function)
    def call(*arguments: Any) -> Any:
        kind = type(arguments[0])
        if kind not in dispatchers:
            started = work_clock()
            dispatchers[kind] = prepare(arguments)
            _preparing.seconds = time.perf_counter() - started
        return dispatchers[kind](*arguments)

    return cast(F, call)


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """A contiguous read-only view, so that one compiled signature serves every caller."""
    view: np.ndarray = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def _enable_caching(dispatcher: Any, folder: Path) -> None:
    """Numba takes the folder from a global setting, which the user's own functions share."""
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_choice


def source_digest(*modules: str, package: Path = _PACKAGE) -> str:
    """A hash of modules' sources and those of all the irssim modules they depend on."""
    sources: dict[str, str] = {}
    pending = [module for module in modules if module.startswith("irssim.")]
    while pending:
        name = pending.pop()
        path = package.joinpath(*name.split(".")[1:]).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_text(encoding="utf-8")
            pending += _IMPORT.findall(sources[name])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first cache folder that can be written; without one, every process compiles."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    candidates = [Path(chosen) / "irssim"] if chosen else []
    for folder in (*candidates, platformdirs.user_cache_path("irssim"), _PACKAGE / "__pycache__"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    _say("No folder can hold compiled code. Set NUMBA_CACHE_DIR to avoid recompiling.")
    return None


def _say(message: str) -> None:
    print(f"\r{message:<79}", file=sys.stderr, flush=True)  # over a progress bar, if one is shown


class _Announcer(event.Listener):
    """Says that a function is being compiled. Loading from the cache raises no event."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.dispatcher:
            what = self.dispatcher.py_func.__name__.strip("_").replace("_", " ")
            _say(f"Compiling {what} for this machine. This happens once.")

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


class _SelfContainedLibrary(codegen.JITCodeLibrary):
    """Machine code that calls only its own copies of the kernels.

    Each entry point optimises its kernels anew, so the copies order their sums differently. Numba
    lets the copy that was loaded first serve every caller, and results would depend on that order.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _SelfContainedCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SelfContainedLibrary(
            self.state.targetctx.codegen(), function.__name__
        )
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
