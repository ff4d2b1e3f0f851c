"""The release number, and what tells two copies of the code apart."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.4.0"


@cache
def identity() -> str:
    """The release number and a hash of the package's sources, whatever their line endings."""
    package = Path(__file__).parent
    sources = sorted(
        (path.relative_to(package).as_posix(), path.read_text(encoding="utf-8"))
        for path in package.rglob("*.py")
        if all(part.isidentifier() for part in path.relative_to(package).with_suffix("").parts)
    )
    return f"{__version__} (code {hashlib.sha256(ascii(sources).encode()).hexdigest()[:12]})"
