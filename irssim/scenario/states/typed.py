"""What the key `states` accepts, with a message for each way in which it can be wrong."""

from collections.abc import Mapping
from typing import Any

from irssim.errors import suggestion
from irssim.scenario.values import choice, is_list, real, text_line, to_number

States = list[list[float]]  # [dB, degrees] of each
MAX_STATES = 8192
FAINTEST_DB = -200.0
SKIPPED = "-"
TABLE_EXAMPLE = '{ path = "cell.csv", columns = ["-", "db", "degrees"] }'
COLUMNS = ("db", "amplitude", "degrees", "radians", "real", "imaginary")
_SYNONYMS = {"deg": "degrees", "degree": "degrees", "rad": "radians", "radian": "radians"}
_SYNONYMS |= {"re": "real", "im": "imaginary", "imag": "imaginary", "–": SKIPPED, "−": SKIPPED}
_FILE_KEYS = ("path", "columns", "parameter", "gain_db")


def states(value: Any) -> States | dict[str, Any]:
    """Two or more different pairs [dB, degrees], or the table that says where they are."""
    if isinstance(value, Mapping):
        return _source(value)
    if isinstance(value, str) or hasattr(value, "__fspath__"):
        raise ValueError(
            f"{str(value)!r} is text. A file is named as states = {TABLE_EXAMPLE}, and Touchstone "
            'files as { path = "cell_*.s1p" }.'
        )
    if not is_list(value):
        raise ValueError(
            f"expected a list of [dB, degrees] or a file, not {value!r}. For evenly spaced phases, "
            "use phase_bits."
        )
    if len(value) > MAX_STATES:
        raise ValueError(f"{len(value):,} states are over the limit of {MAX_STATES:,}")
    table = [_state(number, pair) for number, pair in enumerate(value, 1)]
    if len(table) < 2:
        held = "one state, which cannot be switched" if table else "no state"
        raise ValueError(f"the list holds {held}. Give at least two, each as [dB, degrees].")
    first: dict[tuple[float, float], int] = {}
    for number, (level, phase) in enumerate(table, 1):
        if (earlier := first.setdefault((level, phase % 360), number)) != number:
            raise ValueError(f"a state is given twice: as number {earlier} and number {number}")
    return table


def _state(number: int, pair: Any) -> list[float]:
    if isinstance(pair, Mapping) or (isinstance(pair, str) and any(map(str.isalpha, pair[-3:]))):
        raise ValueError(
            f"item {number} is not [dB, degrees], but {pair!r}. Several Touchstone files are named "
            'together, as { path = "cell_*.s1p" }. To compare tables, list them under [sweep].'
        )
    if not is_list(pair):
        raise ValueError(
            f"state {number} is the single number {pair}. Write each as [dB, degrees], such as "
            "[[0, 0], [0, 180]] for two lossless ones."
        )
    if any(map(is_list, pair)):
        raise ValueError(f"state {number} is a list of lists. To compare tables, use [sweep].")
    if len(pair) != 2:
        columns = "1 column" if len(pair) == 1 else f"{len(pair)} columns"
        raise ValueError(
            f"state {number} has {columns}, where [dB, degrees] has 2. Give one such pair for each "
            f"state, or name the columns of a file: states = {TABLE_EXAMPLE}"
        )
    try:
        level = real(FAINTEST_DB, 0, _level_hint(to_number(pair[0])))(pair[0])
        return [level, real(-720, 720, "The phase is in degrees.")(pair[1])]
    except ValueError as error:
        raise ValueError(f"state {number}: {error}") from None


def _level_hint(level: float) -> str:
    limit = "A passive element's amplitude is at most 0 dB."
    if 0 < level <= 1:
        return f"{limit} If this one is linear, take 20·log10."
    return f"{limit} It comes first, and a loss is negative."


def _source(table: Mapping[str, Any]) -> dict[str, Any]:
    for key in table:
        if key not in _FILE_KEYS:
            raise ValueError(f"unknown key {key!r}. {suggestion(str(key), _FILE_KEYS)}")
    if "path" not in table:
        raise ValueError(f"`path` is needed, as in {TABLE_EXAMPLE}")
    checks = (text_line, _columns, _parameter, real(-200, 200))
    source = {}
    for key, check in zip(_FILE_KEYS, checks, strict=True):
        try:
            if key in table:
                source[key] = check(table[key])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return source


def _columns(value: Any) -> list[str]:
    if not is_list(value):
        raise ValueError('expected a list such as ["-", "db", "degrees"]')
    names = [_column(str(name).strip().lower()) for name in value]
    named = [name for name in names if name != SKIPPED]
    if twice := [name for name in named if named.count(name) > 1]:
        raise ValueError(f'"{twice[0]}" is named twice. Skip a column with "{SKIPPED}".')
    phases, levels = ({*named} & pair for pair in ({"degrees", "radians"}, {"db", "amplitude"}))
    if {*named} & {"real", "imaginary"}:
        if {*named} != {"real", "imaginary"}:
            raise ValueError('"real" and "imaginary" come together, and with no other column')
    elif len(phases) != 1:
        raise ValueError('one column must be the phase, as "degrees" or "radians"')
    elif len(levels) > 1:
        raise ValueError(f'give "db" or "amplitude", and skip the other with "{SKIPPED}"')
    return names


def _column(name: str) -> str:
    name = _SYNONYMS.get(name, name)
    if name.startswith(("phase", "angle")):
        raise ValueError(f'name the unit of {name!r}: "degrees" or "radians"')
    if name.startswith(("mag", "gain", "loss")):
        raise ValueError(f'name the unit of {name!r}: "db", or "amplitude" if it is linear')
    try:
        return name if name == SKIPPED else choice(*COLUMNS)(name)
    except ValueError as error:
        raise ValueError(f'{error} Skip a column with "{SKIPPED}".') from None


def _parameter(value: Any) -> str:
    name = str(value).strip().upper()
    if not (len(name) == 3 and name[0] == "S" and set(name[1:]) <= set("123456789")):
        raise ValueError(f'expected a name such as "S11" or "S21", not {value!r}')
    return name
