"""Real elements: designs on the true response, against exhaustive search and against limits."""

import itertools

import numpy as np
import pytest

import irssim
from irssim.precoding.built_in import BUILT_IN
from irssim.scenario.surfaces import build_surface
from irssim.simulation.plan import make_plan
from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import channels, draw_symbols, gaussian
from tests.support.references import db, slack, socp_power
from tests.support.running import rows, scenario

TWO = {"response": "measured", "states": [[-5.11, -170.1], [-1.82, 9.4]]}
THREE = {"response": "measured", "states": [[-1, 10], [-6, 100], [-3, -130]]}
SURFACES = {
    "practical": {"response": "practical"},
    "practical, 2 bits": {"response": "practical", "phase_bits": 2},
    "steep, 5 bits": {"response": "practical", "amplitude_floor": 0, "phase_bits": 5},
    "two states": TWO,
    "three states in pairs": THREE | {"group_size": 2},
    "lossy groups": {"insertion_loss_db": 2, "group_size": 4, "phase_bits": 1},
}
AT_ONCE = {name: s for name, s in BUILT_IN.items() if not s.takes_turns}
COMPILED = [n for n, s in AT_ONCE.items() if s.compiled and not s.needs_direct_link]


def allowed(keys, angles):
    """The coefficient with each phase, straight from the definitions."""
    loss = 10 ** (-keys.get("insertion_loss_db", 0) / 20)
    if "states" in keys:
        table = np.array([10 ** (a / 20) * np.exp(1j * np.radians(p)) for a, p in keys["states"]])
        return loss * table[abs(np.angle(table * np.exp(-1j * angles)[..., None])).argmin(-1)]
    if step := 2 * np.pi / 2 ** keys.get("phase_bits", np.inf):
        angles = (np.floor(angles / step) + 0.5) * step
    floor = keys.get("amplitude_floor", 0.2) if "response" in keys else 1
    amplitude = (1 - floor) * ((np.sin(angles - np.radians(77.4)) + 1) / 2) ** 1.6 + floor
    return loss * amplitude * np.exp(1j * angles)


def design(cascaded, symbols, keys, modulation="qpsk", **options):
    surface = {key: value for key, value in keys.items() if key != "phase_bits"}
    options |= {"snr_db": 0, "noise_power": 1, "phase_bits": keys.get("phase_bits")}
    return irssim.design(cascaded, symbols, modulation, surface=surface, **options)


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize("keys", SURFACES.values(), ids=SURFACES)
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_every_design_holds_on_the_true_response(name, keys, modulation):
    surface = build_surface(make_plan(scenario(**keys)).curves[0][0])
    links = {"direct": gaussian(np.random.default_rng(0), 3, 4), "direct_radius": np.full(3, 0.01)}
    problem = block_problem(1, 0.002, modulation, 8, surface=surface, grid_scale=None, **links)
    trusting = BUILT_IN[name].trusts_estimate
    sent = precoder(name, problem)(Target(np.full(3, 4.0), 1.0 if trusting else None))
    reflections = np.broadcast_to(sent.reflection, (len(sent.x), 32))
    group = keys.get("group_size", 1)
    assert np.isfinite(sent.power).all()
    assert reflections == pytest.approx(
        allowed(keys, np.angle(reflections[:, ::group])).repeat(group, 1), abs=1e-9
    )
    points = problem.constellation.points[problem.symbols]
    for x, reflection, symbols in (
        zip(sent.x, reflections, points, strict=True) if not trusting else ()
    ):
        effective = reflection @ problem.cascaded + problem.direct
        margins = problem.radius * np.linalg.norm(reflection) + problem.direct_radius
        if name.startswith("slp"):
            assert (
                -1e-7
                < slack(effective, x, symbols, modulation, 2.0, margins, sent.grid_scale)
                < 1e-6
            )
        else:
            errors = gaussian(np.random.default_rng(1), 500, 3, 4)
            errors *= (margins / np.linalg.norm(errors, axis=2))[..., None]
            gains = abs((effective + errors) @ sent.beams.T) ** 2
            own = gains.diagonal(axis1=1, axis2=2)
            assert 4 <= (own / (gains.sum(axis=2) - own + 1)).min() < 4.2


@pytest.mark.parametrize(
    ("keys", "elements"), [(TWO, 6), (THREE, 4), (SURFACES["practical, 2 bits"], 3)]
)
@pytest.mark.parametrize("radius", [0, 0.02])
def test_small_surfaces_match_exhaustive_search(keys, elements, radius):
    rng = np.random.default_rng(elements)
    cascaded, symbols = channels(rng, 1, 2, elements, 2)[0], draw_symbols(rng, "qpsk", 2)
    states = np.unique(allowed(keys, np.linspace(-3, 3, 50)).round(12))
    best = min(
        socp_power(np.array(p) @ cascaded, symbols, "qpsk", 1.0, radius * np.linalg.norm(p))
        for p in itertools.product(states, repeat=elements)
    )
    made = design(cascaded, symbols, keys, error_radius=radius)
    assert made.lower_bound <= best and made.power == pytest.approx(best, rel=1e-5 + radius)


def test_the_practical_bound_against_a_fine_scan():
    rng = np.random.default_rng(2)
    curve = allowed(SURFACES["practical"], np.linspace(-np.pi, np.pi, 120))
    settings = np.array(list(itertools.product(curve, repeat=2)))
    for cascaded in channels(rng, 5, 1, 2, 2):
        best = 1 / (np.linalg.norm(settings @ cascaded[0], axis=1) ** 2).max()
        made = design(cascaded, [1], SURFACES["practical"], "bpsk")
        assert made.lower_bound <= made.power < best * 1.01


@pytest.mark.parametrize(
    ("keys", "most", "gap"), [({"response": "practical"}, 3.8, 0.1), (TWO, 7.0, 4)]
)
def test_the_cost_in_the_papers_setting(keys, most, gap):
    ideal, real = (rows(blocks=300, symbols_per_block=4, **each)[0] for each in ({}, keys))
    assert most - 0.4 < real["mean_power_dbm"] - ideal["mean_power_dbm"] < most
    assert 0 < real["gap_db"] < gap


def test_a_floor_of_one_is_ideal_and_a_loss_costs_itself():
    keys = {"schemes": ["slp", "blp"], "delta": 0.02, "blocks": 5}
    ideal = rows(**keys)
    assert rows(response="practical", amplitude_floor=1, **keys) == ideal
    for lossy, row in zip(rows(insertion_loss_db=3, **keys), ideal, strict=True):
        assert lossy["mean_power_dbm"] - row["mean_power_dbm"] == pytest.approx(3, abs=0.01)


def test_phase_errors_shrink_the_mean_gain_and_the_precoder_allows_for_it():
    keys = {"users": 1, "antennas": 1, "elements": 1024, "blocks": 60, "symbols_per_block": 2}
    clean = rows(**keys)[0]
    noisy, naive = rows(phase_noise_deg=40, sweep={"assume_ideal": [False, True]}, **keys)
    shrinkage = np.exp(-(np.radians(40) ** 2))
    assert noisy["mean_power_dbm"] - clean["mean_power_dbm"] == pytest.approx(-db(shrinkage))
    assert noisy["ser_exact"] == pytest.approx(clean["ser_exact"], rel=0.15)
    weaker = rows(snr_db=10 + db(shrinkage), **keys)[0]
    assert naive["ser_exact"] == pytest.approx(weaker["ser_exact"], rel=0.1)


@pytest.mark.parametrize("keys", [{"response": "practical"}, THREE])
def test_designing_for_ideal_elements_misses_the_target(keys):
    aware, naive = rows(sweep={"assume_ideal": [False, True]}, blocks=10, **keys)
    assert aware["missed"] == 0 and naive["missed"] > 0.9 and naive["ser"] > 5 * aware["ser"]
    rng = np.random.default_rng(0)
    made = design(channels(rng, 1)[0], draw_symbols(rng, "qpsk", 3), keys | {"assume_ideal": True})
    assert made.reflection == pytest.approx(allowed(keys, np.angle(made.reflection)))


def test_a_plugin_sees_the_response_and_is_checked_against_it():
    def aligned(task, realise=True):
        reflection = task.realise(task.cascaded[0, :, 0].conj()) if realise else np.ones(16)
        gain = reflection @ task.cascaded[0, :, 0]
        return np.sqrt(task.snr * task.noise_power) * task.symbols / gain, reflection

    irssim.register_scheme("aligned")(aligned)
    irssim.register_scheme("unaware")(lambda task: aligned(task, False))
    keys = {"users": 1, "antennas": 1, "elements": 16, "blocks": 3, "group_size": 2} | TWO
    own, ours = rows(schemes=["aligned", "slp"], **keys)
    assert own["violations"] == 0 and 0 <= own["gap_db"] - ours["gap_db"] < 4
    with pytest.raises(irssim.InputError, match=r"'unaware'.*\[surface\] allows"):
        rows(schemes=["unaware"], **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (TWO | {"states": [[0.5, 0], [-1, 180]]}, "at most 0 dB"),
        (TWO | {"states": [[-1, 0]]}, "one state"),
        ({"response": "measured"}, "needs states"),
        ({"amplitude_floor": -14}, "not in dB"),
        ({"insertion_loss_db": -1}, "It is a loss"),
        ({"group_size": 5}, "does not divide elements = 64"),
        ({"hold_symbols": 2, "stored_settings": 4}, "not both"),
        ({"response": "practical", "schemes": ["slp-pgd"]}, "slp-pgd .* cannot model"),
        ({"hold_symbols": 2, "schemes": ["slp-pgd"]}, "slp-pgd .* cannot take hold_symbols"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(**keys))
