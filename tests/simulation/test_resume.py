"""Nothing lost: resuming, extending, real kills and a failing disk."""

import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

import irssim
from tests.support.running import blocks_in, command, rows, run, start, wait_until

SMALL = {"elements": 8, "users": 2, "delta": 0.03, "symbols_per_block": 8}
LONG = """
schemes = ["slp", "blp"]
csi = { delta = 0.2, margin = "none" }
sweep = { snr_db = [4, 10] }
run = { symbols_per_block = 16, relative_width = 1e-3, max_blocks = 6000 }
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_workers_do_not_change_the_numbers():
    keys = {"schemes": ["slp", "blp"], "sweep": {"snr_db": [0, 8]}, "relative_width": 0.03} | SMALL
    assert rows(workers=3, **keys) == rows(workers=1, **keys) != rows(seed=1, **keys)


def test_a_point_does_not_depend_on_its_neighbours():
    wide = rows(schemes=["zf", "slp", "blp"], sweep={"snr_db": [0, 5, 9]}, blocks=20, **SMALL)
    alone = rows(schemes=["slp", "blp"], sweep={"snr_db": [5]}, blocks=20, **SMALL)
    assert alone == [wide[4], wide[7]]


def test_an_extended_result_equals_a_new_one():
    run("r.h5", sweep={"snr_db": [0, 8]}, blocks=30, **SMALL)
    run("r.h5", sweep={"snr_db": [8]}, **SMALL)
    more = {
        "schemes": ["slp", "zf"],
        "sweep": {"users": [2, 3], "snr_db": [0, 4, 8]},
        "min_errors": 30_000,
    }
    assert (
        rows(output="r.h5", **more, **SMALL) == rows(**more, **SMALL) == irssim.load("r.h5").rows()
    )


def test_stored_blocks_are_kept_and_not_simulated_again():
    first = run("r.h5", sweep={"snr_db": [0, 8]}, blocks=30, **SMALL)
    again = run("r.h5", schemes=["zf"], sweep={"snr_db": [4]}, blocks=5, **SMALL)
    assert [row["blocks"] for row in again.rows()] == [30, 0, 30, 0, 5, 0]
    assert again.tallies[0, ::2].tobytes() == first.tallies[0].tobytes()  # even the design times
    assert {
        value for key, value in again.rows()[1].items() if key not in ("scheme", "snr_db", "blocks")
    } == {None}


def test_changed_physics_is_refused_and_fresh_keeps_a_backup():
    first = rows(output="r.h5", blocks=3, **SMALL)
    before, changed = Path("r.h5").read_bytes(), SMALL | {"elements": 9, "margin": "paper"}
    with pytest.raises(irssim.InputError, match=r"seed \(0 there, 1 here\); elements \(8.*margin"):
        run("r.h5", seed=1, blocks=3, **changed)
    with pytest.raises(irssim.InputError, match="power_dbm"):
        run("r.h5", sweep={"power_dbm": [30]}, **SMALL)
    assert Path("r.h5").read_bytes() == before
    for blocks in (4, 5):
        irssim.run({"run": {"blocks": blocks}}, "r.h5", workers=1, fresh=True, progress=False)
    assert irssim.load("r.backup-1.h5").rows() == first
    assert (blocks_in("r.backup-2.h5"), blocks_in("r.h5")) == (4, 5)


@pytest.mark.slow
def test_a_time_limit_is_a_reason_to_stop_and_resumes():
    rows(blocks=1, **SMALL)  # so that no kernel is loaded against the clock
    (row,) = rows(output="r.h5", blocks=10**7, max_seconds=1.5, **SMALL)
    assert row["stopped_by"] == "max_seconds"
    assert rows(output="r.h5", blocks=row["blocks"] + 5, **SMALL) == rows(
        blocks=row["blocks"] + 5, **SMALL
    )


@posix
@pytest.mark.slow
def test_signals_and_kills_lose_nothing_and_change_nothing():
    Path("s.toml").write_text(LONG)
    for number, workers in ((signal.SIGKILL, 2), (signal.SIGINT, 2), (signal.SIGTERM, 1)):
        saved = blocks_in("r.h5")
        process = start(
            "run",
            "s.toml",
            "-o",
            "r.h5",
            "--workers",
            workers,
            "--set",
            "blocks=1e7",
            start_new_session=True,
        )
        try:
            wait_until(lambda saved=saved: blocks_in("r.h5") > saved)
            family, seen = psutil.Process(process.pid).children(recursive=True), blocks_in("r.h5")
            if number == signal.SIGINT:  # a terminal signals the whole group
                os.killpg(process.pid, number)
            else:
                process.send_signal(number)
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
        wait_until(lambda family=family: not any(map(alive, family)), 30)
        assert blocks_in("r.h5") >= seen
        if number != signal.SIGKILL:
            assert process.returncode == 130 and "Traceback" not in errors
            assert "interrupted" in {row["stopped_by"] for row in irssim.load("r.h5").rows()}
    finish = ("--set", f"blocks={max(row['blocks'] for row in irssim.load('r.h5').rows()) + 50}")
    assert command("run", "s.toml", "-o", "r.h5", "--workers", 3, *finish).returncode == 0
    assert command("run", "s.toml", "-o", "whole.h5", *finish).returncode == 0
    assert irssim.load("r.h5").rows() == irssim.load("whole.h5").rows()


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_running_result_can_be_read_but_not_written_by_another_run():
    Path("s.toml").write_text("run = { blocks = 1e9 }")
    process = start("run", "s.toml", "-o", "r.h5", "--workers", 1)
    try:
        wait_until(lambda: blocks_in("r.h5"))
        second = command("run", "s.toml", "-o", "r.h5", "--fresh")
        assert (second.returncode, "another run is writing" in second.stderr) == (2, True)
        assert "slp" in command("show", "r.h5").stdout
        assert command("plot", "r.h5", "-o", "f.png").returncode == 0
    finally:
        process.kill()
        process.communicate()


@posix
@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_save_leaves_a_whole_file():
    expected = rows(output="r.h5", sweep={"snr_db": list(range(-30, 30))}, blocks=1, **SMALL)
    script = (
        "import irssim, pathlib\nfrom irssim.results.storage import save\nr = irssim.load('r.h5')\n"
    )
    script += "print(flush=True)\nwhile True: save(r, pathlib.Path('r.h5'))"
    for delay in (0.03, 0.11, 0.17):
        with psutil.Popen([sys.executable, "-c", script], stdout=-1) as process:
            process.stdout.readline()
            time.sleep(delay)
            process.kill()
        assert irssim.load("r.h5").rows() == expected


@posix
@pytest.mark.slow
def test_a_full_disk_ends_the_run_and_keeps_the_last_save():
    import resource

    Path("s.toml").write_text("run = { blocks = 3 }")
    assert command("run", "s.toml", "-o", "r.h5", "--workers", 1).returncode == 0
    before = Path("r.h5").read_bytes()

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, len(before) // 2))

    failed = command("run", "s.toml", "-o", "r.h5", "--set", "blocks=9", preexec_fn=small_disk)
    assert failed.returncode == 1 and "keeps what was last saved" in failed.stderr
    assert Path("r.h5").read_bytes() == before and not list(Path().glob(".*.partial"))
