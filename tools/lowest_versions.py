"""Run the tests with every dependency at the lowest version that pyproject.toml allows.

    python tools/lowest_versions.py                        all tests, in a temporary environment
    python tools/lowest_versions.py --keep FOLDER          keep the environment there, and reuse it
    python tools/lowest_versions.py -n 0 tests/channel     other arguments go to pytest

Use the oldest Python that irssim supports, since old releases have no wheels for newer ones.
Test tools and indirect dependencies are the newest that fit.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOT_FOR_TESTS = ("irssim", "mypy", "ruff")


def at_lower_bound(requirement: str) -> str:
    """numpy>=2.0,<3 becomes numpy==2.0."""
    found = re.fullmatch(r"([\w.-]+)>=([\w.]+)(,.*)?", requirement)
    if found is None:
        sys.exit(f"pyproject.toml: write {requirement} as NAME>=VERSION, then any other bounds")
    return f"{found[1]}=={found[2]}"


def requirements() -> list[str]:
    """What users install, at its lower bounds, and the test tools."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    used = project["dependencies"] + extras["cluster"] + extras["touchstone"]
    lowest = [at_lower_bound(each) for each in used]
    return lowest + [tool for tool in extras["dev"] if not tool.startswith(NOT_FOR_TESTS)]


def prepare(folder: Path) -> Path:
    """The Python of an environment in `folder`. pip changes only what does not fit already."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    wanted = requirements()
    print(f"Installing into {folder}: {' '.join(wanted)}", file=sys.stderr)
    install = [python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
    if subprocess.call([*install, *wanted, "--editable", ROOT]):
        sys.exit("The lowest versions cannot be installed together; see above.")
    return python


def run_tests(folder: Path, arguments: list[str]) -> int:
    """pytest's exit status. Machine code from this Numba stays out of the user's cache."""
    python = prepare(folder)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT, env=environment)


def main() -> int:
    """Read the arguments, and run the tests."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    options, for_pytest = parser.parse_known_args()
    if options.keep:
        return run_tests(options.keep.resolve(), for_pytest)
    with tempfile.TemporaryDirectory() as folder:
        return run_tests(Path(folder), for_pytest)


if __name__ == "__main__":
    sys.exit(main())
