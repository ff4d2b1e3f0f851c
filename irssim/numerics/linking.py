"""Two changes to how Numba links kernels. They take private hooks, and irssim runs without them.

Numba optimises each kernel together with all that it calls, and makes machine code of it, only for
every caller to do the same again. Here a kernel stays as LLVM's intermediate code until an entry
point takes it in, which saves a third of the time.

Each entry point optimises its kernels anew, so the copies order their sums differently. Numba lets
the copy that was loaded first serve every caller, and results would depend on that order. Here each
entry point calls only its own.
"""

import warnings
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba


class Pipelines(NamedTuple):
    """Options for `numba.njit`."""

    kernel: dict[str, Any]
    entry_point: dict[str, Any]


@cache
def pipelines() -> Pipelines:
    """The hooks, if they work on a trivial pair of functions."""
    try:
        hooked, reached = _hooked()
        wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        inner = numba.njit(**hooked.kernel, **wrappers)(lambda: 7)
        if numba.njit(**hooked.entry_point)(lambda: inner())() == 7 and len(reached) == 2:
            return hooked
    except Exception:  # whatever a later Numba has changed
        pass
    warnings.warn(
        f"Numba {numba.__version__} lacks a hook that irssim uses. Results are valid, but they "
        "compile slowly, and their last digits may depend on which schemes a process ran first.",
        stacklevel=1,
    )
    return Pipelines({}, {})


def _hooked() -> tuple[Pipelines, set[str]]:
    """The pipelines, and a set in which each notes that Numba has reached its hook."""
    from numba.core import codegen, compiler

    reached = set()

    class Intermediate(codegen.JITCodeLibrary):
        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _optimize_final_module(self) -> None:
            reached.add("kernel")

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

    class SelfContained(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"
            super()._optimize_final_module()
            reached.add("entry point")

    def options(library: type) -> dict[str, Any]:
        class Compiler(compiler.Compiler):
            def compile_extra(self, function: Any) -> Any:
                self.state.library = library(self.state.targetctx.codegen(), function.__name__)
                self.state.library.enable_object_caching()
                return super().compile_extra(function)

        return {"pipeline_class": Compiler}

    return Pipelines(options(Intermediate), options(SelfContained)), reached
