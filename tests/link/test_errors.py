"""Statistical errors, and the margins against them."""

import numpy as np
import pytest
from scipy import stats

import irssim
from irssim.link.batch import new_batch
from irssim.link.parts.channel import draw_channel, estimate
from irssim.link.setup import build_setup
from irssim.simulation.plan import make_plan
from tests.support.references import db, qpsk_ser
from tests.support.running import rows, scenario

PLACED = {"bs_position_m": [0, 0, 10], "irs_position_m": [50, 0, 5], "user_position_m": [46, 6, 1]}


def knowledge(count, **keys):
    setup = build_setup(make_plan(scenario(**keys)).curves[0][0])
    batch = new_batch(0, range(count))
    return estimate(setup, batch, draw_channel(setup, batch), None)


def link(known, side, name):
    return getattr(getattr(known, side), name)


@pytest.mark.parametrize("name", ["cascaded", "irs_user"])
def test_a_gaussian_error_has_the_stated_energy_and_its_ball_the_stated_chance(name):
    keys = {"error": "gaussian", "delta": 0.1, "error_link": name, "miss_probability": 0.2}
    known = knowledge(1000, elements=4, **keys)
    estimate = link(known, "estimate", name).reshape(3000, -1)
    lengths = np.linalg.norm(link(known, "truth", name).reshape(3000, -1) - estimate, axis=1)
    shares = (lengths / np.linalg.norm(estimate, axis=1)) ** 2 / 0.01 * estimate.shape[1]
    assert stats.kstest(shares, "gamma", (estimate.shape[1],)).pvalue > 1e-3
    assert np.mean(lengths > known.radius.ravel()) == pytest.approx(0.2, abs=0.025)


def test_an_outdated_channel_keeps_its_line_of_sight_and_its_power():
    keys = {"rician_iu_db": 0, "direct_link": True, "path_loss": False, "elements": 4} | PLACED
    known = knowledge(3000, error="outdated", csi_correlation=0.8, **keys)
    for name, scattered in (("irs_user", 0.5), ("direct", 1.0)):
        truth, estimate = (link(known, side, name) for side in ("truth", "estimate"))
        assert np.mean(abs(truth) ** 2) == pytest.approx(1, rel=0.02)
        assert np.mean(abs(truth - estimate) ** 2) == pytest.approx(0.36 * scattered, rel=0.02)
        assert abs(np.mean((truth - estimate) * estimate.conj())) < 0.01
    assert (link(known, "truth", "bs_irs") == link(known, "estimate", "bs_irs")).all()


def test_an_error_on_the_links_from_the_surface_has_no_root_n():
    """With one antenna and one user, the margin is δ‖h‖‖G‖ and the gain Σ|h·G|."""
    keys = {"users": 1, "antennas": 1, "modulation": "bpsk", "elements": 16}
    drawn = irssim.channels(scenario(**keys), 5)
    shift = (
        0.2
        * np.linalg.norm(drawn.irs_user, axis=(1, 2))
        * np.linalg.norm(drawn.bs_irs, axis=(1, 2))
    )
    expected = db(np.mean(1e-7 / (abs(drawn.cascaded).sum(axis=(1, 2, 3)) - shift) ** 2))
    errors = {"error": "worst_case", "error_link": "irs_user", "delta": 0.2}
    for row in rows(schemes=["slp", "blp"], blocks=5, **errors, **keys):
        assert row["mean_power_dbm"] == pytest.approx(expected, abs=0.01)
        assert row["ser_exact"] == pytest.approx(stats.norm.sf(20**0.5), rel=0.01)


@pytest.mark.parametrize("error", ["ball", "worst_case"])
def test_a_bounded_error_on_both_user_links_is_always_covered(error):
    keys = {"error_link": "irs_user", "delta": 0.02, "direct_link": True, "direct_delta": 0.02}
    for row in rows(
        schemes=["slp", "slp-no-irs", "blp"], error=error, blocks=10, symbols_per_block=8, **keys
    ):
        assert not row["missed"] and row["outage"] < 0.2 and row["ser_exact"] < 2 * qpsk_ser(10)


def test_an_outdated_error_is_as_large_as_each_surface_makes_it():
    """With one antenna and one user, the point's error has the variance Σ|G_n|²·σ_n²."""
    keys = PLACED | {"irs_position_m": [[3, 4, 10], [50, 4, 5]], "users": 1, "antennas": 1}
    keys |= {"error": "outdated", "modulation": "bpsk", "csi_correlation": 0.9}
    drawn = irssim.channels(scenario(**keys), 5)
    distances = np.linalg.norm(np.subtract(keys["irs_position_m"], [46, 6, 1]), axis=1).repeat(32)
    variances = (0.19 * 1e-3 * distances**-2.8 * abs(drawn.bs_irs[..., 0]) ** 2).sum(axis=1)
    gains = 0.9 * abs(drawn.cascaded).sum(axis=(1, 2, 3))
    expected = db(np.mean(1e-7 / (gains - stats.norm.isf(0.05) * np.sqrt(variances / 2)) ** 2))
    (row,) = rows(margin="chance", margin_factor=1, blocks=5, **keys)
    assert row["mean_power_dbm"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"margin": "chance"}, "needs a statistical error"),
        ({"error": "pilots", "error_link": "irs_user"}, "pilots estimate the cascaded"),
        ({"error": "outdated", "error_weight": [1, 1, 1, 2]}, "shape of its own"),
        ({"miss_probability": 5}, "Write 5% as 0.05"),
        ({"schemes": ["mmse"]}, "mmse .* give power_dbm"),
        ({"rate_weights": [1, 2]}, "2 values for 3 users"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(**keys))


@pytest.mark.parametrize("keys", [{"insertion_loss_db": 10}, {"response": "practical"}], ids=str)
def test_a_lossy_surface_does_not_narrow_the_margin_for_the_direct_link(keys):
    keys = keys | {"error_link": "irs_user", "delta": 0.01, "direct_delta": 0.05, "phase_bits": 1}
    (row,) = rows(error="worst_case", direct_link=True, blocks=10, symbols_per_block=8, **keys)
    assert row["missed"] == 0 and row["outage"] < 0.2
