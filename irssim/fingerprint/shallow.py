"""The digest that releases 0.1 and 0.2 stored, and when it says enough to be trusted."""

import functools
import inspect
from collections import deque
from contextlib import suppress
from typing import Any

from irssim.fingerprint.bytecode import steps, with_inner
from irssim.fingerprint.ownership import Ownership, definition_of
from irssim.fingerprint.values import short_hash

_PLAIN = int | float | complex | str


def shallow_digest(design: Any) -> str:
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


def text_says_enough(design: Any, ownership: Ownership) -> bool:
    """Whether the shallow digest sees the classes of `design`, and all that is bound to it."""
    definition = definition_of(design)
    inner = design.func if isinstance(design, functools.partial) else design
    unseen = [value for value in _bound(design).values() if not isinstance(value, _PLAIN)]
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
        unseen += _enclosed(inspect.unwrap(definition))
    return all(map(_is_blank, unseen))


def _enclosed(function: Any) -> list[Any]:
    """The data in a closure, less the counters that stand at zero."""
    every = [step for code in with_inner(function.__code__) for step in steps(code)]
    assigned = {step.argument for step in every if step.operation == "STORE_DEREF"}
    return [
        value
        for name, value in inspect.getclosurevars(function).nonlocals.items()
        if not (inspect.isfunction(value) or inspect.ismodule(value))
        and not (name in assigned and _is_zero(value))
    ]


def _is_blank(value: Any) -> bool:
    """None, or a cache, log or table of counters with nothing in it yet."""
    if isinstance(value, dict | list | set | deque):
        entries = value.values() if isinstance(value, dict) else value
        return all(_is_zero(each) or _is_blank(each) for each in entries)
    return value is None


def _is_zero(value: Any) -> bool:
    return type(value) in (int, float) and value == 0
