import os
import re
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from irssim.numerics.code_cache import source_digest
from irssim.numerics.compiled import by_type, kernel


def test_the_cache_key_follows_callees_in_other_files(tmp_path):
    (tmp_path / "top.py").write_text("from irssim.middle import f\n")
    (tmp_path / "middle.py").write_text("from irssim.bottom import (\n    g,\n)\n")
    (tmp_path / "bottom.py").write_text("g = 1\n")
    before = source_digest("irssim.top", package=tmp_path)
    (tmp_path / "unrelated.py").write_text("h = 1\n")
    assert source_digest("irssim.top", package=tmp_path) == before
    (tmp_path / "bottom.py").write_text("g = 2\n")
    assert source_digest("irssim.top", package=tmp_path) != before


def test_a_kernel_that_allocates_does_not_compile():
    def allocating(size):
        return len(np.zeros(size))

    assert numba.njit(allocating)(3) == 3
    with pytest.raises(numba.TypingError, match="zeros"):
        kernel(allocating).compile((numba.int64,))


def test_kernels_keep_nan_and_infinity():
    finite = kernel(lambda value: value - value == 0.0 and value < np.inf)
    caller = numba.njit(lambda value: finite(value))
    assert [caller(value) for value in (1.0, np.nan, np.inf)] == [True, False, False]


@pytest.mark.slow
def test_results_do_not_depend_on_the_order_in_which_kernels_load():
    script = """
import irssim, sys
for name in sys.argv[1:]:
    data = {"schemes": [name], "csi": {"delta": 0.03}, "run": {"blocks": 50}}
    print(irssim.run(data, workers=1, progress=False).rows())
"""
    names = ["slp", "blp", "slp-block", "zf"]
    forward, backward = (
        subprocess.check_output([sys.executable, "-c", script, *order], text=True).splitlines()
        for order in (names, names[::-1])
    )
    assert forward == backward[::-1]


class Doubling(NamedTuple):
    value: float


class Halving(NamedTuple):
    value: float


def test_only_the_kernel_for_a_workspaces_class_is_compiled():
    double, halve = kernel(lambda space: space.value * 2), kernel(lambda space: space.value / 2)
    chosen = by_type({Doubling: double, Halving: halve})
    caller = numba.njit(lambda space: chosen(space))
    assert caller(Doubling(3.0)) == 6 and not halve.signatures
    assert caller(Halving(3.0)) == 1.5


@pytest.mark.slow
def test_a_diagonal_surface_compiles_no_kernel_for_spheres_or_networks(tmp_path):
    script = """
import irssim
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    irssim.run({"schemes": ["slp", "blp"], "run": {"blocks": 1}}, workers=1, progress=False)
print(*{each.data["dispatcher"].__name__ for _, each in recorder.buffer})
"""
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    names = subprocess.check_output([sys.executable, "-c", script], env=empty, text=True).split()
    assert {"polish", "turn_to"} <= set(names)
    assert [name for name in names if re.search("sphere|network|pool_energy|tangent", name)] == []
