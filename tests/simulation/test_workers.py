"""Local worker processes."""

import os
import re

import pytest

from irssim.simulation.executors import open_executor
from tests.support.running import command


def test_each_numerical_library_gets_one_thread(monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    for name in names:
        monkeypatch.setenv(name, "8")
    with open_executor(2, None) as executor:
        assert [executor.submit(os.getenv, name).result()[0] for name in names] == ["1"] * 4


@pytest.mark.slow
def test_compilation_is_announced_once_for_all_workers_and_none_repeats_anothers(tmp_path):
    """Numba's log has a line for each function that it compiles and keeps."""
    keys = ["users=2", "antennas=2", "elements=0", "direct_link=true", "power_dbm=30", "blocks=3"]
    (tmp_path / "s.toml").write_text('schemes = ["zf", "mmse", "mrt"]')
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    options = [word for key in keys for word in ("--set", key)]
    finished = command(
        "run", "s.toml", "--workers", 2, *options, env=environment | {"PYTHONUNBUFFERED": "1"}
    )
    assert finished.returncode == 0 and finished.stderr.count("Compiling") == 1
    saved = re.findall(r"data saved to '(.*?)'", finished.stdout)
    assert len(saved) == len(set(saved)) > 3 and "data loaded from" in finished.stdout
