"""One state's reflection coefficient at some carriers, from a Touchstone file."""

import io
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irssim.errors import InputError
from irssim.warning_codes import warn

_SAME_FREQUENCY = 1e-9  # relative
_WIDEST_TURN = 90  # degrees between two frequencies, beyond which the way round is a guess


def is_touchstone(path: Path) -> bool:
    """By its name."""
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()))


class Sweep(NamedTuple):
    """One state over frequency."""

    ghz: np.ndarray
    response: np.ndarray


def read_touchstone(path: Path, text: str, parameter: str | None) -> Sweep:
    """The entry `parameter` of its S matrix."""
    try:
        from skrf.io.touchstone import Touchstone  # not Network, which tries to unpickle a file
    except ImportError:
        raise InputError(
            f"{path}: Touchstone files need scikit-rf, which is irssim's extra `touchstone`. "
            f"Install it: {sys.executable} -m pip install scikit-rf"
        ) from None
    stream = io.StringIO(_tidied(path, text))
    stream.name = path.name
    try:
        with np.errstate(all="ignore"):
            hertz, matrices = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # scikit-rf raises many kinds for a damaged file
        raise InputError(f"{path} cannot be read as Touchstone: {str(error)[:200]}") from error
    if not len(hertz):
        raise InputError(f"{path} holds no frequency")
    if not (np.isfinite(hertz).all() and (np.diff(hertz) >= 0).all()):
        raise InputError(f"{path} must hold its values at rising frequencies")
    return Sweep(hertz / 1e9, _entry(path, matrices, parameter))


def value_at(path: Path, sweep: Sweep, carrier_ghz: float) -> complex:
    """Between the file's frequencies, amplitude and phase are each interpolated."""
    offsets = sweep.ghz / carrier_ghz - 1
    if offsets[0] > _SAME_FREQUENCY or offsets[-1] < -_SAME_FREQUENCY:
        raise InputError(
            f"{path} covers {sweep.ghz[0]:g} to {sweep.ghz[-1]:g} GHz, but carrier_ghz is "
            f"{carrier_ghz:g}. Set it under [channel]."
        )
    above = int(np.searchsorted(offsets, -_SAME_FREQUENCY))
    around = [above] if offsets[above] <= _SAME_FREQUENCY else [above - 1, above]
    values = sweep.response[around]
    if not np.isfinite(values).all():
        raise InputError(f"{path} holds no finite number at {carrier_ghz:g} GHz")
    phases = np.unwrap(np.angle(values))
    if (turn := np.degrees(np.ptp(phases))) > _WIDEST_TURN:
        where = f"between the two frequencies around carrier_ghz = {carrier_ghz:g}"
        text = f"{path}: the phase turns by {turn:.0f}° {where}, so its value there is a guess."
        warn(("state-guess", text))
    amplitude, phase = (np.interp(0, offsets[around], each) for each in (np.abs(values), phases))
    return complex(amplitude * np.exp(1j * phase))


def _tidied(path: Path, text: str) -> str:
    """In the forms that scikit-rf reads rightly. It takes some comments for a solver's data."""
    lines = [line.partition("!")[0].strip() for line in text.split("\n")]
    if not any("." in line for line in lines if not line.startswith(("#", "["))):
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    options = next((line for line in lines if line.startswith("#")), None)
    if options is None:
        raise InputError(f"{path} lacks the line that gives its units, such as # GHz S RI R 50")
    tidy = "\n".join(_options(path, options) if line == options else line for line in lines) + "\n"
    if re.search(r"(?i)\[matrix format\]\s*(lower|upper)", tidy):  # symmetric, so in any order
        tidy = tidy.replace("21_12", "12_21")
    return tidy


def _options(path: Path, line: str) -> str:
    """In full and in order, as the standard lets them be left out and shuffled."""
    words = line[1:].lower().split()

    def pick(default: str, *others: str) -> str:
        found = next((word for word in words if word in (default, *others)), default)
        words[:] = [word for word in words if word != found]
        return found

    unit, form = pick("ghz", "mhz", "khz", "hz"), pick("ma", "db", "ri")
    if (matrix := pick("s", "z", "y", "g", "h")) not in "sz":
        raise InputError(f"{path} holds {matrix.upper()}-parameters. Export it as S-parameters.")
    if words and words[0] != "r":
        raise InputError(f"{path}: {words[0]!r} is not known in the line {line[:80]!r}")
    return f"# {unit} {matrix} {form} {' '.join(words) or 'r 50'}"


def _entry(path: Path, matrices: np.ndarray, parameter: str | None) -> np.ndarray:
    ports = matrices.shape[1]
    if parameter is None and ports > 1:
        raise InputError(
            f'{path} has {ports} ports. Say which entry is the reflection: parameter = "S11" for '
            'a simulated cell, or "S21" between two horns.'
        )
    row, column = (int(digit) - 1 for digit in (parameter or "S11")[1:])
    if max(row, column) >= ports:
        raise InputError(f"{path} has no {parameter}: it is a {ports}-port file")
    return matrices[:, row, column]
