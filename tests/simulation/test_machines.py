"""File systems, hosts and caches that misbehave. Each fault is injected."""

import errno
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import irssim
from irssim.results import locking
from tests.support.running import ROOT, command, rows

fcntl = pytest.importorskip("fcntl")
NO_LOCKS = [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS]
KERNEL = """
import numpy as np
from irssim.numerics.compiled import entry_point
from irssim.numerics.dense import norm
@entry_point
def length(vector):
    return norm(vector)
print(length(np.array([3, 4j])))
"""


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_file_system_without_modes(monkeypatch):
    for name in ("chmod", "fchmod"):
        monkeypatch.setattr(os, name, failing(errno.EPERM))
    assert rows(output="r.h5", blocks=3) == irssim.load("r.h5").rows()


@pytest.mark.parametrize("number", NO_LOCKS)
@pytest.mark.slow
def test_without_locks_a_run_proceeds_and_a_second_is_refused(monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr(locking, "LEASE_SECONDS", 1.0)
    Path(".r.h5.lock").write_text("4242\nanother-node\n")
    with locking.exclusive(Path("r.h5")), pytest.raises(irssim.InputError, match=r"\.r\.h5\.lease"):
        rows(output="r.h5", blocks=1)
    assert rows(output="r.h5", blocks=1)[0]["blocks"] == 1


def test_a_run_killed_on_another_node_locks_nobody_out(monkeypatch):
    monkeypatch.setattr(locking, "LEASE_SECONDS", 0.5)
    script = """
import os, pathlib, socket
socket.gethostname = lambda: "another-node"
from irssim.results import locking
locking.LEASE_SECONDS = 0.5
with locking.exclusive(pathlib.Path("r.h5")):
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert "another-node" in Path(".r.h5.lease").read_text()
    assert rows(output="r.h5", blocks=1)[0]["blocks"] == 1


def test_a_run_that_lost_its_lease_writes_no_more():
    with locking.exclusive(Path("r.h5")) as confirm:
        confirm()
        Path(".r.h5.lease").unlink()
        Path(".r.h5.lease").write_text("someone else")
        with pytest.raises(irssim.RunError, match="took it over"):
            confirm()


def compile_a_kernel(setup="", **environment):
    if not Path("k.py").exists():
        Path("k.py").write_text(KERNEL)
    environment |= {"NUMBA_CACHE_DIR": str(Path("cache").resolve()), "PYTHONPATH": str(ROOT)}
    line = [sys.executable, "-c", f"{setup}\nimport k"]
    finished = subprocess.run(
        line, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert finished.stdout == "5.0\n", finished.stderr
    return finished.stderr


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_old_ones_are_pruned():
    old, recent = (Path("cache/irssim", letter * 16) for letter in "ab")
    for folder, days in ((old, 30), (recent, 1)):
        folder.mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    assert "Compiling" in compile_a_kernel()
    assert recent.exists() and not old.exists()
    for ending in ("nbc", "nbi"):
        (path,) = Path("cache").rglob(f"*.{ending}")
        path.write_bytes(path.read_bytes()[:60])
        assert "Compiling" in compile_a_kernel()
    assert compile_a_kernel() == ""


def test_a_full_quota_and_missing_locks_do_not_stop_compilation():
    setup = """
import errno, fcntl, resource
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
def flock(*arguments): raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = flock
"""
    assert "could not be kept" in compile_a_kernel(setup)


def test_a_numba_without_the_hook_draws_a_warning():
    setup = """
from numba.core import codegen
original = codegen.CPUCodeLibrary.finalize
def finalize(self):
    self._optimize_final_module = lambda: codegen.CPUCodeLibrary._optimize_final_module(self)
    original(self)
codegen.CPUCodeLibrary.finalize = finalize
"""
    assert "lacks a hook" in compile_a_kernel(setup)


@pytest.mark.slow
def test_disabling_the_jit_leaves_irssims_kernels_compiled():
    compile_a_kernel(NUMBA_DISABLE_JIT="1")
    Path("s.toml").write_text('schemes = ["slp", "zf"]\nrun = { blocks = 2 }')
    assert command("run", "s.toml", env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).returncode == 0


def test_a_handler_installed_from_c_is_left_alone(monkeypatch):
    installed = []
    monkeypatch.setattr(signal, "getsignal", lambda number: None)
    monkeypatch.setattr(signal, "signal", lambda *arguments: installed.append(arguments))
    assert rows(blocks=1)[0]["blocks"] == 1 and not installed


def test_an_encrypted_address_without_certificates():
    Path("s.toml").write_text("run = { blocks = 1 }")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        finished = command("run", "s.toml", "--scheduler", f"tls://127.0.0.1:{port}")
    assert finished.returncode == 2 and "certificates" in finished.stderr
    assert "Traceback" not in finished.stderr
