"""Telling the user's own code from that of libraries."""

import functools
import inspect
import sys
import sysconfig
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

ENTRY_POINT_GROUP = "irssim.schemes"
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_LIBRARIES = {"irssim", "numpy", "scipy", "torch", "jax", "tensorflow"}  # even if run from a clone


def definition_of(design: Any) -> Any:
    """The function or class behind a callable."""
    while isinstance(design, functools.partial):
        design = design.func
    return design if inspect.isroutine(design) or inspect.isclass(design) else type(design)


def package_of(thing: Any) -> str:
    """The top-level package that defines a class or function."""
    return str(getattr(thing, "__module__", None)).partition(".")[0]


class Ownership:
    """What is not installed is the user's. So are the plugin's module and its plugin package."""

    def __init__(self, design: Any) -> None:
        self._home = getattr(definition_of(design), "__module__", None)
        self._known: dict[tuple[str, str | None], bool] = {}
        self._records: dict[Path, set[str]] = {}

    def has_value(self, value: Any) -> bool:
        """Whether this is a function or class of the user's, or an instance of such a class."""
        if type(value) is FunctionType:
            return self.has_function(value)
        return self.has_class(value if issubclass(type(value), type) else type(value))

    def has_function(self, function: FunctionType) -> bool:
        """Judged by its globals, since a library's wrapper copies `__module__`."""
        names = function.__globals__
        return self._has(str(names.get("__name__")), names.get("__file__"))

    def has_class(self, cls: type) -> bool:
        """A class that was made by `exec` may claim to be built in, or have no module."""
        if cls.__flags__ & (1 << 8):  # immutable, and so written in C
            return False
        name = str(cls.__module__)
        if name == "builtins" or name not in sys.modules:
            members = vars(cls).values()
            return any(type(each) is FunctionType and self.has_function(each) for each in members)
        return self.has_module(sys.modules[name])

    def has_module(self, module: ModuleType) -> bool:
        """Never imports anything, even from a lazy module."""
        names = object.__getattribute__(module, "__dict__")
        place = names.get("__file__") or next(iter(names.get("__path__", ())), None)
        return self._has(str(names.get("__name__")), place)

    def source_of(self, name: str) -> bytes:
        """The file that importing `name` would run, if it is the user's. It is not run here."""
        spec: ModuleSpec | None = None
        for part in name.split("."):
            folders = None if spec is None else list(spec.submodule_search_locations or ())
            if (spec := PathFinder.find_spec(part, folders)) is None:
                return b""
        if spec and spec.origin and self._has(name, spec.origin):
            return Path(spec.origin).read_bytes()
        return b""

    @functools.cached_property
    def _packages(self) -> set[str]:
        """Those that offer schemes. The scan is slow, and most plugins never call for it."""
        offered = metadata.entry_points(group=ENTRY_POINT_GROUP)
        return {entry.module.partition(".")[0] for entry in offered}

    def _has(self, module: str, file: str | None) -> bool:
        if (module, file) not in self._known:
            self._known[module, file] = self._decide(module, file)
        return self._known[module, file]

    def _decide(self, module: str, file: str | None) -> bool:
        package = module.partition(".")[0]
        if package in _LIBRARIES or module.startswith("namedtuple_"):
            return False
        if file is None:  # a notebook or a prompt, unless it is built in or part of a package
            return package == module and package not in sys.stdlib_module_names
        path = Path(file)
        if self._is_installed(path, package):
            return module == self._home or package in self._packages
        return not path.is_relative_to(_STANDARD_LIBRARY)

    def _is_installed(self, path: Path, package: str) -> bool:
        """In the usual place, or beside an installer's record of it, as `pip --target` leaves."""
        if {"site-packages", "dist-packages"} & set(path.parts):
            return True
        tops = (top for top in (path, *path.parents) if top.name.partition(".")[0] == package)
        return any(top.name in self._recorded(top.parent) for top in tops)

    def _recorded(self, folder: Path) -> set[str]:
        if folder not in self._records:
            self._records[folder] = {
                line.partition(",")[0].partition("/")[0]
                for record in folder.glob("*.dist-info/RECORD")
                for line in record.read_text("utf-8", errors="replace").splitlines()
            }
        return self._records[folder]
