"""A function's instructions, free of where and how its text was laid out."""

import dis
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

# These come and go with line breaks, or with what else was compiled at the same time.
_PADDING = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"}
_SYNONYMS = {
    "LOAD_METHOD": "LOAD_ATTR",
    "LOAD_NAME": "LOAD_GLOBAL",
    "LOAD_FAST_BORROW": "LOAD_FAST",
    "LOAD_SMALL_INT": "LOAD_CONST",
}
_PAIRS = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}


class Step(NamedTuple):
    """One instruction."""

    operation: str
    argument: Any
    offset: int
    jumps: bool = False  # to the offset in `argument`


@lru_cache(maxsize=1024)
def steps(code: CodeType) -> list[Step]:
    """The instructions of `code`, without those of the functions inside it."""
    found = []
    for each in dis.get_instructions(code):
        if each.opname in _PAIRS:
            for operation, name in zip(_PAIRS[each.opname], each.argval, strict=True):
                found.append(Step(operation, name, each.offset))
        elif each.opname not in _PADDING:
            operation = _SYNONYMS.get(each.opname, each.opname)
            argument = each.argrepr if operation in ("BINARY_OP", "COMPARE_OP") else each.argval
            found.append(Step(operation, argument, each.offset, each.opcode in dis.hasjrel))
    return found


def with_inner(code: CodeType) -> Iterator[CodeType]:
    """`code`, and the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner(constant)


def bytecode_text(code: CodeType) -> str:
    """Equal for equal code on one version of Python, whatever its file, lines and comments."""
    every = steps(code)
    offsets = [step.offset for step in every]
    keywords = code.co_argcount + code.co_kwonlyargcount
    lines: list[Any] = [code.co_argcount, code.co_varnames[:keywords]]
    for step in every:
        if step.argument == "__firstlineno__":  # a class stores the constant before this
            lines.pop()
        elif step.jumps:
            lines.append((step.operation, bisect_left(offsets, step.argument)))
        elif step.operation == "KW_NAMES":  # Python 3.11 does not look these up
            lines.append(code.co_consts[_raw_argument(code, step.offset)])
        else:
            lines.append((step.operation, _constant_text(step.argument)))
    for handler in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        lines.append([bisect_left(offsets, place) for place in handler[:3]])
    return repr(lines)


def _raw_argument(code: CodeType, offset: int) -> int:
    return next(each.arg or 0 for each in dis.get_instructions(code) if each.offset == offset)


def _constant_text(value: Any) -> str:
    if isinstance(value, CodeType):
        return bytecode_text(value)
    if isinstance(value, frozenset):
        return f"set{sorted(map(_constant_text, value))}"
    if isinstance(value, tuple):
        return f"tuple{list(map(_constant_text, value))}"
    return hex(value) if type(value) is int else repr(value)
