"""Which of its variables a plugin uses as scratch: counters, logs, caches and temporaries.

Calls change these, so they are no part of its fingerprint. In doubt a variable counts, since a
refusal to resume does less harm than two methods in one result.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from irssim.fingerprint.bytecode import Step, steps, with_inner

# A name, with its scope: "attribute", "variable" (global or enclosed), or a function's code.
Slot = tuple[str | CodeType, str]

_SCOPES = {"ATTR": "attribute", "GLOBAL": "variable", "DEREF": "variable"}
_FILLERS = {"append", "appendleft", "extend", "add", "update", "insert", "clear"}
_LOOK_UPS = {"get", "setdefault"}
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__"}
_CONTAINERS = list | dict | set | deque | np.ndarray


class Use(Enum):
    """What an instruction does with a name."""

    READ = auto()
    ASSIGN = auto()  # x = …
    COUNT = auto()  # x += …
    FILL = auto()  # x.append(…), x[k] = …
    TEST = auto()  # x is None, hasattr(…, "x"), k in x, x.get(k)
    CACHE = auto()  # tested, and then assigned or filled, by one function
    PREPARE = auto()  # given a value other than by a call of the plugin, or by its cache


@dataclass
class State:
    """Every name that the user's code mentions, and what a call of the plugin does with each."""

    names: set[str] = field(default_factory=set)
    uses: dict[Slot, set[Use]] = field(default_factory=dict)
    keys: dict[Slot, set[str]] = field(default_factory=dict)  # those filled by name: x["k"] = …

    @staticmethod
    def of(functions: Iterable[CodeType], methods: set[CodeType], definition: Any) -> "State":
        """`methods` are those of `functions` that belong to a class."""
        state = State()
        for function in functions:
            for code in with_inner(function):
                state.names.update(code.co_names)
                state.names.update(text for text in code.co_consts if isinstance(text, str))
        entries = state.names | {"forward", getattr(definition, "__name__", "")}
        for function in functions:
            name = function.co_name
            called = function not in methods or name in entries or name.startswith(("__", "<"))
            for code in with_inner(function):
                state._note(code, called, constructs=name in _CONSTRUCTORS)
        return state

    def is_scratch(self, slot: Slot, value: Any) -> bool:
        """Whether calls change what `slot` holds, and their results do not rest on it."""
        uses = self.uses.get(slot, set())
        fills = Use.FILL in uses and issubclass(type(value), _CONTAINERS)
        if Use.FILL in uses and not fills and value is not None:
            return False  # the method of some other object, which may do anything
        if Use.CACHE in uses:
            # An array or a network that is made on first use may also have been set from outside.
            table = value is None or issubclass(type(value), list | dict | set | deque)
            return table and Use.PREPARE not in uses and slot not in self.keys
        if Use.READ in uses or Use.TEST in uses:
            return Use.COUNT in uses and Use.PREPARE not in uses and type(value) is int
        return fills or Use.ASSIGN in uses or Use.COUNT in uses

    def uncached(self, slot: Slot, value: Any) -> Any:
        """A dict that may hold settings too, less the named entries that calls cache in it."""
        if type(value) is dict and slot in self.keys and Use.CACHE in self.uses[slot]:
            return {key: each for key, each in value.items() if key not in self.keys[slot]}
        return value

    def _note(self, code: CodeType, called: bool, constructs: bool) -> None:
        found: dict[Slot, set[Use]] = defaultdict(set)
        for slot, use, empty, key in _mentions(code):
            sets_up = not called or (constructs and slot[0] == "attribute")
            if use in (Use.ASSIGN, Use.FILL) and sets_up:
                if not empty:
                    found[slot].add(Use.PREPARE)
            elif called:
                found[slot].add(use)
                if use is Use.FILL and key is not None:
                    self.keys.setdefault(slot, set()).add(key)
        for slot, uses in found.items():
            if uses & {Use.ASSIGN, Use.FILL}:
                uses.add(Use.CACHE if Use.TEST in uses else Use.PREPARE)
            self.uses.setdefault(slot, set()).update(uses)


class _Mention(NamedTuple):
    slot: Slot
    use: Use
    empty: bool = False  # it assigns None, 0, [] or {}
    key: str | None = None  # the "k" of x["k"] or x.setdefault("k", …)


def _mentions(code: CodeType) -> Iterator[_Mention]:
    every = steps(code)
    targets = {step.argument for step in every if step.jumps}
    fresh: set[tuple[Any, Slot]] = set()  # assigned on every path to here: no old value is read
    counted: set[int] = set()  # the stores that end a +=
    passed = -1
    for index, step in enumerate(every):
        if any(passed < target <= step.offset for target in targets):
            fresh.clear()
        passed = step.offset
        action, _, place = step.operation.partition("_")
        owner = every[index - 1].argument if place == "ATTR" else None
        if step.operation == "LOAD_CONST" and isinstance(step.argument, str):
            if any(each.argument in ("hasattr", "getattr") for each in every[:index][-3:]):
                yield _Mention(("attribute", step.argument), Use.TEST)
        elif action == "LOAD" and (place in _SCOPES or place == "FAST"):
            slot = (_SCOPES.get(place, code), step.argument)
            if place != "FAST" and (store := _end_of_addition(every, index)) is not None:
                counted.add(store)
                yield _Mention(slot, Use.COUNT)
            elif (owner, slot) not in fresh:
                for use in _uses_of_load(every, index):
                    yield _Mention(slot, use, key=_named_key(every, index))
        elif action == "STORE" and place in _SCOPES and index not in counted:
            slot = (_SCOPES[place], step.argument)
            if place == "DEREF" and step.argument in code.co_cellvars:
                continue  # a local variable
            fresh.add((owner, slot))
            value = every[index - 2 if place == "ATTR" else index - 1]
            yield _Mention(slot, Use.ASSIGN, _is_empty(value))


def _is_empty(value: Step) -> bool:
    if value.operation == "LOAD_CONST":
        return value.argument in (None, 0)
    return value.operation in ("BUILD_MAP", "BUILD_LIST") and value.argument == 0


def _named_key(every: list[Step], index: int) -> str | None:
    key = every[index + 2 if every[index + 1].argument == "setdefault" else index + 1]
    return key.argument if key.operation == "LOAD_CONST" and type(key.argument) is str else None


def _consumer(every: list[Step], index: int) -> int:
    """The next instruction that uses up the value which the one at `index` left on the stack."""
    above = 0
    for later in range(index + 1, len(every)):
        above += every[later].growth
        if above <= 0:
            return later
    return index


def _end_of_addition(every: list[Step], index: int) -> int | None:
    """If the load at `index` begins `x += …`, where that is stored."""
    end = _consumer(every, index)
    if (every[end].operation, every[end].argument) != ("BINARY_OP", "+="):
        return None
    store = end + 2 if every[end + 1].operation == "SWAP" else end + 1
    stores = every[store].operation.startswith("STORE")
    return store if stores and every[store].argument == every[index].argument else None


def _uses_of_load(every: list[Step], index: int) -> list[Use]:
    following = every[index + 1]
    if following.operation == "LOAD_ATTR":
        if following.argument in _FILLERS:
            return [Use.FILL]
        if following.argument in _LOOK_UPS:
            return [Use.TEST, Use.FILL] if following.argument == "setdefault" else [Use.TEST]
        return [Use.READ]
    compares_with_none = following.argument is None and following.operation == "LOAD_CONST"
    if following.operation == "CONTAINS_OP" or following.operation.endswith("_NONE"):
        return [Use.TEST]
    end = _consumer(every, index)
    if compares_with_none and every[end].operation == "IS_OP":
        return [Use.TEST]
    if every[end].operation == "STORE_SUBSCR" and _depth(every, index, end) == 1:
        return [Use.FILL]
    is_item = every[end].operation == "BINARY_SUBSCR" or every[end].argument == "[]"
    if is_item and _uses_of_load(every, end) == [Use.FILL]:  # x[k].append(…)
        return [Use.FILL]
    return [Use.READ]


def _depth(every: list[Step], index: int, end: int) -> int:
    """How many values lie above that of `index` when `end` begins. In `x[k] = v`, only k is."""
    swapped = every[end - 1].operation == "SWAP"  # x[k] += v moves the sum below x
    return sum(step.growth for step in every[index + 1 : end]) - swapped
