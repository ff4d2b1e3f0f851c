import os

import pytest
from hypothesis import HealthCheck, settings

# The tests already use every core. Their workers and subprocesses inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The first example of a test may have to compile a kernel.
settings.register_profile(
    "irssim",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("irssim")


def pytest_runtest_setup(item):
    from tests.support.programs import (  # not before the threads are set: it loads NumPy
        PROBES,
        works,
    )

    for marker in item.iter_markers("needs"):
        for name in marker.args:
            if not works(name):
                pytest.skip(f"needs {PROBES[name].what}")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
