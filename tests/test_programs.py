"""A program that is there but broken skips its tests, as a missing one does."""

import sys

import pytest

from tests.support.programs import works


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
@pytest.mark.parametrize(
    ("script", "expected"),
    [(None, False), ("echo 42; exit 1", False), ("exit 0", False), ("echo 42", True)],
)
def test_a_program_counts_only_if_it_gives_the_right_answer(
    tmp_path, monkeypatch, script, expected
):
    if script:
        (tmp_path / "octave").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "octave").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert works.__wrapped__("octave") == expected
