"""From a scenario file's bytes to TOML data, with a likely fix for each common slip."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from irssim.errors import InputError
from irssim.warning_codes import warn

MAX_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    (r"\\", "Write paths with forward slashes: in double quotes a backslash starts an escape."),
    (r"[“”‘’„]", 'Use straight quotes (") in place of curly ones.'),
    (r"[−–]", "Use a plain hyphen (-) as the minus sign."),
    (r"[\u00a0\u200b\u202f]", "The line holds an invisible or no-break space. Type it again."),
    (r"=\s*[+-]?\d{1,3}(,\d{3})+\s*$", "Write thousands as 100_000, and decimals with a point."),
    (r"=\s*[+-]?\d+,\d", "Use a decimal point, not a comma: 0.02. A list needs brackets."),
    (r"\[.*\b0\d", "Use a decimal point, not a comma: 0.02. Numbers have no leading zeros."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*($|[,\]])", "Put a digit on both sides of the point: 0.5, 64.0."),
    (r"=.*\d\s*:\s*-?\d", "Write a range out as a list: [0, 2, 4]."),
    (r"=\s*\[.*\d[\s;]+-?\d", "Separate a list's values with commas."),
    (r";\s*$", "Leave out the semicolon."),
    (r"^\s*(%|//|;)", "A comment starts with #."),
    (r"=\s*(True|False|TRUE|FALSE|Inf|INF)\b", "Write true, false and inf in lower case."),
    (r"=\s*-?[\d.]+\s*(dBm?|m|%|s)\b", "Leave out the unit; it is part of the key's name."),
    (r"[=\[,]\s*\d*-?[A-Za-z][\w\-./ ]*($|[,\]])", 'Put text in quotes: "qpsk".'),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's data. Errors name the file and the line."""
    data = read_start(path, MAX_BYTES + 1)
    if data.startswith(b"\x89HDF"):
        raise InputError(
            f"{path} is an HDF5 file, not a scenario. For a result, use `irssim show`."
        )
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES:,} bytes for a scenario")
    text, guessed = decode(path, data)
    try:
        parsed = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(path, text, error)) from None
    if not parsed:
        warn(("empty-file", f"{path} sets no key, so all have their defaults"))
    if guessed and not repr(parsed).isascii():
        advice = "If a name or path comes out wrong, save the file as UTF-8."
        warn(("encoding", f"{path} is not UTF-8, and was read as Windows-1252 (Western). {advice}"))
    return parsed


def read_start(path: Path, size: int) -> bytes:
    """At most `size` bytes of a file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def decode(path: Path, data: bytes) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page had to be assumed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not a text file. Save it as UTF-8.") from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"), guessed


def _explain(path: Path, text: str, error: Exception) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if place is None:
        return f"{path} is not valid TOML: {str(error)[:200]}"
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line, cause = lines[number - 1], str(error)[: place.start()]
    code = line.split("#")[0][:500]
    hint = next((fix for pattern, fix in _HINTS if re.search(pattern, code)), "")
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "This key or table is given twice."
    return f"{path}, line {number}: {cause}. {hint}".rstrip() + f"\n    {line.strip()[:200]}"
