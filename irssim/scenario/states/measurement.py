"""States that were read from files, with their values."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from irssim.errors import InputError
from irssim.paths import expanded, is_pattern, located, matching_files
from irssim.scenario.states.table import read_table
from irssim.scenario.states.touchstone import is_touchstone, read_touchstone, value_at
from irssim.scenario.states.typed import FAINTEST_DB, MAX_STATES, TABLE_EXAMPLE, States
from irssim.scenario.text import decode, read_start

MAX_FILE_BYTES = 2**24
ANY_CARRIER = "any"
_ROUNDING_DB = 0.05  # what two printed digits can add to a lossless state
_DECIMALS = 9  # so that the values do not depend on a processor's last bit
_HASHED_DECIMALS = 7


@dataclass(frozen=True)
class Measurement:
    """It takes the place of the key `states` once the files are read."""

    label: str  # names it in a result
    source: dict[str, Any]  # the key's table, with its path from the working folder
    values: dict[str, States]  # by carrier in GHz, or under ANY_CARRIER
    digest: str = ""  # of Touchstone files at all their frequencies

    @property
    def follows_carrier(self) -> bool:
        """Whether it is read at `carrier_ghz`."""
        return ANY_CARRIER not in self.values


def label_of(states: Any) -> Any:
    """The value of `states` by which a result knows a point."""
    return states.label if isinstance(states, Measurement) else states


def read_states(choices: list[Any], folder: Path, carriers_ghz: Sequence[float]) -> list[Any]:
    """Some values of `states`, with a `Measurement` in place of each that names files."""
    paths = {each["path"] for each in choices if isinstance(each, dict)}
    read = [
        _read(each, _label(each, paths), folder, carriers_ghz) if isinstance(each, dict) else each
        for each in choices
    ]
    labels = [each.label for each in read if isinstance(each, Measurement)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"states: the sweep holds {twice[0]} twice")
    return read


def _read(
    typed: dict[str, Any], label: str, folder: Path, carriers_ghz: Sequence[float]
) -> Measurement:
    source = typed | {"path": located(typed["path"], folder)}
    path = expanded(source["path"])
    paths = matching_files(path, "states")
    try:
        if all(map(is_touchstone, paths)):
            return Measurement(label, source, *_from_touchstone(path, paths, source, carriers_ghz))
        return Measurement(label, source, {ANY_CARRIER: _from_table(path, source)})
    except InputError as error:
        raise InputError(f"states: {error}") from None


def _label(source: dict[str, Any], paths: set[str]) -> str:
    """With only the folders that tell its path from the other `paths`, so that files can move."""
    parts, others = Path(source["path"]).parts, [Path(p).parts for p in paths]
    others = [other for other in others if other != parts]
    depth = 1
    while depth < len(parts) and any(other[-depth:] == parts[-depth:] for other in others):
        depth += 1
    name, details = Path(*parts[-depth:]).as_posix(), [*source.get("columns", [])]
    if "parameter" in source:
        details.append(source["parameter"])
    if source.get("gain_db"):
        details.append(f"{source['gain_db']:+} dB")
    return f"{name} ({' '.join(details)})" if details else name


def _from_table(path: Path, source: dict[str, Any]) -> States:
    if is_pattern(path):
        raise InputError(f"{path}: a * is for Touchstone files. A table is one file.")
    text = _text(path)
    if "parameter" in source:
        raise InputError(f"{path} is a table, and `parameter` is for Touchstone files")
    if "columns" not in source:
        raise InputError(f"{path} needs `columns`, which names each in order: {TABLE_EXAMPLE}")
    return _as_states(path, *read_table(path, text, source["columns"]), source)


def _from_touchstone(
    path: Path, paths: list[Path], source: dict[str, Any], carriers_ghz: Sequence[float]
) -> tuple[dict[str, States], str]:
    if "columns" in source:
        raise InputError(f"{path} is Touchstone, which has its own units. Leave out `columns`.")
    if not carriers_ghz:
        raise InputError(
            f"{path} is read at a scenario's carrier_ghz. Here, give a table or [dB, degrees]."
        )
    if len(paths) == 1:
        raise InputError(
            f"{paths[0]} is one state, which cannot be switched. Name a file for each with a *, "
            'as in "cell_*.s1p".'
        )
    sweeps = {each: read_touchstone(each, _text(each), source.get("parameter")) for each in paths}
    values, digest = {}, hashlib.sha256()
    for carrier in carriers_ghz:
        coefficients = np.array([value_at(each, sweep, carrier) for each, sweep in sweeps.items()])
        places = [f"{each} at {carrier:g} GHz" for each in paths]
        values[repr(carrier)] = _as_states(path, coefficients, places, source)
    for sweep in sweeps.values():
        digest.update((np.append(*sweep).round(_HASHED_DECIMALS) + 0.0).tobytes())
    return values, digest.hexdigest()


def _text(path: Path) -> str:
    data = read_start(path, MAX_FILE_BYTES + 1)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB", b"\x93NUMPY", b"\x89HDF")):
        raise InputError(f"{path} is a workbook or another binary file. Save the table as CSV.")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes")
    return decode(path, data)[0]


def _as_states(
    path: Path, coefficients: np.ndarray, places: list[str], source: dict[str, Any]
) -> States:
    """Each different one once, as real tables repeat themselves where a bias saturates."""
    levels = 20 * np.log10(np.maximum(np.abs(coefficients), 1e-300)) + source.get("gain_db", 0)
    if (highest := levels.max()) > _ROUNDING_DB:
        raise InputError(
            f"{places[levels.argmax()]}: a passive element reflects at most 0 dB, but this state "
            f"has {highest:+.3g} dB. Check the unit and the sign of the amplitudes. If the "
            "calibration is off, lower all of them with gain_db beside the path."
        )
    phases = np.degrees(np.angle(coefficients)).round(_DECIMALS)
    phases[phases == -180] = 180
    pairs = np.transpose([levels.clip(FAINTEST_DB, 0).round(_DECIMALS), phases]) + 0.0
    states = [list(pair) for pair in dict.fromkeys(map(tuple, pairs.tolist()))]
    if len(states) < 2:
        count = "one state" if len(pairs) == 1 else f"the same state {len(pairs):,} times"
        raise InputError(f"{path} holds {count}. An element needs two to be switched.")
    if len(states) > MAX_STATES:
        raise InputError(
            f"{path} holds {len(states):,} states, which is over the limit of {MAX_STATES:,}"
        )
    return states
