"""The baseline that serves one user at a time: as strong as it can be, and counted rightly."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

import irssim
from irssim.link.batch import new_batch
from irssim.link.setup import build_targets
from irssim.link.simulate import open_link, simulate
from irssim.report.snapshots import snapshots
from irssim.simulation.dataset_arrays import dataset_arrays
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.references import db
from tests.support.running import rows, run, scenario

NOISE = 1e-11
DENSER = 21  # the SNR that 64-QAM needs for QPSK's least distance, over QPSK's
SMALL = {"schemes": ["tdma"], "elements": 16, "blocks": 6, "symbols_per_block": 12}
ON_HOP = {"delta": 0.03, "error_link": "irs_user"}
KINDS = {
    "diagonal": {},
    "star": {"kind": "star"},
    "halves": {"kind": "star", "star_mode": "halves"},
    "networks": {"kind": "beyond_diagonal", "connected_elements": 4},
    "active": {"kind": "active"},
    "none": {"elements": 0},
}


def labelled(**keys):
    """A dataset's arrays, and the channels that they are for."""
    keys = SMALL | keys
    plan = make_plan(scenario(**keys))
    point, (scheme,) = plan.curves[0][0], plan.schemes
    link, batch = open_link(plan.setup(point), scheme), new_batch(0, range(keys["blocks"]))
    arrays = dataset_arrays(simulate(link, batch, build_targets([point])))
    return arrays, irssim.channels(scenario(**keys), keys["blocks"])


def slot_powers(arrays):
    return (np.abs(arrays["beams"]) ** 2).sum(axis=2)


def qam_ser(order, snr):
    along_axis = 2 * (1 - order**-0.5) * norm.sf((3 * snr / (order - 1)) ** 0.5)
    return along_axis * (2 - along_axis)


@pytest.mark.parametrize(
    ("rician_k_db", "tdma_dbm", "blp_dbm", "slp_dbm"),
    [(3, 20.25, 21.53, 11.55), (20, 18.80, 35.67, 10.11)],
)
def test_it_beats_blp_and_leaves_slp_the_same_gain_under_any_strong_line_of_sight(
    rician_k_db, tdma_dbm, blp_dbm, slp_dbm
):
    keys = {"rician_k_db": rician_k_db, "sweep": {"snr_db": [9, 10, 11]}, "blocks": 300}
    results = run(schemes=["tdma", "blp", "slp"], symbols_per_block=48, **keys)
    found = results.compare(ser=1e-3, baseline="tdma")
    powers = [row["power_dbm"] for row in found]
    assert powers == pytest.approx([tdma_dbm, blp_dbm, slp_dbm], abs=0.15)
    assert found[2]["gain_db"] == pytest.approx(8.7, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"kind": "star"}, {"group_size": 4}], ids=str)
def test_with_one_antenna_all_paths_add_up(keys):
    """So a STAR surface sends everything to the side of the slot's user."""
    snr_db, noise_dbm = np.array([4, 10, 7]), np.array([-80, -77, -85])
    keys = keys | {"snr_db": snr_db.tolist(), "noise_dbm": noise_dbm.tolist()}
    arrays, drawn = labelled(antennas=1, direct_link=True, **keys)
    paths = drawn.cascaded.reshape(6, 3, -1, keys.get("group_size", 1)).sum(axis=3)
    amplitudes = np.abs(paths).sum(axis=2) + np.abs(drawn.direct[..., 0])
    needed = DENSER * 10 ** ((snr_db + noise_dbm - 30) / 10) / amplitudes**2
    assert slot_powers(arrays) == pytest.approx(needed, rel=1e-4)
    assert arrays["power"] == pytest.approx(needed.mean(axis=1), rel=1e-4)
    assert arrays["lower_bound"] == pytest.approx(arrays["power"], rel=1e-3)


def test_one_network_sends_all_that_it_receives_to_the_user():
    arrays, drawn = labelled(kind="beyond_diagonal")
    strongest = np.linalg.norm(drawn.bs_irs, 2, axis=(1, 2))[:, None]
    gains = (strongest * np.linalg.norm(drawn.irs_user, axis=2)) ** 2
    assert slot_powers(arrays) == pytest.approx(DENSER * 10 * NOISE / gains, rel=1e-3)


@pytest.mark.parametrize(("bits", "elements"), [(1, 12), (2, 6)])
def test_few_states_come_near_to_an_exhaustive_search(bits, elements):
    arrays, drawn = labelled(phase_bits=bits, elements=elements, direct_link=True, blocks=20)
    states = np.exp(1j * np.pi * (2 * np.arange(2**bits) + 1) / 2**bits)
    settings = np.array(list(itertools.product(states, repeat=elements)))
    effective = settings @ drawn.cascaded + drawn.direct[:, :, None]
    least = DENSER * 10 * NOISE / (np.abs(effective) ** 2).sum(axis=3).max(axis=2)
    excess = db(slot_powers(arrays) / least)
    assert excess.min() > -1e-6 and excess.mean() < 0.02


@pytest.mark.parametrize(
    "keys",
    [
        {"rician_k_db": -math.inf},
        {"response": "practical", "delta": 0.03},
        {"delta": 0.03, "error_weight": [1, 1, 0.1, 0.1]},
        {"kind": "active", **ON_HOP},
        {"kind": "beyond_diagonal", "connected_elements": 4, **ON_HOP},
    ],
    ids=str,
)
def test_no_slot_needs_more_than_blp_does_for_that_user_alone(keys):
    """Under the worst case, the margin is that of a corner of 64-QAM: 7√2 times a beam's."""
    keys = keys | {"error": "worst_case", "direct_link": True}
    (together,) = rows(**SMALL | keys | {"delta": keys.get("delta", 0) / 98**0.5})
    drawn, alone = irssim.channels(scenario(**SMALL | keys), 6), []
    keys |= {"schemes": ["blp"], "snr_db": float(db(DENSER * 10))}
    for k in range(3):
        own = {"irs_user": drawn.irs_user[:, [k]], "direct": drawn.direct[:, [k]]}
        given = own | {"bs_irs": drawn.bs_irs}
        results = irssim.run(scenario(**SMALL | keys), workers=1, progress=False, channels=given)
        alone.append(10 ** (results.rows()[0]["mean_power_dbm"] / 10))
    assert -0.1 < together["mean_power_dbm"] - db(np.mean(alone)) < 0.02


@pytest.mark.parametrize("kind", KINDS)
def test_a_budget_gives_every_user_the_same_snr_through_the_reflections_that_are_stored(kind):
    keys = KINDS[kind] | {"direct_link": True, "power_dbm": 30, "rate_weights": [1, 2, 6]}
    (arrays, drawn), (row,) = labelled(**keys), rows(**SMALL | keys)
    reflection, beams = arrays.get("reflection"), arrays["beams"]
    if "behind" in arrays:
        reflection = np.where(arrays["behind"], reflection[:, :, 1], reflection[:, :, 0])
    if kind == "none":
        effective = 0
    elif kind == "networks":
        leaving = drawn.irs_user.reshape(6, 3, 4, 1, 4) @ reflection
        effective = leaving.reshape(6, 3, 16) @ drawn.bs_irs
    else:
        effective = np.einsum("bkn,bknm->bkm", reflection, drawn.cascaded)
    received = np.abs(((effective + drawn.direct) * beams).sum(axis=2)) ** 2
    snr, powers = received / arrays.get("noise_power", NOISE), slot_powers(arrays)
    if kind == "active":
        radiated = 1e3 * ((np.abs(beams @ drawn.bs_irs.mT) ** 2).sum(axis=2) + 16 * NOISE)
        assert row["surface_power_dbm"] == pytest.approx(db(radiated.mean()) + 30)
        powers += radiated
    assert powers.mean(axis=1) == pytest.approx(np.ones(6))
    assert snr == pytest.approx(snr[:, [0, 0, 0]], rel=1e-5)
    assert row["sum_rate"] == pytest.approx(3 * np.log2(1 + snr[:, 0]).mean(), rel=1e-5)
    assert row["mean_power_dbm"] == pytest.approx(30) and row["missed"] == 0


@pytest.mark.parametrize(
    ("users", "modulation", "order"),
    [(2, "bpsk", 4), (2, "qpsk", 16), (2, "8psk", 64), (4, "qpsk", 256), (5, "qpsk", 1024)],
)
def test_its_errors_are_those_of_its_own_constellation(users, modulation, order):
    """Also with more users than antennas, and nothing but a line of sight."""
    keys = {"users": users, "modulation": modulation, "antennas": 2, "rician_k_db": math.inf}
    results = run(**SMALL | keys | {"symbols_per_block": 2001, "snr_db": 8, "repeats": 20})
    (row,), (tally,) = results.rows(), results.tallies
    snr = 10**0.8 * irssim.constellation(modulation).distance ** 2 * (order - 1) / 1.5
    assert row["ser_exact"] == pytest.approx(qam_ser(order, snr), rel=0.01)
    assert row["ser_exact"] < tally["ser_ceiling"] < 2.1 * row["ser_exact"]
    assert abs(row["errors"] - tally["expected_errors"]) < 4.5 * row["errors"] ** 0.5
    assert row["symbols"] == 6 * 20 * users * math.ceil(2001 / users)
    assert tally["bits"] == row["symbols"] * math.log2(order)
    assert row["sum_rate"] == pytest.approx(math.log2(1 + snr), rel=1e-5)
    (shown,) = snapshots([results], [""])
    meant = shown.constellation.points[tally["sample_symbol"]]
    assert tally["sample_re"] + 1j * tally["sample_im"] == pytest.approx(meant, abs=1e-5)


def test_power_quantiles_are_of_single_slots_and_the_limit_is_on_their_mean():
    """With QPSK in each slot, half of the symbols go at each user's power."""
    keys = {"users": 2, "modulation": "bpsk", "snr_db": [0, 20], "blocks": 1}
    (weak, strong), (row,) = db(slot_powers(labelled(**keys)[0])[0]) + 30, rows(**SMALL | keys)
    assert (row["median_power_dbm"], row["p99_power_dbm"]) == pytest.approx((weak, strong), abs=0.1)
    for limit, outage in ((row["mean_power_dbm"] + 0.1, 0), (row["mean_power_dbm"] - 0.1, 1)):
        assert rows(**SMALL | keys, max_power_dbm=limit)[0]["outage"] == outage


def test_the_surface_is_told_one_setting_for_each_user():
    keys = {"phase_bits": 2, "symbols_per_block": 100, "hold_symbols": 33}
    assert rows(**SMALL | keys)[0]["control_bits"] == pytest.approx(3 * 16 * 2 / 100)


def test_a_block_in_which_a_user_has_no_channel_is_in_outage():
    cascaded = 1e-4 * gaussian(np.random.default_rng(0), 6, 3, 16, 4)
    cascaded[2, 1] = 0
    given = {"cascaded": cascaded}
    results = irssim.run(scenario(**SMALL), workers=1, progress=False, channels=given)
    assert results.rows()[0]["outage"] == pytest.approx(1 / 6)
    assert results.tallies["outage_no_channel"] == 12


def test_the_worst_error_moves_each_point_by_the_reach_of_its_own_slot():
    keys = {"users": 2, "modulation": "bpsk", "error": "worst_case", "delta": [0.2, 0.05]}
    results = run(**SMALL | keys | {"blocks": 1})
    arrays, (tally,) = labelled(**keys, blocks=1)[0], results.tallies
    shift = arrays["radius"][0] * 4 * slot_powers(arrays)[0] ** 0.5
    share = shift / (2**0.5 * shift + (2 * 10 * NOISE) ** 0.5)
    nearer = np.minimum(np.abs(tally["sample_re"]), np.abs(tally["sample_im"]))[:12]
    assert nearer == pytest.approx(np.tile(0.5**0.5 - share, 6), abs=1e-5)


def test_the_margin_keeps_every_symbol_of_64_qam_clear_of_the_worst_error():
    keys = {"error": "worst_case", "delta": 0.03, "error_weight": [1, 1, 0.02, 0.02]}
    (row,), (known,) = rows(**SMALL | keys | {"elements": 64}), rows(**SMALL)
    assert row["outage"] == 0 and row["ser_exact"] < known["ser_exact"]


def test_all_schemes_meet_the_same_channels_and_estimates():
    keys = {"kind": "star", "error": "pilots", "direct_link": True, "pilot_power_dbm": 50}
    ours, theirs = labelled(**keys)[0], labelled(**keys, schemes=["blp"])[0]
    for name in ("cascaded", "cascaded_estimate", "direct_estimate", "radius", "behind"):
        assert (ours[name] == theirs[name]).all()


def test_only_a_margin_keeps_the_target_and_only_training_the_ser():
    keys = SMALL | {"error": "gaussian", "delta": 0.2, "blocks": 100, "elements": 32}
    keys |= {"sweep": {"margin": ["none", "exact"], "receiver": ["designed", "trained"]}}
    designed, trained, safe, _ = rows(**keys)
    assert 0.35 < designed["missed"] == trained["missed"] < 0.65 and safe["missed"] == 0
    assert trained["ser_exact"] == pytest.approx(qam_ser(64, 10 * DENSER), rel=0.15)
    assert designed["ser_exact"] > 1.5 * trained["ser_exact"]


@pytest.mark.parametrize("error", [{"error": "gaussian", "delta": 0.1}, {"error": "pilots"}])
def test_the_fitted_chance_margin_holds_without_waste(error):
    keys = {"margin": "chance", "miss_probability": 0.2, "blocks": 400, "snr_db": [4, 10, 7]}
    (row,) = rows(**SMALL | error | keys)
    assert 0.06 < row["missed"] < 0.15


@pytest.mark.slow
def test_guided_fades_find_the_ser_of_a_rayleigh_channel():
    """Both users have the SNR 2·P/(1/a + 1/b), for exponential gains a and b."""
    keys = {"users": 2, "antennas": 1, "elements": 0, "direct_link": True, "modulation": "bpsk"}
    keys |= {"path_loss": False, "noise_dbm": 0, "power_dbm": 60, "symbols_per_block": 2}
    (row,) = rows(schemes=["tdma"], fades="guided", blocks=3000, **keys)
    # Errors come from one deep fade, which has the density 2, and leaves an SNR of 2·P·a.
    area = 1 - (1 / 4 - 1 / (2 * np.pi))  # under QPSK's SER against the SNR
    assert row["ser_low"] < area / 1e6 < row["ser_high"] < 2 * row["ser_low"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"users": 6}, 'users = 6 .* 12 bits.* Set users = 5, or modulation = "bpsk"\\.'),
        ({"users": 5, "modulation": "bpsk"}, 'users = 4 or 6, or modulation = "qpsk"\\.'),
        ({"users": 7, "modulation": "64qam"}, "Set users = 1\\."),
        ({"hold_symbols": 5}, "hold_symbols = 5. Lower it to 4, or raise symbols_per_block to 15"),
        ({"stored_settings": 2}, "stored_settings = 2. Raise it to 3"),
    ],
)
def test_refusals_name_what_would_work(keys, words):
    with pytest.raises(irssim.InputError, match=f"tdma .*{words}"):
        make_plan(scenario(**SMALL | keys))


def test_beamform_refuses_it():
    with pytest.raises(irssim.InputError, match="does not take 'tdma'"):
        irssim.beamform(np.ones((2, 4, 2)), scheme="tdma")
