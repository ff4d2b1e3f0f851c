"""[channel.files]: the arrays of saved channels."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from irssim.channel.model import AXES, WHOLE, is_whole
from irssim.scenario import values
from irssim.scenario.keys.declaration import Table
from irssim.scenario.values import choice, optional, per_user, real

_Check = PlainValidator


def _axes(value: Any) -> list[str]:
    if not values.is_list(value):
        raise ValueError('expected a list such as ["element", "antenna", "draw"]')
    axis = choice("draw", "user", "element", "antenna", "part")
    names = (str(name).strip().lower().removesuffix("s") for name in value)
    return ["-" if name in ("-", "–", "−") else axis(name) for name in names]


class ArrayFile(Table):
    """One entry of [channel.files]."""

    path: Annotated[str, _Check(values.text_line)]
    variable: Annotated[str | None, _Check(optional(values.text_line))] = None
    axes: Annotated[list[str], _Check(_axes)]
    conjugate: Annotated[bool, _Check(values.switch)] = False
    last_row_is_direct: Annotated[bool, _Check(values.switch)] = False
    imaginary: Annotated[str | None, _Check(optional(values.text_line))] = None
    gain_db: Annotated[float | list[float], _Check(per_user(real(-400, 400)))] = 0


class Files(Table):
    """[channel.files]"""

    cascaded: ArrayFile | None = None
    bs_irs: ArrayFile | None = None
    irs_user: ArrayFile | None = None
    direct: ArrayFile | None = None

    @property
    def given(self) -> dict[str, ArrayFile]:
        """The arrays that are named, by role."""
        return {role: entry for role, entry in self if entry is not None}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not is_whole(self.given):
            raise ValueError(f"give {WHOLE}")
        for role, entry in self.given.items():
            named = [axis for axis in entry.axes if axis != "-"]
            if len(set(named)) < len(named) or set(named) - {"draw", "part", *AXES[role]}:
                raise ValueError(
                    f"{role}.axes can name {', '.join(AXES[role])}, draw and part: each at most "
                    f"once, in the array's order. It is {entry.axes}."
                )
            if entry.imaginary and ("part" in named or not entry.variable):
                raise ValueError(
                    f'{role}: `imaginary` needs the real part in `variable`, and no axis "part"'
                )
            if isinstance(entry.gain_db, list) and "user" not in AXES[role]:
                raise ValueError(
                    f"{role}.gain_db must be one number, as all users share this link. Give their "
                    "own gains in irs_user."
                )
            if entry.last_row_is_direct and (role != "cascaded" or self.direct):
                raise ValueError("last_row_is_direct is for cascaded alone, in place of direct")
        return self
