"""The errors and warnings that irssim raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, argument or file that cannot be used. The message names the cause."""


class RunError(RuntimeError):
    """A run that could not go on, for a reason outside its input."""


class ScenarioWarning(UserWarning):
    """Input that is valid, but probably not what was meant. The text ends in "[code]"."""

    @property
    def code(self) -> str:
        """A short name that never changes, by which the warning can be silenced."""
        return str(self.args[1]) if len(self.args) == 2 else ""

    def __str__(self) -> str:
        return f"{self.args[0]} [{self.code}]" if self.code else super().__str__()


def suggestion(word: str, choices: Iterable[str], likeness: float = 0.6) -> str:
    """A sentence that offers the nearest of `choices`, or all of them if none is near."""
    choices = list(choices)
    close = get_close_matches(word.lower(), choices, n=1, cutoff=likeness)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."


def refuse(reasons: Iterable[str], prefix: str = "") -> None:
    """Raise the first of the `reasons`, if there is any."""
    for reason in reasons:
        raise InputError(prefix + reason)
