"""What a key declares of itself, and what several keys share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from irssim.units import to_db, to_dbm

if TYPE_CHECKING:
    from irssim.scenario.point import Point

PerUser = float | list[float]  # a key of this type takes one value, or one for each user


class Need(NamedTuple):
    """A key has an effect only if this holds at some point of the sweep."""

    holds: Callable[["Point"], bool]
    otherwise: str = ""  # follows "KEY has no effect". Without it, there is no warning.


class Slip(NamedTuple):
    """Another unit, which shows in a value between `low` and `high`, exclusive."""

    low: float
    high: float
    advice: str  # follows "KEY = VALUE". Without a full stop, the value that was meant follows it.
    meant: Callable[[float], float] = float  # a whole sentence can hold {value} and {meant}
    in_all: bool = False  # it must show in every value but 0, as a sweep may pass through them
    unless_negative: bool = False  # then the other values are in decibels too


@dataclass(frozen=True)
class Key:
    """All that is known of a key, besides its type, default and check, and its docstring."""

    unset: str = "not set"  # what the reference says of a default of None
    since: str = "0.2"  # the release that had it first. A later name may be a user's parameter.
    title: str = ""  # on an axis
    symbol: str = ""  # in a legend
    replaces: str = ""  # another key, which cannot be given too
    takes_list: bool = False  # as one value, so that `--set` makes no sweep of it
    stops: bool = False  # it only says when to stop, so a result can be resumed with another value
    needs: Sequence[Need] = ()
    slips: Sequence[Slip] = ()
    other_names: str = ""  # a pattern of what people type in its place,
    advice: str = ""  # and what to tell them


def key(default: Any, check: Callable[[Any], Any] | None, **more: Any) -> Any:
    """A field of a table, whose docstring is its line in the reference.

    `check` gives the value that was meant, or raises ValueError.
    """
    declared = Field(default)
    declared.metadata += [Key(**more), *([PlainValidator(check)] if check else [])]
    return declared


class Table(BaseModel):
    """A table whose keys are all known."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


def only_with(other: str, word: str) -> Need:
    """That another key has this value."""
    return Need(lambda point: getattr(point, other) == word, f'without {other} = "{word}"')


SURFACE = Need(lambda point: point.elements > 0, "with elements = 0")
DIRECT_LINK = Need(lambda point: point.has_direct_link, "without direct_link = true")
POWER_SLIPS = [
    Slip(0, 1, "looks like watts", to_dbm, in_all=True),
    Slip(99.9, math.inf, "looks like milliwatts", to_db, in_all=True),
]
NOISE_SLIPS = [
    Slip(0, 0.2, "looks like watts", to_dbm, in_all=True),
    Slip(50, math.inf, "is very loud. Is -{value:g} meant?"),
]
