"""Calling a user's function, and checking what it returns. `who` names it in messages."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from irssim.errors import InputError, RunError
from irssim.warning_codes import warn


def check_name(name: str, plugin: str) -> None:
    """A plugin's name is text on one line."""
    if not isinstance(name, str) or not name or name != name.strip() or not name.isprintable():
        example = f'@irssim.register_{plugin}("my-{plugin}")'
        raise InputError(f"a {plugin} needs a name on one line: {example}")


def warn_of_twins(who: str, earlier: Any, later: Any) -> None:
    """Running a notebook's cell again is no reason to warn, but another function is."""
    if earlier and getattr(earlier, "__qualname__", None) != getattr(later, "__qualname__", None):
        warn(("registered-twice", f"{who} is registered twice; the later one is used"))


def guarded(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result. Its exception ends the run, with its own part of the traceback."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        raise RunError(f"{who} raised an error:\n{trace.rstrip()}") from error


def as_array(value: Any) -> np.ndarray:
    """An array, a tensor or nested lists of them, as complex doubles."""
    if hasattr(value, "resolve_conj"):  # PyTorch's, perhaps with a gradient or on another device
        value = value.detach().cpu().resolve_conj().resolve_neg()
        try:
            value = value.numpy()
        except TypeError:  # a precision that NumPy lacks
            value = value.tolist()
    elif isinstance(value, list | tuple):
        value = [as_array(entry) for entry in value]
    return np.asarray(value, complex)


def returned_array(who: str, label: str, value: Any, *shapes: tuple[int, ...]) -> np.ndarray:
    """A finite complex copy of `value`, which has one of `shapes`."""
    try:
        array = np.array(as_array(value), order="C")
    except (TypeError, ValueError, RuntimeError) as error:
        cause = f"that is not an array of numbers: {error}"
        raise InputError(f"{who} returned {label} {cause}") from None
    if array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{who} returned {label} with shape {array.shape}, not {wanted}")
    if not (np.abs(array) < 1e100).all():
        raise InputError(f"{who} returned {label} with a value that is not finite")
    return array
