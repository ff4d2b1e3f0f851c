"""`irssim init`: the scenarios that ship with the package."""

from pathlib import Path

from irssim.errors import InputError, suggestion

_PACKAGE = Path(__file__).parents[1]


def write_example(name: str) -> None:
    """Copy an example into the current folder, never over an existing file."""
    packaged = _PACKAGE / "examples"  # a wheel holds the source tree's scenarios/ here
    folder = packaged if packaged.is_dir() else _PACKAGE.parent / "scenarios"
    examples = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    name = name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example {name!r}. {suggestion(name, examples)}")
    target = Path(f"{name}.toml")
    try:
        with target.open("xb") as file:
            file.write(examples[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists, and was left as it is") from None
    print(f"Wrote {target}. Next: irssim run {target}")
