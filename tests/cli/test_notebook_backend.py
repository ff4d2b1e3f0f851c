"""Commands that are started from a notebook inherit its Matplotlib backend."""

import os
from pathlib import Path

import pytest

from tests.support.running import command

PLUGIN = """
import irssim, numpy as np
@irssim.register_scheme("draws")
def draws(task):
    from matplotlib import pyplot
    pyplot.close(pyplot.figure())
    return np.ones(4), np.ones(64)
"""


# Where a backend is not installed, the first fails in pyplot and the second on any import.
@pytest.mark.parametrize("backend", ["module://not_installed.backend_inline", "not_installed"])
@pytest.mark.slow
def test_a_backend_that_is_not_installed_does_no_harm(backend):
    Path("p.py").write_text(PLUGIN)
    Path("s.toml").write_text(
        'schemes = ["draws"]\nsweep = { snr_db = [0, 5] }\nrun = { blocks = 2 }'
    )
    for arguments in (
        ["run", "s.toml", "--plugin", "p.py", "--workers", 2],
        ["plot", "outputs/s.h5", "-o", "figure.png"],
    ):
        done = command(*arguments, env=os.environ | {"MPLBACKEND": backend})
        assert done.returncode == 0, done.stderr
    assert Path("figure.png").stat().st_size
