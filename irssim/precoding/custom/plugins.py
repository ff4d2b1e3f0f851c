"""Users' code: loading a plugin file, and sending a scheme to workers."""

import hashlib
import io
import linecache
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from irssim.errors import InputError
from irssim.fingerprint.ownership import definition_of
from irssim.precoding.scheme import Scheme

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


class _CopyingPickler(cloudpickle.Pickler):
    """Classes arrive as copies, like functions, even in the process that sent them.

    Left alone, cloudpickle recognises such a class by a tracking id and overwrites its methods with
    copies. Those have a snapshot of the globals, and would never see a notebook's later edits.
    """

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            make, arguments, *rest = reduced
            if make.__name__ in ("_make_skeleton_class", "_make_skeleton_enum"):
                *definition, _tracking_id, extra = arguments
                return make, (*definition, None, extra), *rest
        return reduced


def pack(scheme: Scheme, model: Callable[..., Any] | None = None) -> bytes:
    """A scheme and a channel model, for workers that may not have the user's files.

    Plugin files travel as text. Any other module of the user's travels as its present objects.
    """
    own = [definition_of(each) for each in (scheme.custom, model) if each is not None]
    modules = {sys.modules.get(getattr(each, "__module__", None) or "") for each in own}
    try:
        with ExitStack() as stack:
            for module in filter(_is_the_users, modules):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            _CopyingPickler(pickled := io.BytesIO()).dump((scheme, model))
    except Exception as error:
        what = f"the scheme {scheme.name!r}" + " or the channel model" * (model is not None)
        raise InputError(f"{what} cannot be sent to workers: {error}") from error
    return pickle.dumps((_plugins if own else {}, pickled.getvalue(), sys.version_info[:2]))


def unpack(packed: bytes) -> tuple[Scheme, Callable[..., Any] | None]:
    """What `pack` packed for this run."""
    plugins, pickled, python = pickle.loads(packed)
    if python != sys.version_info[:2] and b"_make_function" in pickled:
        raise InputError(
            "your code travels as bytecode, which a worker on another Python version cannot run. "
            "Load it with --plugin, or use one Python version."
        )
    try:
        for name, (filename, source) in plugins.items():
            _install(name, filename, source)
        scheme, model = pickle.loads(pickled)
    except ImportError as error:
        raise InputError(f"a worker cannot load your code: {error}. Install it there.") from error
    return scheme, model


def _is_the_users(module: ModuleType | None) -> bool:
    return (
        module is not None
        and module.__name__ not in _plugins
        and module.__name__.partition(".")[0] not in sys.stdlib_module_names
        and "site-packages" not in (getattr(module, "__file__", None) or "site-packages")
    )
