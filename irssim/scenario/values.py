"""The kinds of value that a scenario holds, and the spellings that each accepts."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from irssim.errors import suggestion
from irssim.spelling import normal_name

FREE_SPACE = "free_space"
MAX_PLACES = 1024  # in one list: of surfaces, their facings, or users
_LARGEST_EXACT = 2**53


def to_number(value: Any) -> float:
    """A number, also from text such as "inf" or "0.02". Booleans and NaN are refused."""
    if isinstance(value, str):
        text = value.strip().replace("−", "-").replace("∞", "inf")
        if re.fullmatch(r"[+-]?\d+,\d+", text):
            raise ValueError(f"write {text.replace(',', '.')} with a decimal point, not a comma")
        try:
            value = float(text)
        except ValueError:
            raise ValueError(f"expected a number without a unit, not {value!r}") from None
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"expected a number, not {value!r}")
    if isinstance(value, int) and abs(value) > 1e300:
        raise ValueError("the number is too large")
    if math.isnan(value):
        raise ValueError("expected a number, not NaN")
    return float(value)


def fits_a_double(value: Any) -> bool:
    """Whether `value` is a number that a double holds exactly, as it does all up to 2⁵³."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) <= _LARGEST_EXACT)


def real(low: float, high: float, hint: str = "") -> Callable[[Any], float]:
    """A number from `low` to `high`."""

    def check(value: Any) -> float:
        number = to_number(value)
        if not low <= number <= high:
            raise ValueError(f"{number:g} is outside the range {low:g} to {high:g}. {hint}".strip())
        return number + 0.0

    return check


def whole(low: int, high: int, hint: str = "") -> Callable[[Any], int]:
    """A whole number from `low` to `high`; 64.0 is one."""

    def check(value: Any) -> int:
        number = to_number(value)
        exact = isinstance(value, int | np.integer)
        if not (exact or (number.is_integer() and abs(number) <= _LARGEST_EXACT)):
            raise ValueError(f"expected a whole number, not {value!r}")
        integer = int(value if exact else number)
        if not low <= integer <= high:
            outside = f"{integer:,} is outside the range {low:,} to {high:,}"
            raise ValueError(f"{outside}. {hint}" if hint else outside)
        return integer

    return check


def count(low: int, high: int, rows_key: str) -> Callable[[Any], int]:
    """The size of an array, which people also write as its shape."""

    def check(value: Any) -> int:
        if is_list(value) or re.fullmatch(r"\d+ *[x×*] *\d+", str(value)):
            raise ValueError(
                f"expected one number, not {value!r}. Give the total, and the shape with "
                f"{rows_key}. Several sizes go under [sweep]."
            )
        return whole(low, high)(value)

    return check


def choice(*names: str) -> Callable[[Any], str]:
    """One of `names`, in any case."""

    def check(value: Any) -> str:
        name = normal_name(str(value), "_")
        if name not in names:
            hint = suggestion(name, names, likeness=0.7)  # or "passive" would suggest "active"
            raise ValueError(f"{value!r} is not known. {hint}")
        return name

    return check


def or_word(word: str, check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """What `check` accepts, or `word`."""
    return lambda value: word if str(value).strip().lower() == word else check(value)


def loss(check: Callable[[Any], float]) -> Callable[[Any], float | str]:
    """Decibels that `check` accepts, or "free_space"."""

    def either(value: Any) -> float | str:
        if not (isinstance(value, str) and value.strip()[:1].isalpha()):
            return check(value)
        if normal_name(value, "") != "freespace":
            raise ValueError(f'expected a number of dB or "{FREE_SPACE}", not {value!r}')
        return FREE_SPACE

    return either


def optional(check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """What `check` accepts, or None."""
    return lambda value: None if value is None else check(value)


def is_list(value: Any) -> bool:
    """Whether `value` is a list, in any of Python's usual forms."""
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    return is_array or isinstance(value, list | tuple | range)


def per_user(check: Callable[[Any], float]) -> Callable[[Any], float | list[float]]:
    """One value, or a list with one for each user."""
    return lambda value: [check(item) for item in value] if is_list(value) else check(value)


def switch(value: Any) -> bool:
    """true or false."""
    text = str(value).strip().lower()
    if text not in ("true", "false"):
        raise ValueError(f"expected true or false, not {value!r}")
    return text == "true"


def phase_bits(value: Any) -> float:
    """1 to 16, or infinity."""
    if value is None or to_number(value) == math.inf:
        return math.inf
    return whole(1, 16, "It counts bits: 64 phases are 6, and continuous ones inf.")(value)


def dbm(value: Any) -> float:
    """A transmitter's power."""
    return real(-200, 200, "It is in dBm: 1,000 mW is 30.")(value)


def power_limit(value: Any) -> float:
    """dBm, or infinity for none."""
    return math.inf if value is None or to_number(value) == math.inf else dbm(value)


def places(several: bool, direction: bool = False) -> Callable[[Any], list[Any]]:
    """[x, y] or [x, y, z]; with `several`, also a list of those."""

    def one(value: Any) -> list[float]:
        if not is_list(value) or len(value) not in (2, 3) or any(map(is_list, value)):
            many = ", or a list of those" * several
            angle = ". It is a direction: an azimuth θ is [cos θ, sin θ]" if direction else ""
            raise ValueError(f"expected [x, y] or [x, y, z]{many}, not {value!r}{angle}")
        coordinates = list(map(real(-1e8, 1e8), value))
        if direction and not max(map(abs, coordinates)) > 1e-9:
            raise ValueError("a direction cannot be zero")
        return coordinates

    def check(value: Any) -> list[Any]:
        if not (several and is_list(value) and len(value) and all(map(is_list, value))):
            return one(value)
        if len(value) > MAX_PLACES:
            raise ValueError(f"a list of {len(value):,} is over the limit of {MAX_PLACES:,}")
        if len({len(place) for place in value}) > 1:
            raise ValueError("give all as [x, y], or all as [x, y, z]")
        return list(map(one, value))

    return check


def correlation(value: Any) -> float | str:
    """none, isotropic, or the coefficient between neighbours."""
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choice("none", "isotropic")(value)
    return real(0, 0.9999, "It is the correlation between neighbouring elements.")(value)


def weight_matrix(value: Any) -> np.ndarray:
    """A positive definite matrix, from its diagonal or its rows. Text may hold complex entries."""

    def entry(item: Any) -> Any:
        if is_list(item):
            return [entry(inner) for inner in item]
        return complex(re.sub(r"i$", "j", item.replace(" ", "")) if isinstance(item, str) else item)

    try:
        matrix = np.array(entry(value), complex)
    except (ValueError, TypeError):
        raise ValueError("expected a list of numbers, or a list of rows of equal length") from None
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.size or matrix.shape[0] != matrix.shape[1]:
        raise ValueError("expected a diagonal or a square matrix, with one row per antenna")
    if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.conj().T, atol=0):
        raise ValueError("the matrix must be finite, and symmetric or Hermitian")
    eigenvalues = np.linalg.eigvalsh(matrix)
    if not eigenvalues[0] > 1e-8 * abs(eigenvalues[-1]):
        raise ValueError("the matrix must be positive definite, with a condition number below 1e8")
    return matrix


def weight(value: Any) -> list[Any]:
    """`weight_matrix`, kept as lists that JSON can hold."""
    matrix = weight_matrix(value)
    if not (matrix - np.diag(np.diag(matrix))).any():
        return list(np.diag(matrix).real.tolist())
    return [[str(z) if z.imag else z.real for z in row] for row in matrix.tolist()]


def text_line(value: Any) -> str:
    """Text on one line."""
    text = str(value) if isinstance(value, str) or hasattr(value, "__fspath__") else None
    if not text or not text.strip():
        raise ValueError(f"expected text in quotes, not {value!r}")
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError(
            f"{text!r} holds a control character. In double quotes a backslash starts an escape, "
            "such as \\n or \\t: write paths with forward slashes."
        )
    return text
