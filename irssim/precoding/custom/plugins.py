"""Users' code: loading a plugin file, sending a scheme to workers, and noticing that it changed."""

import functools
import hashlib
import inspect
import linecache
import pickle
import sys
import threading
import traceback
from contextlib import suppress
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from irssim.errors import InputError
from irssim.precoding.registry import Scheme

_plugins: dict[str, tuple[str, str]] = {}  # by module name: the file's name and its text
_loading = threading.Lock()


def load_plugin(path: Path) -> None:
    """Run a file as a module. Like a script, it can import its neighbours."""
    if not path.is_file():
        raise InputError(f"--plugin {path}: expected an existing .py file")
    filename = str(path.resolve())
    sys.path.append(str(path.resolve().parent))
    try:
        source = decode_source(path.read_bytes())
        # Named after its text, so that a long-lived worker never runs an earlier version.
        name = f"irssim_plugin_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
        _install(name, filename, source)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == filename]
        place = f"{path}{lines[-1] if lines else ''}"
        raise InputError(f"--plugin {place}: {type(error).__name__}: {error}") from error


def _install(name: str, filename: str, source: str) -> None:
    with _loading:
        if name not in _plugins:
            linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = filename
            exec(compile(source, filename, "exec"), module.__dict__)
            _plugins[name] = (filename, source)


def pack_scheme(scheme: Scheme) -> bytes:
    """A scheme for workers that may not have the user's files.

    Plugin files travel as text. Any other module of the user's travels as its present objects.
    """
    module = sys.modules.get(getattr(_definition(scheme.custom), "__module__", None) or "")
    theirs = (
        module is not None
        and module.__name__ not in _plugins
        and module.__name__.partition(".")[0] not in sys.stdlib_module_names
        and "site-packages" not in (getattr(module, "__file__", None) or "site-packages")
    )
    try:
        if theirs:
            cloudpickle.register_pickle_by_value(module)
        plugins = _plugins if scheme.custom else {}
        return pickle.dumps((plugins, cloudpickle.dumps(scheme), sys.version_info[:2]))
    except Exception as error:
        raise InputError(
            f"the scheme {scheme.name!r} cannot be sent to workers: {error}"
        ) from error
    finally:
        if theirs:
            cloudpickle.unregister_pickle_by_value(module)


def unpack_scheme(packed: bytes) -> Scheme:
    """The scheme that `pack_scheme` packed for this run."""
    plugins, pickled, python = pickle.loads(packed)
    if python != sys.version_info[:2] and b"_make_function" in pickled:
        raise InputError(
            "your scheme travels as bytecode, which a worker on another Python version cannot run. "
            "Load it with --plugin, or use one Python version."
        )
    try:
        for name, (filename, source) in plugins.items():
            _install(name, filename, source)
        scheme: Scheme = pickle.loads(pickled)
    except ImportError as error:
        raise InputError(f"a worker cannot load your scheme: {error}. Install it there.") from error
    return scheme


def code_digest(scheme: Scheme) -> str | None:
    """A hash of a user's function or class, and of plain values bound to it."""
    if scheme.custom is None:
        return None
    definition, bound = _definition(scheme.custom), []
    if isinstance(scheme.custom, functools.partial):
        bound = [*scheme.custom.args, *scheme.custom.keywords.values()]
    elif definition is not scheme.custom:
        bound = list(getattr(scheme.custom, "__dict__", {}).values())
    text = repr([value for value in bound if isinstance(value, int | float | complex | str)])
    for part in (definition, inspect.getattr_static(definition, "__call__", None)):
        with suppress(OSError, TypeError):  # typed at a prompt, or built in
            text += inspect.getsource(part)  # type: ignore[arg-type]
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _definition(design: Any) -> Any:
    """The function or class behind a callable."""
    while isinstance(design, functools.partial):
        design = design.func
    return design if inspect.isroutine(design) or inspect.isclass(design) else type(design)
