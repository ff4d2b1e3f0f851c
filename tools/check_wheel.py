"""Install irssim as a user would, and run it in an empty folder with its own folder read-only.

    python tools/launch.py tools/check_wheel.py          from a built wheel
    python tools/launch.py tools/check_wheel.py --git    from this repository's last commit

The dependencies are the current environment's; only irssim itself is installed anew.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def listing(folder: Path) -> dict[Path, int]:
    """Every file below `folder`, with the time of its last change."""
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def set_writable(folder: Path, writable: bool) -> None:
    """Give or take the write permission of everything in `folder`."""
    for path in (folder, *folder.rglob("*")):
        mode = path.stat().st_mode
        path.chmod(mode | 0o200 if writable else mode & ~0o222)


def check(scratch: Path, from_git: bool) -> None:
    """Exit with a message unless `init`, `run` and `compare` work from the installed copy."""
    pip, site, empty = [sys.executable, "-m", "pip", "--quiet"], scratch / "site", scratch / "empty"
    source = f"git+{ROOT.as_uri()}"
    if not from_git:
        subprocess.run([*pip, "wheel", "--no-deps", "-w", scratch, ROOT], check=True)
        source = str(next(scratch.glob("irssim-*.whl")))
    subprocess.run([*pip, "install", "--no-deps", "--target", site, source], check=True)
    if not (site / "irssim" / "py.typed").is_file():
        sys.exit("the package does not ship py.typed")
    empty.mkdir()
    # A cache of its own makes this a first run, with its compilation.
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(scratch / "cache")}

    def output(*command: str | Path) -> str:
        return subprocess.check_output(command, cwd=empty, env=environment, text=True)

    command = next(site.glob("bin/irssim*"))
    set_writable(site, False)
    try:
        before = listing(site)
        if str(site) not in output(sys.executable, "-c", "import irssim; print(irssim.__file__)"):
            sys.exit("another copy of irssim was imported")
        output(command, "init")
        output(command, "run", "scenario.toml", "--set", "schemes=slp")  # half the compiling
        output(command, "compare", "outputs/scenario.h5")
        rows = json.loads(output(command, "show", "outputs/scenario.h5", "--format", "json"))
        if listing(site) != before:  # permissions do not bind the root user
            sys.exit("the run wrote into the package's folder")
    finally:
        set_writable(site, True)
    if not rows or any(row["stopped_by"] != "precision" for row in rows):
        sys.exit(f"the example scenario did not finish: {rows}")
    print(f"irssim from {'git' if from_git else 'a wheel'} ran {len(rows)} points")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder).resolve(), "--git" in sys.argv[1:])
