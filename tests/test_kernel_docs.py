"""Each file of kernels names the section of the docs that derives it, and that section names it."""

import ast
import re

import pytest

from tests.support.running import ROOT

PACKAGE = ROOT / "irssim"
KERNEL_FILES = sorted(
    path.relative_to(PACKAGE).as_posix()
    for path in PACKAGE.rglob("*.py")
    if re.search(r"^ *@(kernel|inlined|entry_point|cost_of)\b", path.read_text("utf-8"), re.M)
)


def sections():
    """The text under each heading of the docs, by a reference such as docs/solver.md#cells."""
    found = {}
    for page in ROOT.glob("docs/*.md"):
        _, *parts = re.split(r"^#+ (.*)", page.read_text("utf-8"), flags=re.M)
        for heading, text in zip(parts[::2], parts[1::2], strict=True):
            anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            found[f"docs/{page.name}#{anchor}"] = text
    return found


SECTIONS = sections()


def references(file):
    docstring = ast.get_docstring(ast.parse((PACKAGE / file).read_text("utf-8"))) or ""
    return re.findall(r"docs/[\w-]+\.md#[\w-]+", docstring)


def test_the_files_of_kernels_are_found():
    assert "precoding/slp/certified/certificate.py" in KERNEL_FILES


@pytest.mark.parametrize("file", KERNEL_FILES)
def test_a_file_of_kernels_names_a_section_that_names_it(file):
    assert references(file)
    for reference in references(file):
        assert f"`{file}`" in SECTIONS[reference]


def test_a_section_that_derives_kernels_names_only_files_that_name_it():
    for reference in {each for file in KERNEL_FILES for each in references(file)}:
        for file in re.findall(r"`(\w+/[\w/]+\.py)`", SECTIONS[reference]):
            assert (PACKAGE / file).exists()
            assert file not in KERNEL_FILES or reference in references(file)
