"""The digest of a user's code that a result stores, and whether two of them agree."""

import functools
import inspect
import sys
from contextlib import suppress
from types import CodeType
from typing import Any, NamedTuple

from irssim.fingerprint.bytecode import bytecode_text
from irssim.fingerprint.ownership import Ownership, definition_of
from irssim.fingerprint.state import State
from irssim.fingerprint.walk import Walk, short_hash

_PLAIN = int | float | complex | str
_NO_MATCH = "none"


class _Parts(NamedTuple):
    """A digest is these, joined by colons. That of releases 0.1 and 0.2 is `shallow` alone."""

    shallow: str  # of the definition's own text, if that says enough
    python: str
    by_bytecode: str  # of all that the code reaches. It is what runs, even if its file has changed.
    by_source: str  # the same with each function's text, which another Python can compare


def code_digest(design: Any) -> str:
    """A fingerprint of a callable, with all of the user's code and data that it reaches."""
    ownership = Ownership(design)
    state = _survey(design, ownership)
    arrays: dict[int, tuple[Any, str]] = {}
    walk = Walk(ownership, state, bytecode_text, arrays)
    by_bytecode = walk.describe(design)
    by_source = Walk(ownership, state, _source_text, arrays).describe(design)
    shallow = _NO_MATCH
    if not walk.found_arrays:
        with suppress(Exception):  # reading source fails in many ways
            if _text_says_enough(design, ownership, state):
                shallow = _shallow_digest(design)
    python = f"{sys.implementation.name}-{sys.version.split()[0]}"
    return ":".join(_Parts(shallow, python, short_hash(by_bytecode), short_hash(by_source)))


def same_code(one: str, two: str) -> bool:
    """Whether two stored digests, of any releases, stand for the same code."""
    first, second = _parts(one), _parts(two)
    if first and second:
        if first.python == second.python:
            return first.by_bytecode == second.by_bytecode
        return first.by_source == second.by_source
    return (first.shallow if first else one) == (second.shallow if second else two)


def _parts(digest: str) -> _Parts | None:
    fields = digest.split(":")
    return _Parts(*fields) if len(fields) == len(_Parts._fields) else None


def _survey(design: Any, ownership: Ownership) -> State:
    """What the code does with its names. Each name found may lead to more code in a module."""
    state = State()
    while True:
        walk = Walk(ownership, State(names=state.names), lambda code: "", None)
        walk.describe(design)
        state = State.of(walk.functions, walk.methods, definition_of(design))
        if state.names <= walk.state.names:
            return state
        state.names |= walk.state.names


def _source_text(code: CodeType) -> str:
    try:
        return inspect.getsource(code).strip()
    except Exception:  # typed at a prompt, or its file is gone
        return bytecode_text(code)


def _shallow_digest(design: Any) -> str:
    """The digest of releases 0.1 and 0.2. It must never change."""
    definition = definition_of(design)
    text = repr([value for value in _bound(design).values() if isinstance(value, _PLAIN)])
    text += inspect.getsource(definition)
    with suppress(OSError, TypeError):
        text += inspect.getsource(inspect.getattr_static(definition, "__call__", None))  # type: ignore[arg-type]
    return short_hash(text)


def _bound(design: Any) -> dict[Any, Any]:
    """A partial's arguments, or an instance's attributes."""
    if isinstance(design, functools.partial):
        return dict(enumerate(design.args)) | design.keywords
    return {} if design is definition_of(design) else getattr(design, "__dict__", {})


def _text_says_enough(design: Any, ownership: Ownership, state: State) -> bool:
    """Whether the shallow digest sees the classes of `design`, and all that is bound to it."""
    definition = definition_of(design)
    inner = design.func if isinstance(design, functools.partial) else design
    unseen = [
        value
        for name, value in _bound(design).items()
        if not isinstance(value, _PLAIN) and not state.is_scratch(("attribute", name), value)
    ]
    if inner is not design:
        unseen += _bound(inner).values()
    if inspect.ismethod(definition):
        return False
    if inspect.isclass(definition):
        if any(ownership.has_class(base) for base in definition.__mro__[1:]):
            return False
        if inner is not definition and hasattr(definition, "__slots__"):
            return False
    else:
        enclosed = inspect.getclosurevars(inspect.unwrap(definition)).nonlocals
        unseen += [
            value
            for name, value in enclosed.items()
            if not (inspect.isfunction(value) or inspect.ismodule(value))
            and not state.is_scratch(("variable", name), value)
        ]
    return all(value is None for value in unseen)
