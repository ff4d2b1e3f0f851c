"""How kernels are compiled."""

import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from irssim.numerics.announcement import announce, say
from irssim.numerics.clock import clock_stopped
from irssim.numerics.code_cache import cache_folder
from irssim.numerics.linking import pipelines

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_KERNEL_OPTIONS = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_configuring = threading.RLock()


def kernel(function: F) -> F:
    """Compile a function that only other compiled functions call.

    Numba's runtime is off: there is no reference counting, and an allocation does not compile.
    """
    with _configured():
        return numba.njit(**_KERNEL_OPTIONS, **pipelines().kernel)(function)


def inlined(function: F) -> F:
    """A kernel that always becomes part of its caller, whose loop can then be packed into SIMD."""
    with _configured():
        return numba.njit(**_KERNEL_OPTIONS, **pipelines().kernel, forceinline=True)(function)


def by_type(kernels: dict[type, Any], apart: bool = False) -> Callable[..., Any]:
    """A kernel that stands for one of `kernels`, by the class of its first argument.

    The compiler makes the choice, so the others are not compiled at all. If `apart`, the chosen
    one is optimised on its own before its caller takes it in, which affects how its sums round.
    """
    options = _KERNEL_OPTIONS | ({} if apart else pipelines().kernel)

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only kernels can call this")

    @overload(chosen, jit_options=options)
    def choose(first, *rest):  # type: ignore[no-untyped-def]
        compiled = kernels[first.instance_class]
        return lambda first, *rest: compiled(first, *rest)

    return chosen


def entry_point(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the machine code on disk.

    It is compiled apart for each choice of named tuples as its arguments, whose modules may bring
    kernels of their own. So a workspace that selects code must be an argument itself. When several
    processes need it at once, one compiles and the others load it.
    """
    dispatchers: dict[tuple[type, ...], Any] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        classes = tuple([type(each) for each in arguments if isinstance(each, tuple)])
        if classes not in dispatchers:
            modules = [each.__module__ for each in (function, *classes)]
            with clock_stopped(), cache_folder(*modules) as folder:
                dispatchers[classes] = _prepare(function, arguments, folder)
        return dispatchers[classes](*arguments)

    return cast(F, call)


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """A contiguous read-only view, so that one compiled signature serves every caller."""
    view: np.ndarray = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def _prepare(function: Callable[..., Any], arguments: tuple[Any, ...], folder: Path | None) -> Any:
    """Load or compile. After a fault, try an emptied folder, and then none."""
    options = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    signature = tuple(numba.typeof(argument) for argument in arguments)
    for place in (folder, folder, None):
        with _configured(CACHE_DIR=str(place or "")):
            dispatcher = numba.njit(**options, **pipelines().entry_point)(function)
            announcer = _Announcer(dispatcher)
            try:
                if place:
                    dispatcher.enable_caching()
                with event.install_listener("numba:compile", announcer):
                    dispatcher.compile(signature)
            except Exception as error:  # damaged pickles raise many classes
                if dispatcher.overloads:
                    say(f"Compiled code could not be kept in {place}: {error}")
                elif place is None or announcer.started:
                    raise
                else:
                    shutil.rmtree(place, ignore_errors=True)
                    continue
        break
    return dispatcher


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Numba's settings are global, and shared with the user's own functions.

    NUMBA_DISABLE_JIT is for those: the kernels here cannot run as plain Python.
    """
    with _configuring:
        settings["DISABLE_JIT"] = False
        theirs = {name: getattr(numba.config, name) for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(theirs)


class _Announcer(event.Listener):
    """Says that a function is being compiled. Loading from the cache raises no event."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher, self.started = dispatcher, False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.dispatcher:
            announce()
            self.started = True

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""
