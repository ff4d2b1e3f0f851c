"""The digest of a user's code that a result stores, and whether two of them agree."""

import inspect
import sys
from contextlib import suppress
from types import CodeType
from typing import Any, NamedTuple

from irssim.fingerprint.bytecode import bytecode_text, with_inner
from irssim.fingerprint.ownership import Ownership
from irssim.fingerprint.shallow import shallow_digest, text_says_enough
from irssim.fingerprint.values import short_hash
from irssim.fingerprint.walk import Walk

_NO_MATCH = "none"


class _Parts(NamedTuple):
    """A digest is these, joined by colons. That of releases 0.1 and 0.2 is `shallow` alone."""

    shallow: str  # of the definition's own text, if that says enough
    python: str
    by_bytecode: str  # of all that the code reaches. It is what runs, even if its file has changed.
    by_source: str  # the same with each function's text, which another Python can compare
    as_in_0_3: str = ""  # `by_bytecode` as that release had it, only where it differs


def code_digest(design: Any) -> str:
    """A fingerprint of a callable, with all of the user's code and data that it reaches."""
    ownership = Ownership(design)
    names = _names_in(design, ownership)
    arrays: dict[int, tuple[Any, str]] = {}
    walk = Walk(ownership, names, bytecode_text, arrays)
    by_bytecode = walk.describe(design)
    by_source = Walk(ownership, names, _source_text, arrays).describe(design)
    shallow = _NO_MATCH
    if not walk.found_arrays:
        with suppress(Exception):  # reading source fails in many ways
            if text_says_enough(design, ownership):
                shallow = shallow_digest(design)
    python = f"{sys.implementation.name}-{sys.version.split()[0]}"
    as_in_0_3 = _with_annotations(design, ownership, arrays) if walk.found_annotations else ""
    parts = _Parts(shallow, python, short_hash(by_bytecode), short_hash(by_source), as_in_0_3)
    return ":".join(filter(None, parts))


def _with_annotations(design: Any, ownership: Ownership, arrays: dict[int, tuple[Any, str]]) -> str:
    """So that a run begun by 0.3.0 on Python 3.14 goes on, if its plugin has not moved."""
    names = _names_in(design, ownership, with_annotations=True)
    walk = Walk(ownership, names, bytecode_text, arrays, with_annotations=True)
    return short_hash(walk.describe(design))


def same_code(one: str, two: str) -> bool:
    """Whether two stored digests, of any releases, stand for the same code."""
    first, second = _parts(one), _parts(two)
    if not (first and second):
        return (first.shallow if first else one) == (second.shallow if second else two)
    if first.python != second.python:
        return first.by_source == second.by_source
    same = first.by_bytecode in (second.by_bytecode, second.as_in_0_3)
    return same or second.by_bytecode == first.as_in_0_3


def cannot_tell(one: str, two: str) -> bool:
    """Whether one digest is of release 0.1 or 0.2, which saw too little of the other's plugin."""
    known = [parts for parts in (_parts(one), _parts(two)) if parts]
    return len(known) == 1 and known[0].shallow == _NO_MATCH


def _parts(digest: str) -> _Parts | None:
    fields = digest.split(":")
    return _Parts(*fields) if len(fields) in (4, 5) else None


def _names_in(design: Any, ownership: Ownership, with_annotations: bool = False) -> set[str]:
    """Every name that the user's code mentions. Each may lead to more code in a module."""
    names: set[str] = set()
    while True:
        walk = Walk(ownership, names, lambda code: "", None, with_annotations)
        walk.describe(design)
        found: set[str] = set()
        for function in walk.functions:
            for code in with_inner(function):
                found.update(code.co_names)
                found.update(text for text in code.co_consts if isinstance(text, str))
        if found <= names:
            return names
        names = names | found


def _source_text(code: CodeType) -> str:
    try:
        return inspect.getsource(code).strip()
    except Exception:  # typed at a prompt, or its file is gone
        return bytecode_text(code)
