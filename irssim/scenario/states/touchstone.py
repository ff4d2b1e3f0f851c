"""One state's reflection coefficient at some carriers, from a Touchstone file."""

import io
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irssim.errors import InputError, ScenarioWarning

_SAME_FREQUENCY = 1e-9  # relative
_WIDEST_TURN = 90  # degrees between two frequencies, beyond which the way round is a guess


def is_touchstone(path: Path) -> bool:
    """By its name."""
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()))


def read_touchstone(
    path: Path, text: str, parameter: str | None, carriers_ghz: Sequence[float]
) -> np.ndarray:
    """Between the file's frequencies, amplitude and phase are each interpolated."""
    frequencies, matrices = _parse(path, text)
    response = _entry(path, matrices, parameter)
    if not (np.isfinite(response).all() and (np.diff(frequencies) > 0).all()):
        raise InputError(f"{path} must hold finite numbers, at rising frequencies")
    low, high = frequencies[0], frequencies[-1]
    phases = np.unwrap(np.angle(response))
    for carrier in carriers_ghz:
        if not low * (1 - _SAME_FREQUENCY) <= carrier <= high * (1 + _SAME_FREQUENCY):
            raise InputError(
                f"{path} covers {low:g} to {high:g} GHz, but carrier_ghz is {carrier:g}. Set it "
                "under [channel]."
            )
        if np.abs(frequencies / carrier - 1).min() > _SAME_FREQUENCY:
            above = np.searchsorted(frequencies, carrier)
            if (turn := np.degrees(abs(phases[above] - phases[above - 1]))) > _WIDEST_TURN:
                warnings.warn(
                    f"{path}: the phase turns by {turn:.0f}° between the two frequencies around "
                    f"carrier_ghz = {carrier:g}, so its value there is a guess.",
                    ScenarioWarning,
                    stacklevel=2,
                )
    amplitudes = np.interp(carriers_ghz, frequencies, np.abs(response))
    return np.asarray(amplitudes * np.exp(1j * np.interp(carriers_ghz, frequencies, phases)))


def _parse(path: Path, text: str) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies (F,) in GHz, and the S matrices (F, ports, ports)."""
    try:
        from skrf.io.touchstone import Touchstone  # not Network, which tries to unpickle a file
    except ImportError:
        raise InputError(
            f"{path}: Touchstone files need scikit-rf, which is irssim's extra `touchstone`. "
            f"Install it: {sys.executable} -m pip install scikit-rf"
        ) from None
    lines = [line.strip() for line in re.split(r"\r*\n|\r", text)]
    if not any(line.startswith("#") for line in lines):
        raise InputError(f"{path} lacks the line that gives its units, such as # GHz S RI R 50")
    data = [line.partition("!")[0] for line in lines if not line.startswith(("#", "["))]
    if not any("." in line for line in data):  # some instruments follow the computer's language
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    stream = io.StringIO("\n".join(lines) + "\n")
    stream.name = path.name
    try:
        with np.errstate(all="ignore"):
            hertz, matrices = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # scikit-rf raises many kinds for a damaged file
        raise InputError(f"{path} cannot be read as Touchstone: {str(error)[:200]}") from error
    if not len(hertz):
        raise InputError(f"{path} holds no frequency")
    return hertz / 1e9, matrices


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
