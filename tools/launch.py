"""Run a command in the project's own virtual environment, making that first if needed.

    python tools/launch.py irssim run scenarios/paper.toml
    python tools/launch.py pytest
    python tools/launch.py tools/benchmark.py

It needs nothing but Python 3.11 or newer, on Linux, macOS or Windows.
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST = (3, 11)


def extras_for(arguments: list[str]) -> set[str]:
    """A run needs no extra unless it is on a cluster. Other modules are a developer's tools."""
    if arguments[0] != "irssim" and not arguments[0].endswith(".py"):
        return {"cluster", "dev"}
    return {"cluster"} if any(word.startswith("--scheduler") for word in arguments) else set()


def prepare(extras: set[str]) -> None:
    """Install the project, unless the environment has these extras and matches pyproject.toml."""
    stamp = ENVIRONMENT / "installed"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and {wanted, *extras} <= set(stamp.read_text().split()):
        return
    print(f"Installing irssim and its dependencies into {ENVIRONMENT}", file=sys.stderr)
    if not (PYTHON.exists() and (ENVIRONMENT / "pyvenv.cfg").exists()):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", project]
    if subprocess.call(install, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; see above. Deleting .venv starts it afresh.")
    stamp.write_text(" ".join([wanted, *extras]))


def main(arguments: list[str]) -> int:
    """Run a module or a script, and return its exit status."""
    if sys.version_info < OLDEST:
        sys.exit("irssim needs Python 3.11 or newer")
    if not arguments:
        sys.exit(__doc__)
    prepare(extras_for(arguments))
    command = [str(PYTHON), *([] if arguments[0].endswith(".py") else ["-m"]), *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)  # so that signals reach the command itself
    process = subprocess.Popen(command)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue  # the command got it too, and is saving


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
