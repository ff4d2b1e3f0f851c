"""Where machine code is kept. The cache is a convenience: no fault in it ends a run.

Numba's disk cache watches only the file of the cached function, so it would miss a change to a
callee. Here each folder is named after a hash of the function's module and of every irssim module
that it imports. The folders are the user's, so the package itself may be read-only.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs
from filelock import FileLock

from irssim.numerics.announcement import say

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (irssim[\w.]+) import", re.MULTILINE)
_UNUSED_SECONDS = 14 * 86400
_MOST_FOLDERS = 100  # one version fills about twenty
_LONGEST_WAIT = 300.0  # for another process to compile


@contextmanager
def cache_folder(*modules: str) -> Iterator[Path | None]:
    """The folder for these modules' code, held against other processes where locks work."""
    if (root := _cache_root()) is None:
        yield None
        return
    folder = root / source_digest(*modules)
    with ExitStack() as held:
        with suppress(OSError):
            lock = FileLock(f"{folder}.lock", fallback_to_soft=False)
            held.enter_context(lock.acquire(timeout=_LONGEST_WAIT))
        with suppress(OSError):
            if folder.exists():
                os.utime(folder)
            else:
                _prune(root)
        yield folder


def source_digest(*modules: str, package: Path = _PACKAGE) -> str:
    """A hash of modules' sources and those of all the irssim modules they depend on."""
    sources: dict[str, str] = {}
    pending = [module for module in modules if module.startswith("irssim.")]
    while pending:
        name = pending.pop()
        path = package.joinpath(*name.split(".")[1:]).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_text(encoding="utf-8")
            pending += _IMPORT.findall(sources[name])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


def _prune(root: Path) -> None:
    """Remove the code of old sources. Another installed version may still use recent folders."""
    folders = [path for path in root.iterdir() if re.fullmatch("[0-9a-f]{16}", path.name)]
    by_use = sorted(((path.stat().st_mtime, path) for path in folders), reverse=True)
    for rank, (used, folder) in enumerate(by_use):
        if rank >= _MOST_FOLDERS or used < time.time() - _UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
            folder.with_suffix(".lock").unlink(missing_ok=True)


@cache
def _cache_root() -> Path | None:
    """The first cache folder that can be written; without one, every process compiles."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    candidates = [Path(chosen) / "irssim"] if chosen else []
    for folder in (*candidates, platformdirs.user_cache_path("irssim"), _PACKAGE / "__pycache__"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    say("No folder can hold compiled code. Set NUMBA_CACHE_DIR to avoid recompiling.")
    return None
