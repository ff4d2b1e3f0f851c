"""Writing files so that a crash or a full disk loses nothing."""

import os
import time
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from irssim.errors import InputError, RunError


def write_whole(path: Path, data: bytes) -> None:
    """Replace `path` by `data` in one step. On any failure, the old file stays as it was."""
    path = usable(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # the file is new, or its file system has no modes
            partial.chmod(path.stat().st_mode)
        _swap(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        kept = " The file keeps what was last saved." if path.exists() else ""
        raise RunError(f"{path} could not be written: {error.strerror}.{kept}") from error


def back_up(path: Path) -> Path:
    """Move a file aside, to the first free NAME.backup-N.h5."""
    real = path.resolve()
    names = (real.with_name(f"{real.stem}.backup-{number}{real.suffix}") for number in count(1))
    return real.rename(next(name for name in names if not name.exists()))


def claim_name(source: Path, wanted: Path) -> Path:
    """Move a file to `wanted`, or else to the first free NAME-N.h5. It replaces no other."""
    others = (wanted.with_stem(f"{wanted.stem}-{number}") for number in count(1))
    return next(name for name in chain([wanted], others) if _move_if_free(source, name))


def _move_if_free(source: Path, target: Path) -> bool:
    try:
        try:
            os.link(source, target)
        except FileExistsError:
            raise
        except OSError:  # this file system has no hard links
            target.touch(exist_ok=False)
            _swap(source, target)
    except FileExistsError:
        return False
    source.unlink(missing_ok=True)
    return True


def _swap(partial: Path, path: Path) -> None:
    """Windows cannot replace a file while `show` or a virus scanner reads it, so wait a little."""
    for _ in range(50):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(0.1)
    partial.replace(path)


def usable(path: Path) -> Path:
    """The real path, with its folder made."""
    try:
        real = path.resolve()
        if real.exists() and not real.is_file():
            raise InputError(f"{path} is not a regular file. Give a file name.")
        real.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error
    return real
