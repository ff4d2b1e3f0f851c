"""Describing code: the user's functions, classes and modules, with all that they hold or name."""

import dataclasses
import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

from irssim.fingerprint.bytecode import steps, with_inner
from irssim.fingerprint.ownership import Ownership, package_of
from irssim.fingerprint.values import ValueWalk, is_dunder

# From 3.14 on, Python gives an annotated class a function that computes its annotations. That
# encloses the whole class body, with its line number. Annotations count on no other version.
_ANNOTATION_FUNCTIONS = ("__annotate_func__", "__annotate__")


class Walk(ValueWalk):
    """One pass over code and data. `code_text` says how a function's body is written down.

    `with_annotations` includes the classes' annotation functions, as release 0.3.0 did.
    """

    def __init__(
        self,
        ownership: Ownership,
        names: set[str],
        code_text: Callable[[CodeType], str],
        arrays: dict[int, tuple[Any, str]] | None,
        with_annotations: bool = False,
    ) -> None:
        super().__init__(ownership, names, arrays)
        self.code_text = code_text
        self.with_annotations, self.found_annotations = with_annotations, False
        self.functions: set[CodeType] = set()
        self._folders: list[str] = []  # of the functions being described

    def _text(self, text: str) -> str:
        """A path that was built from `__file__` moves with the plugin."""
        for folder in self._folders:
            if text == folder or text.startswith(folder + os.sep):
                return repr(text.removeprefix(folder))
        return repr(text)

    def _parts(self, value: Any) -> Any:
        cls = type(value)
        if cls is FunctionType:
            return self._function(value)
        if issubclass(cls, type):
            return self._class(value)
        if issubclass(cls, ModuleType):
            return self._module(value)
        return super()._parts(value)

    def _function(self, function: FunctionType) -> Any:
        code, enclosed = function.__code__, {}
        for name, variable in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                enclosed[name] = variable.cell_contents
        if not self.ownership.has_function(function):
            if "__wrapped__" in vars(function):
                wrapped = self.describe(vars(function)["__wrapped__"])
                return [code.co_name, wrapped, self._overloads(function)]
            given = [each for each in enclosed.values() if self.ownership.has_value(each)]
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
                self._named(defaults | (function.__kwdefaults__ or {})),
                self._named(enclosed),
                self._named({name: function.__globals__[name] for name in read}),
                self._named(_without_dunders(vars(function))),
                self._imports(function),
            ]
        finally:
            self._folders = folders

    def _overloads(self, function: FunctionType) -> list[str]:
        """Those that the user registered with `functools.singledispatch`."""
        overloads = vars(function).get("registry", {}) if "dispatch" in vars(function) else {}
        return self._each(item for item in overloads.items() if self.ownership.has_value(item[1]))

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

    def _class(self, cls: type) -> Any:
        if not self.ownership.has_class(cls):
            return [package_of(cls), cls.__name__]
        members = {name: each for name, each in vars(cls).items() if self._is_written(name, each)}
        if members.keys() & _ANNOTATION_FUNCTIONS and not self.with_annotations:
            self.found_annotations = True
            members = {n: each for n, each in members.items() if n not in _ANNOTATION_FUNCTIONS}
        if issubclass(cls, Enum):  # its bookkeeping has names like _member_map_
            members = {n: each for n, each in members.items() if not re.fullmatch(r"_[^_].*_", n)}
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        return [
            self._each(cls.__bases__),
            self._named(members),
            [(f.name, self._each([f.default, f.default_factory])) for f in fields],
        ]

    def _is_written(self, name: str, member: Any) -> bool:
        """Whether the user wrote this member of a class, and Python did not add it."""
        if type(member) in (staticmethod, classmethod):
            member = member.__func__
        if type(member) is FunctionType and name.startswith("_"):
            made = getattr(member, "__wrapped__", member)
            generated = "__create_fn__" in getattr(made, "__code__", member.__code__).co_qualname
            return not generated and (self.ownership.has_value(made) or not is_dunder(name))
        if name == "__call__":
            return True
        return not (is_dunder(name) or name == "_abc_impl" or type(member) is MemberDescriptorType)

    def _module(self, module: ModuleType) -> Any:
        members = object.__getattribute__(module, "__dict__")
        if not self.ownership.has_module(module):
            return members.get("__name__")
        used = _without_dunders(members).keys() & self.names
        return self._named({name: members[name] for name in used})


def _folders_of(file: Any) -> list[str]:
    """The folder of a file and the one above it, unless that is the root."""
    if not isinstance(file, str):
        return []
    return [str(folder) for folder in PurePath(file).parents[:2] if folder.name]


def _without_dunders(members: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in members.items() if not is_dunder(name)}
