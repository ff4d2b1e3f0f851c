"""Shortcuts change no physics, and one part is enough to forbid them."""

from types import SimpleNamespace

import numpy as np
import pytest

from irssim.link import simulate as parts
from irssim.link.batch import new_batch
from irssim.link.parts import detector, receiver, transmitter
from irssim.link.records import record, vector_powers
from irssim.link.setup import build_targets
from irssim.link.simulate import open_link, simulate
from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.support import Shortcut
from irssim.scenario.point import DEFAULTS
from irssim.simulation.plan import make_plan
from tests.support.links import COMPILED, GUIDED, ONE_LINK, draw_link, is_chaotic, without
from tests.support.plain import plain_path
from tests.support.running import insert_part, rows, scenario

LINKS = 4 * len(COMPILED)
REPEATS = 300


def with_many_errors(name):
    """Three low targets, vectors that recur, and flaws that are too large to miss."""

    def adapt(keys):
        key = "power_dbm" if "power_dbm" in keys else "snr_db"
        steps = [-30, -20, -5] if key == "power_dbm" else [-6, -3, 0]
        sweep = {key: [np.add(keys[key], step).tolist() for step in steps]}
        keys = without(keys, key) | {"schemes": [name], "symbols_per_block": 24, "sweep": sweep}
        keys |= {"phase_noise_deg": 40} if "phase_noise_deg" in keys else {}
        if "delta" in keys and keys["margin"] == "none":
            keys["delta"] = np.multiply(keys["delta"], 10).tolist()
        if "max_power_dbm" in keys and key == "power_dbm":
            keys["max_power_dbm"] = sweep[key][-1] + 1
        dense = keys["modulation"] in ("256qam", "1024qam")
        return None if dense or is_chaotic(keys) else keys

    return adapt


def assert_alike(count, other, relative):
    assert abs(count - other) <= 4.5 * (count + other + 1) ** 0.5 + relative * other


@pytest.mark.parametrize("number", range(LINKS))
def test_the_fast_path_agrees_with_the_plain_one(number):
    name = COMPILED[number % len(COMPILED)]
    keys = draw_link(
        32, number, adapt=with_many_errors(name), other_kind=number // len(COMPILED) % 2
    )
    plan, batch = make_plan(scenario(**keys)), new_batch(number, range(4))
    (scheme,), (points,), rng = plan.schemes, plan.curves, np.random.default_rng(number)
    setup, targets = plan.setup(points[0]), build_targets(points)
    link = open_link(setup, scheme)
    assert link.shortcuts
    fast = simulate(link, batch, targets, repeats=REPEATS)
    assert Shortcut.SCALING not in link.shortcuts or fast.precoded.level.shape[1] == 1
    powers = vector_powers(fast).reshape(4, len(points), link.setup.slots, -1).mean(axis=2)
    rates = record(fast).get("sum_rate")
    for p in range(len(points)):
        plain = plain_path(setup, scheme, batch, targets.some([p]), REPEATS, rng)
        power = fast.symbols.by_vector(powers[:, p])
        assert (np.isfinite(power) == (sent := np.isfinite(plain.power))).all(), keys
        assert power[sent].sum() == pytest.approx(plain.power[sent].sum(), rel=0.01), keys
        if rates is not None:
            assert rates[:, p] == pytest.approx(plain.sum_rate, rel=0.01, abs=1e-6), keys
        assert_alike(plain.errors.sum(), REPEATS * fast.expected_errors[:, p].sum(), 0.01)
        assert_alike(plain.bit_errors, fast.errors.bits[:, p].sum(), 0.02)
        for counts in zip(plain.errors, fast.errors.by_user[:, p].sum(axis=0), strict=True):
            assert_alike(*counts, 0.02)


def insert(monkeypatch, after, run, forbidden=0):
    part = SimpleNamespace(allows=lambda point, scheme: ~Shortcut(forbidden), run=run)
    insert_part(monkeypatch, part, after)


@pytest.mark.parametrize("forbidden", Shortcut)
def test_one_part_can_forbid_a_shortcut(forbidden, monkeypatch):
    keys = {"schemes": ["slp", "zf", "tdma"], "users": 2, "elements": 8, "blocks": 3}
    keys |= {"symbols_per_block": 40, "repeats": 1, "sweep": {"snr_db": [3, 6]}}
    usual, trips = rows(**keys), []
    insert(monkeypatch, transmitter, trips.append, forbidden)
    for row, known in zip(rows(**keys), usual, strict=True):
        for column in ("ser_exact", "mean_power_dbm", "p99_power_dbm"):
            assert row[column] == pytest.approx(known[column], rel=1e-3)
        unknown = row["scheme"] != "slp" and forbidden is Shortcut.BEAMS
        assert row["missed"] == (None if unknown else pytest.approx(known["missed"], abs=1e-9))
        rated = row["scheme"] != "slp" and forbidden is not Shortcut.BEAMS
        assert row["sum_rate"] == (pytest.approx(known["sum_rate"]) if rated else None)
    slp, zf = (next(t for t in trips if t.scheme.name == name) for name in ("slp", "zf"))
    vectors = {Shortcut.ROTATION: 16, Shortcut.ANY_ORDER: 40}.get(forbidden, 4)
    designs = 2 if forbidden is Shortcut.SCALING else 1
    assert slp.signals.shape[1:3] == (designs, vectors) and zf.precoded.beams.shape[1] == designs
    assert (zf.signals is not None) == (forbidden is Shortcut.BEAMS)


def test_a_surface_that_holds_its_settings_needs_the_order():
    link = DEFAULTS.at({"hold_symbols": 4})
    assert Shortcut.ANY_ORDER not in parts.shortcuts(link, BUILT_IN["slp"])
    assert Shortcut.ANY_ORDER in parts.shortcuts(link, BUILT_IN["slp-block"])


def test_trained_receivers_undo_a_part_that_turns_every_signal(monkeypatch):
    def turn(trip):
        trip.signals = 1j * trip.signals

    keys = {"schemes": ["slp", "zf", "mmse", "tdma"], "users": 2, "elements": 8, "blocks": 3}
    keys |= {"receiver": "trained", "power_dbm": 30, "repeats": 1}
    usual = [row["ser_exact"] for row in rows(**keys)]
    insert(monkeypatch, transmitter, turn, Shortcut.BEAMS)
    assert [row["ser_exact"] for row in rows(**keys)] == pytest.approx(usual, rel=1e-3, abs=0)


def test_no_part_can_change_a_power_that_was_counted(monkeypatch):
    def halve(trip):
        trip.signals = trip.signals / 2

    insert(monkeypatch, transmitter, halve)
    with pytest.raises(AssertionError, match="only the transmitter"):
        rows(schemes=["slp"], elements=8, blocks=1)


@pytest.mark.parametrize("scheme", ["slp", "zf"])
def test_no_part_can_write_over_the_intended_signals(scheme, monkeypatch):
    def turn(trip):
        trip.signals *= 1j

    insert(monkeypatch, transmitter, turn, Shortcut.BEAMS)
    with pytest.raises(ValueError, match="read-only"):
        rows(schemes=[scheme], elements=8, blocks=1)


def test_no_margin_is_fitted_to_a_part_that_turns_the_signals(monkeypatch):
    def turn(trip):
        trip.signals = np.exp(0.1j) * trip.signals

    keys = {"schemes": ["slp", "zf"], "users": 2, "elements": 0, "direct_link": True, "blocks": 1}
    keys |= {"error": "gaussian", "delta": 0.05, "margin": "chance", "symbols_per_block": 4}
    usual = [row["mean_margin_factor"] for row in rows(**keys)]
    insert(monkeypatch, transmitter, turn, Shortcut.BEAMS)
    assert [row["mean_margin_factor"] for row in rows(**keys)] == usual


@pytest.mark.parametrize("fades", ["drawn", "guided"])
def test_no_part_is_left_out(fades, monkeypatch):
    """Twice the deviation is 6 dB less power, and a part after the detector has the last word."""

    def add_noise(trip):
        trip.received = trip.received._replace(deviations=2 * trip.received.deviations)

    def correct(trip):
        trip.errors = trip.errors._replace(bits=0 * trip.errors.bits)

    insert(monkeypatch, receiver, add_noise)
    insert(monkeypatch, detector, correct)
    keys = ONE_LINK | GUIDED | {"fades": fades, "modulation": "bpsk", "rician_k_db": -np.inf}
    (row,) = rows(**keys, schemes=["zf"], power_dbm=20)
    snr = 100 / 4
    assert row["ser_exact"] == pytest.approx((1 - (snr / (1 + snr)) ** 0.5) / 2, rel=0.3)
    assert row["errors"] and not row["ber"]
