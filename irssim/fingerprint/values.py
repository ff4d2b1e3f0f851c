"""Describing data: containers, arrays, and the attributes of objects."""

import array
import functools
import gc
import hashlib
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum
from inspect import getattr_static
from pathlib import PurePath
from types import MappingProxyType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from irssim.fingerprint.ownership import Ownership, package_of

_MAX_DEPTH = 120  # keeps within Python's limit on recursion
_LIBRARY_DEPTH = 4  # a fitted model keeps its arrays this near
_DESCRIPTORS = {
    staticmethod: ["__func__"],
    classmethod: ["__func__"],
    property: ["fget", "fset"],
    functools.cached_property: ["func"],
    functools.partial: ["func", "args", "keywords"],
    functools.partialmethod: ["func", "args", "keywords"],
    functools.singledispatchmethod: ["dispatcher"],
    MethodType: ["__func__", "__self__"],
    slice: ["start", "stop", "step"],
}
_SHOWN_BY_REPR = {"range", "Decimal", "Fraction", "Pattern", "dtype", "itemgetter", "attrgetter"}
# Their objects are tools, whose attributes change with use.
_TOOLS = {"cvxpy", "distributed", "h5py", "IPython", "matplotlib", "numba", "rich", "tqdm", "wandb"}
_TOOLS |= {"_io", "concurrent", "logging", "multiprocessing", "queue", "random", "threading"}
_CACHED_FUNCTION = type(functools.cache(abs))
_LAYER_PARTS = ("_parameters", "_buffers", "_modules")  # of a torch.nn.Module


def short_hash(text: str) -> str:
    """Sixteen hexadecimal digits."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


class ValueWalk:
    """One pass over data. `names` are all that the user's code mentions.

    `arrays` keeps their hashes between passes; with None they are not read.
    """

    def __init__(
        self, ownership: Ownership, names: set[str], arrays: dict[int, tuple[Any, str]] | None
    ) -> None:
        self.ownership, self.names = ownership, names
        self.found_arrays = False
        self._arrays = arrays
        self._done: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id its own
        self._open: list[int] = []
        self._in_libraries = 0

    def describe(self, value: Any) -> str:
        """Text that is equal for equal values, in any process."""
        cls = type(value)
        if value is None or cls in (bool, float, complex, bytes):
            return repr(value)
        if cls is int:
            return hex(value)
        if cls is str or issubclass(cls, PurePath):
            return self._text(str(value))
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
            parts = ["unreadable", cls.__name__]
        self._open.pop()
        self._done[id(value)] = value, short_hash(repr(parts))
        return self._done[id(value)][1]

    def _text(self, text: str) -> str:
        return repr(text)

    def _parts(self, value: Any) -> Any:
        cls = type(value)
        if cls in _DESCRIPTORS:
            return [self.describe(getattr(value, name)) for name in _DESCRIPTORS[cls]]
        if issubclass(cls, Enum):
            return [self.describe(cls), value.name, self.describe(value.value)]
        if self.ownership.has_class(cls):
            return [self.describe(cls), self._content(value), self._own_attributes(value)]
        if package_of(cls) in _TOOLS:
            return [cls.__name__, self.describe(_attributes(value).get("__wrapped__"))]
        if (content := self._content(value)) is not None:
            return content
        return [self.describe(cls), self._library_object(value)]

    def _named(self, values: dict[str, Any]) -> list[tuple[str, str]]:
        return [(name, self.describe(values[name])) for name in sorted(values)]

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
        cls = type(value)
        if issubclass(cls, dict | MappingProxyType):
            items = [(self.describe(key), self.describe(each)) for key, each in value.items()]
            ordered = issubclass(cls, OrderedDict) or self.names & {"values", "items"}
            factory = value.default_factory if issubclass(cls, defaultdict) else None
            return ["dict", items if ordered else sorted(items), self.describe(factory)]
        if issubclass(cls, list | tuple | deque):
            return [cls.__name__, self._each(value)]
        if issubclass(cls, set | frozenset):
            return ["set", self._unordered(value)]
        if issubclass(cls, np.generic):
            return [value.dtype.str, repr(value.item())]
        if issubclass(cls, np.dtype | bytearray) or cls.__name__ in _SHOWN_BY_REPR:
            return repr(value)
        if issubclass(cls, array.array):
            return self._array(value)
        for plain in (int, float, complex, str):
            if issubclass(cls, plain):
                return plain.__repr__(value)
        if hasattr(cls, "__array__") or hasattr(cls, "resolve_conj"):
            return [self._array(value), self._labels(value)]
        return None

    def _labels(self, table: Any) -> list[str]:
        """The names of the rows and columns of a pandas DataFrame or Series."""
        if not any(package_of(base) == "pandas" for base in type(table).__mro__):
            return []
        return self._each(axis.tolist() for axis in getattr(table, "axes", ()))

    def _array(self, value: Any) -> str:
        self.found_arrays = True
        if type(value) is np.ndarray and value.dtype.hasobject:
            return repr([value.shape, self.describe(value.tolist())])
        if self._arrays is None:
            return ""
        if id(value) not in self._arrays:
            entries = _values_of(value)
            if entries.dtype.hasobject:
                return self._array(entries)
            raw = np.ascontiguousarray(entries).reshape(-1).view(np.uint8)
            text = f"{entries.dtype.str} {entries.shape} {hashlib.sha256(raw.data).hexdigest()}"
            self._arrays[id(value)] = value, text
        return self._arrays[id(value)][1]

    def _own_attributes(self, value: Any) -> Any:
        attributes = _attributes(value)
        layer = self._layer(attributes)
        if layer is not None:  # PyTorch's private bookkeeping differs between its versions
            attributes = {
                name: each
                for name, each in attributes.items()
                if name != "training" and (name in self.names or not name.startswith("_"))
            }
        outside, self._in_libraries = self._in_libraries, 0
        described = self._named(attributes)
        self._in_libraries = outside
        return [layer, described]

    def _layer(self, attributes: dict[str, Any]) -> Any:
        """The weights, inner layers and mode of a torch.nn.Module. None for any other object."""
        if not all(part in attributes for part in _LAYER_PARTS):
            return None
        hooks = [attributes.get(name, {}) for name in ("_forward_pre_hooks", "_forward_hooks")]
        return [
            [self._each(item) for part in _LAYER_PARTS for item in attributes[part].items()],
            [self._each(each.values()) for each in hooks],
            attributes.get("training"),
        ]

    def _library_object(self, value: Any) -> Any:
        """Its settings and the arrays that it holds, but none of its library's code."""
        attributes = _attributes(value)
        if type(value) is SimpleNamespace:
            return self._named(attributes)
        if type(value) is _CACHED_FUNCTION and self.ownership.has_value(value.__wrapped__):
            return [self.describe(value.__wrapped__), self._each(_cached_by(value))]
        if "__wrapped__" in attributes:
            return self.describe(attributes["__wrapped__"])
        if callable(value) and not attributes:  # compiled, such as np.sin or an array's method
            return [getattr(value, "__name__", ""), self.describe(getattr(value, "__self__", None))]
        if (layer := self._layer(attributes)) is not None:
            settings = sorted(n for n in attributes if not n.startswith("_") and n != "training")
            return [layer, settings, self._each(attributes[name] for name in settings)]
        if self._in_libraries >= _LIBRARY_DEPTH:
            return None
        self._in_libraries += 1
        described = [
            (name, self.describe(each))
            for name, each in sorted(attributes.items())
            if (not name.startswith("_") or hasattr(type(each), "__array__") or callable(each))
            and type(getattr_static(type(value), name, None)) is not functools.cached_property
        ]
        self._in_libraries -= 1
        return described


def _values_of(tensor: Any) -> np.ndarray:
    """A tensor's values are read without its gradient or its device."""
    if not hasattr(tensor, "resolve_conj"):
        return np.asarray(tensor)
    tensor = tensor.detach().cpu().resolve_conj().resolve_neg()
    try:
        return np.asarray(tensor.numpy())
    except TypeError:  # sparse, or of a precision that NumPy lacks
        dense = tensor.dequantize() if tensor.is_quantized else tensor.to_dense()
        return np.array(dense.tolist())


def _cached_by(function: Any) -> list[Any]:
    """What `functools.cache` or `lru_cache` holds. Only the garbage collector is shown it."""
    held = gc.get_referents(function) if function.cache_info().currsize else []
    return [each for each in held if each is not vars(function) and type(each) is not type]


def _attributes(value: Any) -> dict[str, Any]:
    """Those in `__dict__` and `__slots__`. None of its code is run."""
    found: dict[str, Any] = {}
    with suppress(AttributeError):
        found |= object.__getattribute__(value, "__dict__")
    for base in type(value).__mro__:
        for name, member in vars(base).items():
            if type(member) is MemberDescriptorType and "__slots__" in vars(base):
                with suppress(AttributeError):  # not assigned
                    found[name] = member.__get__(value)
    return {
        name: each for name, each in found.items() if name == "__wrapped__" or not is_dunder(name)
    }


def is_dunder(name: str) -> bool:
    """Whether this is one of Python's own names."""
    return name.startswith("__") and name.endswith("__")
