import resource
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.stats import norm

import irssim
from irssim.simulation.dataset import write_dataset
from irssim.simulation.plan import make_plan
from tests.support.references import db, slack
from tests.support.running import command, run, scenario, start, wait_until


def dataset(*options, name="d.h5", blocks=12, **how):
    Path("s.toml").write_text("[channel]\ndirect_link = true\n[csi]\ndelta = 0.01\n")
    return command("dataset", "s.toml", "-o", name, "--blocks", blocks, *options, **how)


def files():
    return sorted(path.name for path in Path().iterdir() if path.suffix != ".lock")


def read(name="d.h5"):
    with h5py.File(name) as file:
        assert all(array.chunks for array in file.values())
        return {key: array[:] for key, array in file.items()}


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.slow
def test_labels_are_the_designs_of_a_run(modulation):
    assert "100%" in dataset("--set", f"modulation={modulation}").stderr
    data = read()
    for block, t in np.ndindex(12, 20):
        h, x, symbols = data["cascaded_estimate"][block], data["x"][block, t], data["symbols"]
        effective = data["reflection"][block, t] @ h + data["direct_estimate"][block]
        margins = data["radius"][block] * 8 + data["direct_radius"][block]
        known = (symbols[block, t], modulation, 1e-5, margins, data["grid_scale"][block])
        assert slack(effective, x, *known) == pytest.approx(0, abs=1e-5)
    assert data["power"] == pytest.approx(np.linalg.norm(data["x"], axis=-1) ** 2)
    assert (data["lower_bound"] <= data["power"]).all()
    (row,) = run(direct_link=True, delta=0.01, modulation=modulation, blocks=12).rows()
    assert db(data["power"].mean()) + 30 == pytest.approx(row["mean_power_dbm"])


@pytest.mark.slow
def test_a_dataset_does_not_depend_on_workers_and_reads_back_as_channels():
    for workers in (1, 2):
        dataset("--scheme", "blp", "--workers", workers, name=f"{workers}.h5")
    np.testing.assert_equal(read("1.h5"), read("2.h5"))
    axes = {"cascaded": ["user", "element", "antenna"], "direct": ["user", "antenna"]}
    files = {k: {"path": "1.h5", "variable": k, "axes": ["draw", *v]} for k, v in axes.items()}
    (row,) = run(files=files, schemes=["blp"], delta=0.01, blocks=12).rows()
    power = (np.abs(read("1.h5")["beams"]) ** 2).sum() / 12
    assert db(power) + 30 == pytest.approx(row["mean_power_dbm"])
    with pytest.raises(irssim.InputError):
        irssim.load("1.h5")


@pytest.mark.slow
def test_an_interrupt_leaves_no_file():
    Path("s.toml").write_text("run = { symbols_per_block = 1 }")
    process = start("dataset", "s.toml", "-o", "d.h5", "--blocks", 100_000, "--workers", 1)
    partial = Path(".d.h5.partial")
    wait_until(lambda: partial.exists() and partial.stat().st_size > 10**6)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    assert (process.returncode, files()) == (130, ["s.toml"])


@pytest.mark.slow
def test_a_failed_write_leaves_no_file():
    assert dataset(name="first.h5", blocks=1).returncode == 0  # compiled code is saved unhindered

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    done = dataset("--workers", 1, preexec_fn=limit)
    assert done.returncode == 1 and "could not be written" in done.stderr
    assert "Traceback" not in done.stderr and files() == ["first.h5", "s.toml"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "sweep.snr_db=[1,2]"], "sweep"),
        (["--blocks", 0], "at least 1"),
        (["--blocks", 10**12], "the disk has"),
        (["-o", "s.toml"], "exists"),
    ],
)
def test_bad_requests_are_refused(options, message):
    done = dataset(*options, "--workers", 1)
    assert done.returncode and message in done.stderr
    assert files() == ["s.toml"]


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept_and_so_is_the_dataset(hard_links, monkeypatch):
    def refuse(*paths):
        raise PermissionError

    @irssim.register_channel("intruding")
    def intruding(task):
        if Path(".d.h5.partial").exists():
            Path("d.h5").write_text("theirs")
        return {"cascaded": np.full((3, 64, 4), 1e-6)}

    if not hard_links:
        monkeypatch.setattr("irssim.results.files.os.link", refuse)
    with pytest.raises(irssim.RunError, match=r"appeared meanwhile.*d-1\.h5"):
        write_dataset(make_plan(scenario(model="intruding")), Path("d.h5"), 2, 1)
    assert Path("d.h5").read_text() == "theirs" and len(read("d-1.h5")["x"]) == 2
    assert files() == ["d-1.h5", "d.h5"]


@pytest.mark.parametrize("scheme", ["slp", "zf"])
@pytest.mark.parametrize("keys", [{"response": "practical"}, {"insertion_loss_db": 2}], ids=str)
def test_a_dataset_replays_the_run_through_the_real_surface(scheme, keys):
    keys = keys | {"schemes": [scheme], "assume_ideal": True, "phase_noise_deg": 20, "blocks": 3}
    write_dataset(make_plan(scenario(**keys)), Path("d.h5"), 3, 1)
    data, (row,) = read(), run(**keys).rows()
    lift = ((np.sin(np.angle(data["reflection"]) - 0.43 * np.pi) + 1) / 2) ** 1.6
    amplitudes = 0.2 + 0.8 * lift if "response" in keys else 10**-0.1
    assert abs(data["reflection"]) == pytest.approx(amplitudes)
    applied = data["reflection"].reshape(3, -1, 64) * data["phase_errors"][:, None]
    effective = np.einsum("btn,bknm->btkm", applied, data["cascaded"])
    if scheme == "slp":
        turned = (effective * data["x"][:, :, None]).sum(axis=3) * data["symbols"].conj() * 1j**0.5
        right = norm.cdf(turned.real / 5e-12**0.5) * norm.cdf(turned.imag / 5e-12**0.5)
        assert 1 - right.mean() == pytest.approx(row["ser_exact"])
    else:
        gains = abs(effective[:, 0] @ data["beams"].swapaxes(1, 2)) ** 2
        total, own = gains.sum(axis=2) + 1e-11, gains.diagonal(axis1=1, axis2=2)
        assert np.log2(total / (total - own)).sum() / 3 == pytest.approx(row["sum_rate"])
