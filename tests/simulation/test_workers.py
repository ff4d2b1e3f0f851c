"""Local worker processes."""

import os

from irssim.simulation.executors import open_executor


def test_each_numerical_library_gets_one_thread(monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    for name in names:
        monkeypatch.setenv(name, "8")
    with open_executor(2, None) as executor:
        assert [executor.submit(os.getenv, name).result() for name in names] == ["1"] * 4
