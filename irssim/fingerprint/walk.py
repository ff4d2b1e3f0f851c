"""Describing a value by all of the user's code and data that it reaches."""

import dataclasses
import functools
import hashlib
import os
import re
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from types import (
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from irssim.fingerprint.bytecode import steps, with_inner
from irssim.fingerprint.ownership import Ownership, package_of
from irssim.fingerprint.state import State

_MAX_DEPTH = 120  # keeps within Python's limit on recursion
_LIBRARY_DEPTH = 4  # a fitted model keeps its arrays this near
_DESCRIPTORS = {
    staticmethod: ["__func__"],
    classmethod: ["__func__"],
    property: ["fget", "fset"],
    functools.cached_property: ["func"],
    functools.partial: ["func", "args", "keywords"],
    functools.partialmethod: ["func", "args", "keywords"],
    functools.singledispatchmethod: ["func"],
    MethodType: ["__func__", "__self__"],
    slice: ["start", "stop", "step"],
}
_SHOWN_BY_REPR = {"range", "Decimal", "Fraction", "Pattern", "dtype", "itemgetter", "attrgetter"}
# Their objects are tools, whose attributes change with use.
_TOOLS = {"cvxpy", "distributed", "h5py", "IPython", "matplotlib", "numba", "rich", "tqdm", "wandb"}
_TOOLS |= {"_io", "concurrent", "logging", "multiprocessing", "queue", "random", "threading"}
_LAYER_PARTS = ("_parameters", "_buffers", "_modules")  # of a torch.nn.Module


def short_hash(text: str) -> str:
    """Sixteen hexadecimal digits."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


class Walk:
    """One pass. `arrays` keeps their hashes between passes; with None they are not read."""

    def __init__(
        self,
        ownership: Ownership,
        state: State,
        code_text: Callable[[CodeType], str],
        arrays: dict[int, tuple[Any, str]] | None,
    ) -> None:
        self.ownership, self.state, self.code_text = ownership, state, code_text
        self.functions: set[CodeType] = set()
        self.methods: set[CodeType] = set()
        self.found_arrays = False
        self._arrays = arrays
        self._done: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id its own
        self._open: list[int] = []
        self._folders: list[str] = []  # of the functions being described
        self._in_libraries = 0

    def describe(self, value: Any) -> str:
        """Text that is equal for equal values, in any process."""
        kind = type(value)
        if value is None or kind in (bool, float, complex, bytes):
            return repr(value)
        if kind is int:
            return hex(value)
        if kind is str or issubclass(kind, PurePath):
            return repr(self._wherever(str(value)))
        if id(value) in self._done:
            return self._done[id(value)][1]
        if id(value) in self._open:
            return f"cycle {len(self._open) - self._open.index(id(value))}"
        if len(self._open) > _MAX_DEPTH:
            return "deep"
        self._open.append(id(value))
        try:
            parts = self._parts(value)
        except Exception:  # an object may refuse to be looked at, in any way
            parts = ["unreadable", kind.__name__]
        self._open.pop()
        self._done[id(value)] = value, short_hash(repr(parts))
        return self._done[id(value)][1]

    def _wherever(self, text: str) -> str:
        """A path that was built from `__file__` moves with the plugin."""
        for folder in self._folders:
            if text == folder or text.startswith(folder + os.sep):
                return text.removeprefix(folder)
        return text

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind is FunctionType:
            return self._function(value)
        if issubclass(kind, type):
            return self._class(value)
        if issubclass(kind, ModuleType):
            return self._module(value)
        if kind in _DESCRIPTORS:
            return [self.describe(getattr(value, name)) for name in _DESCRIPTORS[kind]]
        if issubclass(kind, Enum):
            return [self.describe(kind), value.name, self.describe(value.value)]
        if self.ownership.has_class(kind):
            return [self.describe(kind), self._content(value), self._own_attributes(value)]
        if package_of(kind) in _TOOLS:
            return [kind.__name__, self.describe(_attributes(value).get("__wrapped__"))]
        if (content := self._content(value)) is not None:
            return content
        return [self.describe(kind), self._library_object(value)]

    def _named(self, scope: str | CodeType, values: dict[str, Any]) -> list[tuple[str, str]]:
        return [
            (name, self.describe(self.state.uncached((scope, name), values[name])))
            for name in sorted(values)
            if not self.state.is_scratch((scope, name), values[name])
        ]

    def _function(self, function: FunctionType) -> Any:
        code, enclosed = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                enclosed[name] = cell.cell_contents
        if not self.ownership.has_function(function):
            if "__wrapped__" in vars(function):
                return [code.co_name, self.describe(vars(function)["__wrapped__"])]
            given = [each for each in enclosed.values() if self._is_own(each)]
            return [package_of(function), function.__name__, self._each(given)]
        self.functions.add(code)
        every = [step for inner in with_inner(code) for step in steps(inner)]
        read = {step.argument for step in every if step.operation == "LOAD_GLOBAL"}
        read = (read & function.__globals__.keys()) - {"__file__", "__name__"}
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        file = function.__globals__.get("__file__")
        folders, self._folders = self._folders, _folders_of(file) or self._folders
        try:
            return [
                self.code_text(code),
                self._named(code, defaults | (function.__kwdefaults__ or {})),
                self._named("variable", enclosed),
                self._named("variable", {name: function.__globals__[name] for name in read}),
                self._named("attribute", _without_dunders(vars(function))),
                self._imports(function),
            ]
        finally:
            self._folders = folders

    def _imports(self, function: FunctionType) -> list[str]:
        """The user's files that a function imports when it is called."""
        names = []
        for code in with_inner(function.__code__):
            every = steps(code)
            for index, step in enumerate(every):
                if step.operation == "IMPORT_NAME":
                    level, members = every[index - 2].argument, every[index - 1].argument
                    package = (function.__globals__.get("__package__") or "").split(".")
                    parents = package[: len(package) - level + 1] if level else []
                    module = ".".join(filter(None, [*parents, step.argument]))
                    names += [module, *(f"{module}.{member}" for member in members or ())]
        return [hashlib.sha256(self.ownership.source_of(name)).hexdigest() for name in names]

    def _is_own(self, value: Any) -> bool:
        if type(value) is FunctionType:
            return self.ownership.has_function(value)
        return self.ownership.has_class(value if issubclass(type(value), type) else type(value))

    def _class(self, kind: type) -> Any:
        if not self.ownership.has_class(kind):
            return [package_of(kind), kind.__name__]
        members = {name: each for name, each in vars(kind).items() if self._is_written(name, each)}
        self.methods |= {each.__code__ for each in members.values() if type(each) is FunctionType}
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        return [
            self._each(kind.__bases__),
            self._named("attribute", members),
            [(f.name, self._each([f.default, f.default_factory])) for f in fields],
        ]

    def _is_written(self, name: str, member: Any) -> bool:
        """Whether the user wrote this member of a class, and Python did not add it."""
        if re.fullmatch(r"_[a-z_]*[a-z]_", name):  # an Enum's bookkeeping
            return False
        if type(member) in (staticmethod, classmethod):
            member = member.__func__
        if type(member) is FunctionType and name.startswith("_"):
            made = getattr(member, "__wrapped__", member)
            generated = "__create_fn__" in getattr(made, "__code__", member.__code__).co_qualname
            return not generated and (self._is_own(made) or not _is_dunder(name))
        if name == "__call__":
            return True
        return not (_is_dunder(name) or name == "_abc_impl" or type(member) is MemberDescriptorType)

    def _module(self, module: ModuleType) -> Any:
        members = object.__getattribute__(module, "__dict__")
        if not self.ownership.has_module(module):
            return members.get("__name__")
        used = {
            name: each
            for name, each in _without_dunders(members).items()
            if name in self.state.names and not self.state.is_scratch(("variable", name), each)
        }
        return self._named("attribute", used)

    def _each(self, values: Iterable[Any]) -> list[str]:
        return [self.describe(value) for value in values]

    def _unordered(self, values: Iterable[Any]) -> list[str]:
        """Each is described as if it came first, since a set's order differs between processes."""
        described, done = [], self._done
        for value in values:
            self._done = done if isinstance(value, str | int | float) else dict(done)
            described.append(self.describe(value))
        self._done = done
        return sorted(described)

    def _content(self, value: Any) -> Any:
        """What a container, an array or a number holds. None for any other value."""
        kind = type(value)
        if issubclass(kind, dict | MappingProxyType):
            items = [(self.describe(key), self.describe(each)) for key, each in value.items()]
            ordered = issubclass(kind, OrderedDict) or self.state.names & {"values", "items"}
            return ["dict", items if ordered else sorted(items)]
        if issubclass(kind, list | tuple | deque):
            return [kind.__name__, self._each(value)]
        if issubclass(kind, set | frozenset):
            return ["set", self._unordered(value)]
        if issubclass(kind, np.generic):
            return [value.dtype.str, repr(value.item())]
        if issubclass(kind, np.dtype | bytearray) or kind.__name__ in _SHOWN_BY_REPR:
            return repr(value)
        for plain in (int, float, complex, str):
            if issubclass(kind, plain):
                return plain.__repr__(value)
        if hasattr(kind, "__array__") or hasattr(kind, "resolve_conj"):
            self.found_arrays = True
            return self._array(value)
        return None

    def _array(self, value: Any) -> str:
        if type(value) is np.ndarray and value.dtype.hasobject:
            return repr([value.shape, self.describe(value.tolist())])
        if self._arrays is None:
            return ""
        if id(value) not in self._arrays:
            array = _values_of(value)
            if array.dtype.hasobject:
                return self._array(array)
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            text = f"{array.dtype.str} {array.shape} {hashlib.sha256(raw.data).hexdigest()}"
            self._arrays[id(value)] = value, text
        return self._arrays[id(value)][1]

    def _own_attributes(self, value: Any) -> Any:
        attributes = _attributes(value)
        layer = self._layer(attributes)
        if layer is not None:  # PyTorch's private bookkeeping differs between its versions
            attributes = {
                name: each
                for name, each in attributes.items()
                if name != "training" and (name in self.state.names or not name.startswith("_"))
            }
        outside, self._in_libraries = self._in_libraries, 0
        described = self._named("attribute", attributes)
        self._in_libraries = outside
        return [layer, described]

    def _layer(self, attributes: dict[str, Any]) -> Any:
        """The weights, inner layers and mode of a torch.nn.Module. None for any other object."""
        if not all(part in attributes for part in _LAYER_PARTS):
            return None
        sets_mode = self.state.names & {"eval", "train"}
        hooks = [attributes.get(name, {}) for name in ("_forward_pre_hooks", "_forward_hooks")]
        return [
            [self._each(item) for part in _LAYER_PARTS for item in attributes[part].items()],
            [self._each(each.values()) for each in hooks],
            None if sets_mode else attributes.get("training"),
        ]

    def _library_object(self, value: Any) -> Any:
        """Its settings and the arrays that it holds, but none of its library's code."""
        attributes = _attributes(value)
        if type(value) is SimpleNamespace:
            return self._named("attribute", attributes)
        if "__wrapped__" in attributes:
            return self.describe(attributes["__wrapped__"])
        if callable(value) and not attributes:  # compiled, such as np.sin or an array's method
            return [getattr(value, "__name__", ""), self.describe(getattr(value, "__self__", None))]
        if (layer := self._layer(attributes)) is not None:
            settings = sorted(name for name in attributes if not name.startswith("_"))
            settings = [name for name in settings if name != "training"]
            return [layer, settings, self._each(attributes[name] for name in settings)]
        if self._in_libraries >= _LIBRARY_DEPTH:
            return None
        self._in_libraries += 1
        described = [
            (name, self.describe(each))
            for name, each in sorted(attributes.items())
            if not name.startswith("_") or hasattr(type(each), "__array__") or callable(each)
        ]
        self._in_libraries -= 1
        return described


def _values_of(array: Any) -> np.ndarray:
    """A tensor's values are read without its gradient or its device."""
    if not hasattr(array, "resolve_conj"):
        return np.asarray(array)
    array = array.detach().cpu().resolve_conj().resolve_neg()
    try:
        return np.asarray(array.numpy())
    except TypeError:  # sparse, or of a precision that NumPy lacks
        dense = array.dequantize() if array.is_quantized else array.to_dense()
        return np.array(dense.tolist())


def _attributes(value: Any) -> dict[str, Any]:
    """Those in `__dict__` and `__slots__`, less cached properties. None of its code is run."""
    found: dict[str, Any] = {}
    with suppress(AttributeError):
        found |= object.__getattribute__(value, "__dict__")
    for base in type(value).__mro__:
        for name, member in vars(base).items():
            if type(member) is functools.cached_property:
                found.pop(name, None)
            elif type(member) is MemberDescriptorType and "__slots__" in vars(base):
                with suppress(AttributeError):  # not assigned
                    found[name] = member.__get__(value)
    return {
        name: each for name, each in found.items() if name == "__wrapped__" or not _is_dunder(name)
    }


def _folders_of(file: Any) -> list[str]:
    """The folder of a file and the one above it, unless that is the root."""
    if not isinstance(file, str):
        return []
    return [str(folder) for folder in PurePath(file).parents[:2] if folder.name]


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _without_dunders(members: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in members.items() if not _is_dunder(name)}
