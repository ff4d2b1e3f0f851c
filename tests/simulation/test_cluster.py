"""A real Dask scheduler and worker processes, on loopback."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pytest

import irssim
from tests.support.inputs import gaussian
from tests.support.running import ROOT, blocks_in, command, scenario, start, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.launch("", "dask_scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def launch(self, setup, program, *arguments):
        script = f"{setup}\nfrom distributed.cli.{program} import main\nmain()"
        line = [sys.executable, "-c", script, *LOOPBACK, *map(str, arguments)]
        self.processes.append(subprocess.Popen(line, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, setup=""):
        count = len(self.client.nthreads())
        worker = self.launch(setup, "dask_worker", self.address, "--no-nanny", "--nthreads", 1)
        self.client.wait_for_workers(count + 1, timeout=120)
        return worker


@pytest.fixture
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("elsewhere"))
    yield started
    started.client.close(timeout=2)
    for process in started.processes:
        process.kill()
        process.wait()


def tasks_done(dask_worker):
    return dask_worker.state.executed_count


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_although_a_worker_is_killed(cluster):
    doomed, _ = cluster.add_worker(), cluster.add_worker()
    data = scenario(schemes=["slp", "blp"], delta=0.02, sweep={"snr_db": [4, 10]}, blocks=1500)
    with ThreadPoolExecutor() as thread:
        running = thread.submit(irssim.run, data, scheduler=cluster.address, progress=False)
        wait_until(lambda: running.done() or min(cluster.client.run(tasks_done).values()) >= 4)
        assert not running.done()
        doomed.kill()
        remote = running.result(timeout=240).rows()
    assert remote == irssim.run(data, workers=1, progress=False).rows()


@pytest.mark.slow
def test_workers_need_neither_the_channel_files_nor_the_plugin(cluster):
    cluster.add_worker()
    np.save("h.npy", 1e-6 * gaussian(np.random.default_rng(0), 20, 2, 8, 3))
    Path("own.py").write_text(
        "import irssim, numpy\n"
        "def helper(task): return numpy.linalg.pinv(task.cascaded.sum(1)) @ task.symbols * 1e-5\n"
        "@irssim.register_scheme('own')\n"
        "def own(task): return helper(task), numpy.ones(8)\n"
    )
    Path("s.toml").write_text(
        'schemes = ["slp", "own"]\n[channel.files]\n'
        'cascaded = { path = "h.npy", axes = ["draw", "user", "element", "antenna"] }'
    )
    remote, local = (
        command("run", "s.toml", "--plugin", "own.py", "-o", *options)
        for options in (["a.h5", "--scheduler", cluster.address], ["b.h5", "--workers", 1])
    )
    assert (remote.returncode, remote.stdout) == (0, local.stdout)


@pytest.mark.slow
def test_channel_models_and_every_kind_of_scheme_reach_the_workers(cluster):
    cluster.add_worker()
    irssim.register_channel("far")(
        lambda task: {"cascaded": task.parameters["size"] * task.rng.random((3, 64, 4))}
    )
    irssim.register_scheme("beams", kind="block")(lambda task: (np.eye(3, 4), np.ones(64)))
    irssim.register_scheme("all", kind="batch")(lambda t: (t.symbols @ np.eye(3, 4), np.ones(64)))
    data = scenario(schemes=["beams", "all"], model="far", parameters={"size": 1e-6}, blocks=5)
    remote = irssim.run(data, scheduler=cluster.address, progress=False).rows()
    assert remote == irssim.run(data, workers=1, progress=False).rows()


@pytest.mark.parametrize("joins_late", [False, True])
@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(cluster, joins_late):
    copy = shutil.copytree(ROOT / "irssim", cluster.folder / "irssim")
    (copy / "units.py").write_text((copy / "units.py").read_text("utf-8") + "# changed\n", "utf-8")
    other = f"import sys; sys.path.insert(0, {str(cluster.folder)!r})"
    if not joins_late:
        cluster.add_worker(other)
    with ThreadPoolExecutor() as thread:
        running = thread.submit(irssim.run, {}, scheduler=cluster.address, progress=False)
        if joins_late:
            wait_until(
                lambda: cluster.client.run_on_scheduler(
                    lambda dask_scheduler: len(dask_scheduler.tasks)
                )
            )
            cluster.add_worker(other)
        with pytest.raises(irssim.InputError, match="Install the same code"):
            running.result(timeout=120)


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_with_its_counts_saved(cluster):
    cluster.add_worker()
    Path("s.toml").write_text("run = { blocks = 1e9 }")
    process = start("run", "s.toml", "-o", "r.h5", "--scheduler", cluster.address)
    try:
        wait_until(lambda: blocks_in("r.h5"))
        cluster.processes[0].kill()
        _, errors = process.communicate(timeout=90)
    finally:
        process.kill()
    assert process.returncode == 1 and "was lost" in errors and "Traceback" not in errors
    assert irssim.load("r.h5").rows()[0]["stopped_by"] == "interrupted"


@pytest.mark.slow
def test_a_cluster_guides_fades_like_this_process(cluster):
    cluster.add_worker()
    keys = {"schemes": ["zf"], "elements": 0, "direct_link": True, "symbols_per_block": 2}
    data = scenario(fades="guided", sweep={"power_dbm": [30, 45]}, blocks=300, **keys)
    remote = irssim.run(data, scheduler=cluster.address, progress=False).rows()
    assert remote == irssim.run(data, workers=1, progress=False).rows()
