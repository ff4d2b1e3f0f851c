"""STAR, beyond-diagonal and active surfaces in runs, datasets and plugins."""

import math
import re

import h5py
import numpy as np
import pytest
from scipy.special import gammaln

import irssim
from irssim.link.batch import new_batch
from irssim.link.setup import build_targets
from irssim.link.simulate import open_link, simulate
from irssim.report.link_budget import link_budget
from irssim.report.tables import layout, results_text
from irssim.simulation.dataset import write_dataset
from irssim.simulation.dataset_arrays import dataset_arrays
from irssim.simulation.plan import make_plan
from tests.support.inputs import gaussian
from tests.support.kinds import KINDS, TrueLink
from tests.support.references import db, qpsk_ser, slack
from tests.support.running import advise, rows, run, scenario

KINDS = KINDS | {"active": {"kind": "active", "amplification_db": 50, "amplifier_noise_dbm": -90}}
SMALL = {"elements": 16, "blocks": 3, "symbols_per_block": 5, "repeats": 1}
PLACED = {"bs_position_m": [30, 0, 0], "irs_position_m": [0, 0, 0], "irs_facing": [1, 0, 0]}
PLACED |= {"user_position_m": [[3, 2, 0], [-3, 1, 0], [0.2, 4, 0]]}
NOISE = 1e-11


def labels(**keys):
    plan = make_plan(scenario(**SMALL | keys))
    point = plan.curves[0][0]
    link = open_link(plan.setup(point), plan.schemes[0])
    return dataset_arrays(simulate(link, new_batch(0, range(3)), build_targets([point])))


def true_links(keys):
    drawn = irssim.channels(scenario(**SMALL | keys), 3)
    direct = [None] * 3 if drawn.direct is None else drawn.direct
    links = zip(drawn.bs_irs, drawn.irs_user, direct, strict=True)
    return [TrueLink(keys, *each, NOISE) for each in links]


@pytest.mark.parametrize("scheme", ["slp", "slp-block", "slp-random"])
@pytest.mark.parametrize("name", KINDS)
def test_labels_hold_on_the_true_channel_despite_the_error(name, scheme):
    keys = KINDS[name] | {"direct_link": True, "delta": 0.02, "error_link": "irs_user"}
    keys |= {"direct_delta": 0.01, "schemes": [scheme]}
    data, surface_power = labels(**keys), []
    for b, link in enumerate(true_links(keys)):
        for t in np.flatnonzero(np.isfinite(data["power"][b])):
            reflection, x = data["reflection"][b], data["x"][b, t]
            link.assert_possible(reflection := reflection[t] if scheme == "slp" else reflection)
            given = x, data["symbols"][b, t], "qpsk", (10 * link.noise) ** 0.5, 0.0
            assert slack(link.effective(reflection), *given) > 0
            assert link.power(x) == pytest.approx(data["power"][b, t])
            surface_power.append(link.surface_power(x))
    (row,) = rows(**SMALL | keys)
    assert row["mean_power_dbm"] == pytest.approx(
        db(np.ma.masked_invalid(data["power"]).mean()) + 30
    )
    if name == "active":
        assert row["surface_power_dbm"] == pytest.approx(db(np.mean(surface_power)) + 30)
    else:
        assert row["surface_power_dbm"] is None


@pytest.mark.parametrize("name", KINDS)
def test_rates_are_those_of_the_true_surface_and_its_noise(name):
    keys, rates, radiated = KINDS[name] | {"schemes": ["wmmse"], "power_dbm": 30}, [], []
    data = labels(**keys)
    for link, reflection, beams in zip(
        true_links(keys), data["reflection"], data["beams"], strict=True
    ):
        gains = np.abs(link.effective(reflection) @ beams.T) ** 2
        total = gains.sum(axis=1) + link.noise
        rates.append(np.log2(total / (total - np.diag(gains))).sum())
        radiated.append(link.surface_power(beams))
        assert link.power(beams) == pytest.approx(1)
    (row,) = rows(**SMALL | keys)
    assert row["sum_rate"] == pytest.approx(np.mean(rates))
    assert 10 ** ((row["surface_power_dbm"] or -math.inf) / 10 - 3) == pytest.approx(
        np.mean(radiated)
    )


@pytest.mark.parametrize("name", KINDS)
def test_the_margin_is_just_what_the_worst_error_takes(name):
    """Every user would have room to spare if a margin were too wide."""
    error = {"error_link": "irs_user"} if KINDS[name]["kind"] == "beyond_diagonal" else {}
    keys = SMALL | KINDS[name] | error | {"users": 2, "modulation": "bpsk", "delta": 0.05}
    keys |= {"error": "worst_case", "rician_k_db": -math.inf, "schemes": ["slp"], "snr_db": 3}
    (row,) = rows(**keys)
    assert row["missed"] == 0
    assert 0.8 < row["ser_exact"] / (math.erfc(10**0.15) / 2) < 1 + 1e-4


@pytest.mark.parametrize("error", ["gaussian", "outdated"])
def test_the_amplifiers_noise_passes_through_the_true_link(error):
    keys = {"kind": "active", "amplifier_noise_dbm": -40, "schemes": ["mrt"], "power_dbm": 30}
    keys |= {"users": 1, "antennas": 1, "elements": 4, "error": error}
    keys |= {"delta": 0.5, "error_link": "irs_user"} if error == "gaussian" else {}
    data = labels(**keys)
    noise = NOISE + 1e3 * 1e-7 * np.linalg.norm(data["irs_user"], axis=(1, 2)) ** 2
    paths = data["irs_user"][:, 0] * data["reflection"] * data["bs_irs"][..., 0]
    snr = np.abs(paths.sum(axis=1) * data["beams"].ravel()) ** 2 / noise
    assert data["noise_power"][:, 0] == pytest.approx(noise, rel=1e-9, abs=0)
    assert rows(**SMALL | keys)[0]["sum_rate"] == pytest.approx(np.log2(1 + snr).mean())


def test_given_channels_need_to_be_told_who_is_behind():
    keys = SMALL | PLACED | {"kind": "star"}
    drawn = irssim.channels(scenario(**keys), 3)
    with pytest.raises(irssim.InputError, match="Set users_behind"):
        make_plan(scenario(**keys), channels=drawn)
    assert make_plan(scenario(**keys, users_behind=1), channels=drawn).saved


@pytest.mark.parametrize("name", ["connected", "halves"])
def test_given_channels_do_not_say_where_a_surface_ends(name):
    keys = SMALL | PLACED | {"irs_position_m": [[0, 0, 0], [0, 9, 0]], "user_position_m": [3, 2, 0]}
    keys |= KINDS[name] | {"users_behind": 0}
    with pytest.raises(irssim.InputError, match="count as one surface"):
        make_plan(scenario(**keys), channels=irssim.channels(scenario(**keys), 3))


def test_a_scheme_without_the_surface_may_spend_less_than_its_noise():
    keys = {"kind": "active", "power_dbm": -40, "direct_link": True, "schemes": ["blp-no-irs"]}
    assert rows(**SMALL | keys)[0]["mean_power_dbm"] == pytest.approx(-40)


@pytest.mark.parametrize("kind", ["symbol", "batch"])
def test_a_plugins_chance_margin_is_the_same_however_it_asks(kind):
    @irssim.register_scheme(f"asks-{kind}", kind=kind)
    def asks(task):
        raise ValueError(f"ratios {(task.margins_of(np.ones(16)) / task.margins).round(6)}")

    error = {"error": "gaussian", "delta": 0.05, "margin": "chance", "margin_factor": 1}
    with pytest.raises(irssim.RunError, match=r"ratios \[1\. 1\. 1\.\]"):
        rows(**SMALL, **error, schemes=[f"asks-{kind}"])


def test_zero_forcing_meets_its_error_rate_under_the_amplifiers_noise():
    (row,) = rows(**SMALL | KINDS["active"] | {"schemes": ["zf"], "snr_db": 7})
    assert row["ser_exact"] == pytest.approx(qpsk_ser(7))


def test_a_limit_counts_the_surface_and_a_scheme_without_one_does_not_pay():
    keys = SMALL | KINDS["active"] | {"amplifier_noise_dbm": -50, "direct_link": True}
    idle_dbm = db(16) + 50 - 50
    free = rows(**keys, schemes=["slp", "slp-no-irs"])
    assert free[0]["surface_power_dbm"] > idle_dbm and free[1]["surface_power_dbm"] is None
    assert free[1] == rows(**keys | {"kind": "diagonal"}, schemes=["slp-no-irs"])[0]
    power = labels(**keys)["power"]
    limit = np.median(power) * 1.0001
    (row,) = rows(**keys, max_power_dbm=db(limit) + 30)
    assert row["outage"] == pytest.approx((power > limit).mean()) and row["outage"] > 0
    assert "surface_power_dbm" in results_text(run(**keys))


@pytest.mark.parametrize("size", [1, 4, 32])
def test_one_users_gain_meets_its_closed_form(size):
    """The mean of (Σ_g ‖h_g‖·‖G_g‖)² for Rayleigh links, from the SNRs of 1 W in unit noise."""
    rng, groups = np.random.default_rng(0), 32 // size
    links = {"bs_irs": gaussian(rng, 4000, 32, 1), "irs_user": gaussian(rng, 4000, 1, 32)}
    surface = {"kind": "beyond_diagonal", "connected_elements": size}
    made = irssim.design(links, np.ones((4000, 1)), "bpsk", 0, 1, surface=surface)
    mean_norm = np.exp(gammaln(size + 0.5) - gammaln(size))
    expected = groups * size**2 + groups * (groups - 1) * mean_norm**4
    assert np.mean(1 / made.power) == pytest.approx(expected, rel=0.015)


def test_places_decide_who_is_behind_in_every_block():
    keys = KINDS["star"] | PLACED | {"user_radius_m": 1.0, "irs_element": "aperture"}
    keys |= {"rician_iu_db": math.inf, "reference_loss_db": "free_space"}
    data = labels(**keys)
    assert not data["behind"][:, 0].any() and data["behind"][:, 1].all()
    assert len(np.unique(data["behind"][:, 2])) == 2
    for b, link in enumerate(true_links(keys)):
        link.behind = data["behind"][b]
        given = data["x"][b, 0], data["symbols"][b, 0], "qpsk", (10 * NOISE) ** 0.5, 0.0
        assert slack(link.effective(data["reflection"][b, 0]), *given) > -1e-6


def test_a_user_behind_gets_what_its_mirror_image_would():
    keys = SMALL | PLACED | {"users": 1, "irs_element": "aperture", "rician_iu_db": 5}
    behind = rows(**keys | {"kind": "star", "user_position_m": [-3, 2, 0]})
    assert behind == rows(**keys | {"user_position_m": [3, 2, 0]})


def test_each_surface_has_networks_and_halves_of_its_own():
    keys = PLACED | {"irs_position_m": [[0, 0, 0], [-6, 0, 0]], "user_position_m": [3, 2, 0]}
    assert labels(**keys, kind="beyond_diagonal")["reflection"].shape[2:] == (2, 8, 8)
    halves = labels(**keys | KINDS["halves"])["reflection"][0, 0]
    assert np.abs(halves[1]).round().tolist() == [0, 0, 0, 0, 1, 1, 1, 1] * 2


def test_pilots_through_a_split_element_get_half_of_its_power():
    keys = {"error": "pilots", "margin": "none"}
    whole, split = (labels(**keys, **kind)["radius"] for kind in ({}, KINDS["star"]))
    assert split == pytest.approx(2**0.5 * whole)


@pytest.mark.parametrize("name", ["star", "fours", "active"])
def test_sharing_settings_costs_between_free_and_held_ones(name):
    keys = SMALL | KINDS[name] | {"symbols_per_block": 12}
    free, held = (row["mean_power_dbm"] for row in rows(**keys, schemes=["slp", "slp-block"]))
    for limit in ({"hold_symbols": 3}, {"stored_settings": 3}):
        assert free < rows(**keys, **limit)[0]["mean_power_dbm"] < held


@pytest.mark.parametrize("name", ["star", "connected", "active"])
@pytest.mark.slow
def test_guided_fades_agree_with_drawn_ones(name):
    keys = {"kind": KINDS[name]["kind"], "antennas": 2, "elements": 4, "modulation": "bpsk"}
    keys |= {"schemes": ["slp-random"], "symbols_per_block": 1, "users": 1 + (name == "star")}
    keys |= {"power_dbm": 30 if name == "active" else 60, "blocks": 600}
    (guided,), (drawn,) = rows(**keys, fades="guided"), rows(**keys | {"blocks": 30_000})
    assert guided["ser_low"] < drawn["ser_high"] and drawn["ser_low"] < guided["ser_high"]
    assert guided["ser_high"] < 4 * guided["ser_low"]


def by_inversion(task, symbols):
    reflection = task.realise(gaussian(task.rng, *task.reflection_shape))
    link = TrueLink(KINDS[task.parameters["case"]], task.bs_irs, task.irs_user, task.direct, NOISE)
    link.assert_possible(reflection)
    assert task.effective(reflection) == pytest.approx(link.effective(reflection))
    assert task.noise_power == pytest.approx(link.noise, rel=1e-9, abs=0)
    beams = np.linalg.pinv(link.effective(reflection)).T * np.sqrt(task.snr * link.noise)[:, None]
    return symbols @ beams, reflection


irssim.register_scheme("kinds-symbol")(lambda task: by_inversion(task, task.symbols))
irssim.register_scheme("kinds-batch", "batch")(lambda task: by_inversion(task, task.symbols))
irssim.register_scheme("kinds-block", "block")(lambda task: by_inversion(task, np.eye(3)))


@pytest.mark.parametrize("name", KINDS)
def test_plugins_see_the_true_link_and_are_sent_through_it(name):
    keys = SMALL | KINDS[name] | {"direct_link": True, "parameters": {"case": name}}
    results = rows(**keys, schemes=["kinds-symbol", "kinds-batch", "kinds-block", "slp"])
    for row in results[:3]:
        assert row["violations"] == 0 and row["ser_exact"] == pytest.approx(qpsk_ser(10))
    bounds = [row["mean_power_dbm"] - row["gap_db"] for row in (*results[:2], results[3])]
    assert np.ptp(bounds) < 0.05
    data = labels(**keys, schemes=["kinds-block"])
    for link, beams, power in zip(true_links(keys), data["beams"], data["power"], strict=True):
        assert link.power(beams) == pytest.approx(power)


@irssim.register_scheme("kinds-robust")
def robust_inversion(task):
    reflection = task.realise(
        np.ones(task.reflection_shape) + gaussian(task.rng, *task.reflection_shape)
    )
    x = np.linalg.pinv(task.effective(reflection)) @ (
        np.sqrt(task.snr * task.noise_power) * task.symbols
    )
    assert (task.margins_of(reflection) <= task.margins * (1 + 1e-9)).all()
    lost = task.margins_of(reflection)[task.users] * np.linalg.norm(task.error_shape @ x)
    return x / (1 - lost / task.offsets).min(), reflection


@pytest.mark.parametrize("name", KINDS)
def test_a_plugins_margin_is_safe_and_no_wider_than_needed(name):
    error = {"error_link": "irs_user"} if KINDS[name]["kind"] == "beyond_diagonal" else {}
    keys = SMALL | KINDS[name] | error | {"delta": 0.005, "error": "worst_case", "users": 1}
    (row,) = rows(**keys, schemes=["kinds-robust"], modulation="bpsk", snr_db=3)
    assert (row["violations"], row["missed"]) == (0, 0)
    assert row["ser_exact"] == pytest.approx(math.erfc(10**0.15) / 2, rel=1e-4)


@irssim.register_scheme("kinds-wrong", "block")
def impossible(task):
    reflection = {
        "ones": np.ones(task.reflection_shape),
        "flat": np.ones(16),
        "skew": np.tile([[0, 1], [-1, 0]], (8, 1, 1)),
    }
    return np.ones((3, 4)), reflection[task.parameters["returns"]]


@pytest.mark.parametrize(
    ("name", "returns", "words"),
    [
        ("star", "ones", "two coefficients must share all of its power"),
        ("star", "flat", r"shape \(16,\).*\(2, 16\)"),
        ("halves", "ones", "first half of a surface only reflects"),
        ("pairs", "ones", "symmetric and unitary"),
        ("pairs", "skew", "symmetric and unitary"),
        ("active", "ones", "modulus 316.2"),
    ],
)
def test_a_plugins_reflection_is_checked_against_the_kind(name, returns, words):
    with pytest.raises(irssim.InputError, match=words):
        run(**SMALL | KINDS[name], schemes=["kinds-wrong"], parameters={"returns": returns})


CONNECTED, STAR, ACTIVE = {"kind": "beyond_diagonal"}, {"kind": "star"}, {"kind": "active"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (CONNECTED | {"connected_elements": 5}, "connected_elements = 5 does not divide elements"),
        (CONNECTED | {"phase_bits": 2}, "cannot take phase_bits = 2"),
        (CONNECTED | {"phase_noise_deg": 2}, "cannot take phase_noise_deg"),
        (CONNECTED | {"group_size": 2}, "set by connected_elements"),
        (CONNECTED | {"response": "measured", "states": [[0, 0], [0, 180]]}, '"measured"'),
        (CONNECTED | {"error": "pilots"}, 'cannot take error = "pilots"'),
        (CONNECTED | {"delta": 0.01}, 'Set error_link = "irs_user"'),
        (CONNECTED | {"elements": 4096, "schemes": ["kinds-block"]}, "lower connected_elements"),
        (STAR | {"users_behind": 4}, "users_behind = 4 is more than users = 3"),
        (STAR | {"star_mode": "halves", "elements": 15}, "two equal halves"),
        (STAR | {"response": "practical"}, 'cannot take response = "practical"'),
        (STAR | {"assume_ideal": True}, "cannot take assume_ideal = true"),
        (STAR | {"schemes": ["slp-pgd"]}, "slp-pgd is for diagonal surfaces"),
        (STAR | PLACED | {"irs_facing": [-1, 0, 0]}, "faces away from the base station"),
        (PLACED, 'faces away from user 2.*kind = "star"'),
        (ACTIVE | {"power_dbm": -35}, "own noise takes -31.9 dBm"),
        (ACTIVE | {"max_power_dbm": -35}, "max_power_dbm = -35 leaves nothing"),
        (ACTIVE | {"insertion_loss_db": 1}, "take the loss off amplification_db"),
        (ACTIVE | {"error": "pilots"}, "needs the two links apart"),
        (
            {"sweep": {"kind": ["star", "beyond_diagonal"]}, "phase_bits": 1},
            "cannot take phase_bits",
        ),
    ],
)
def test_refusals_come_before_any_work(keys, words):
    with pytest.raises(irssim.InputError, match=words):
        make_plan(scenario(**keys))


@pytest.mark.parametrize("keys", [CONNECTED, ACTIVE])
def test_a_cascaded_channel_alone_is_refused(keys):
    cascaded = np.ones((3, 8, 4))
    for call in (
        lambda: make_plan(scenario(**keys), channels={"cascaded": cascaded}),
        lambda: irssim.design(cascaded, [1, 1, 1], "bpsk", surface=keys),
        lambda: irssim.beamform(cascaded, surface=keys),
    ):
        with pytest.raises(irssim.InputError, match="needs the two links apart"):
            call()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"connected_elements": 4}, 'connected_elements has no effect without kind = "beyond'),
        (STAR | {"amplification_db": 10}, 'amplification_db has no effect without kind = "active"'),
        (STAR | PLACED | {"users_behind": 2}, "users_behind has no effect with positions"),
        (STAR | PLACED | {"user_position_m": [3, 2, 0]}, "no user is behind"),
        (ACTIVE | {"elements": 0}, "kind has no effect with elements = 0"),
    ],
)
def test_nothing_is_ignored_in_silence(keys, words):
    assert any(re.search(words, each) for each in advise(make_plan(scenario(**keys))))


def test_a_swept_kind_ignores_the_keys_of_the_others():
    keys = SMALL | {"connected_elements": 4, "users_behind": 2, "amplification_db": 40}
    sweep = {"kind": ["diagonal", "star", "beyond_diagonal", "active"]}
    assert not advise(make_plan(scenario(**keys, sweep=sweep)))
    for row in rows(**keys, sweep=sweep):
        assert [row] == [{"kind": row["kind"]} | each for each in rows(**keys, kind=row["kind"])]


@pytest.mark.parametrize("name", KINDS)
def test_the_link_budget_foresees_one_users_power(name):
    plan = make_plan(scenario(**KINDS[name], users=1, elements=32))
    text = layout(link_budget(plan, plan.empty_results()))
    foreseen = float(re.search(r"power for the target +roughly (\S+)", text)[1])
    (row,) = rows(**KINDS[name], users=1, elements=32, blocks=300, repeats=1)
    assert foreseen == pytest.approx(row["mean_power_dbm"], abs=0.4)


def test_a_dataset_has_the_links_and_the_kinds_reflections(tmp_path):
    write_dataset(make_plan(scenario(**SMALL | KINDS["fours"])), tmp_path / "d.h5", 3, 1)
    with h5py.File(tmp_path / "d.h5") as file:
        assert file["reflection"].shape == (3, 5, 4, 4, 4)
        assert (file["bs_irs"].shape, file["irs_user_estimate"].shape) == ((3, 16, 4), (3, 3, 16))
    with pytest.raises(irssim.InputError, match="Lower symbols_per_block"):
        write_dataset(make_plan(scenario(**CONNECTED, elements=1024)), tmp_path / "e.h5", 1, 1)
