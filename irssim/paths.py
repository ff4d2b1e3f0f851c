"""The paths that a scenario names."""

import glob
import re
from pathlib import Path

from irssim.errors import InputError


def located(path: str, folder: Path) -> str:
    """From the working folder, for a `path` from the scenario's `folder`."""
    return path if path.startswith("~/") else (folder / path).as_posix()


def expanded(path: str) -> Path:
    """With ~/ as the home folder."""
    return Path(path).expanduser() if path.startswith("~/") else Path(path)


def is_pattern(path: Path) -> bool:
    """Whether it has a `*` that stands for several files."""
    return "*" in str(path) and not path.is_file()


def matching_files(path: Path, key: str) -> list[Path]:
    """One or more, in natural order. `key` is the one that holds the path."""
    pattern = "*".join(map(glob.escape, str(path).split("*")))
    names = glob.glob(pattern) if is_pattern(path) else [str(path)]  # noqa: PTH207
    if not (paths := [Path(n) for n in sorted(names, key=_natural) if Path(n).is_file()]):
        hint = "Write it with forward slashes." if "\\" in path.name else ""
        raise InputError(
            f"{key}: there is no file {path}. {hint or 'Paths are relative to the scenario file.'}"
        )
    return paths


def _natural(name: str) -> tuple[list[str | int], str]:
    """A key by which Hr_2 comes before Hr_10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], name
