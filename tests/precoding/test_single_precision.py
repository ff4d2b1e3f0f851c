"""Plugins that compute in single precision, or with tensors."""

import numpy as np
import pytest

import irssim
from tests.support.running import rows
from tests.support.tensors import Tensor

KINDS = ["symbol", "batch", "block"]


def inversion(kind, factor=1.0, wrap=np.asarray):
    """Zero forcing in single precision, which puts every point on its region's corner."""

    def design(task):
        angles = task.rng.uniform(0, 2 * np.pi, task.cascaded.shape[1]).astype(np.float32)
        reflection = task.realise(np.exp(1j * angles)).astype(np.complex64)
        g = reflection @ task.cascaded.astype(np.complex64)
        amplitudes = np.sqrt(task.snr * task.noise_power).astype(np.float32)
        beams = (g.conj().T @ np.linalg.inv(g @ g.conj().T) * amplitudes).T
        sent = beams if kind == "block" else task.symbols.astype(np.complex64) @ beams
        assert sent.dtype == np.complex64
        return wrap(sent * np.float32(factor)), wrap(reflection)

    return design


def row_of(design, kind, **keys):
    irssim.register_scheme("single", kind=kind)(design)
    return rows(**{"schemes": ["single"], "blocks": 20, "symbols_per_block": 4} | keys)[0]


@pytest.mark.parametrize("modulation", ["qpsk", "16psk", "64qam"])
@pytest.mark.parametrize("kind", KINDS)
def test_rounding_is_no_violation_but_a_part_in_a_thousand_is(kind, modulation):
    keys = {"modulation": modulation, "rician_k_db": 10}
    exact = row_of(inversion(kind, wrap=lambda a: a.astype(complex)), kind, **keys)
    weak = row_of(inversion(kind, 0.999), kind, **keys)
    assert (exact["violations"], exact["missed"]) == (0, 0)
    assert weak["violations"] == 1 and weak["missed"] > 0.9


@pytest.mark.parametrize("wrap", [Tensor, lambda a: [Tensor(row) for row in a], np.ndarray.tolist])
@pytest.mark.parametrize("kind", KINDS)
def test_tensors_and_lists_serve_as_arrays(kind, wrap):
    def design(task):
        x, reflection = inversion(kind)(task)
        for method in (task.realise, task.margins_of):
            assert np.array_equal(method(wrap(reflection)), method(reflection.astype(complex)))
        if kind != "block":
            assert np.array_equal(task.slack(wrap(x), wrap(reflection)), task.slack(x, reflection))
        return wrap(x), wrap(reflection)

    keys = {"delta": 0.01, "blocks": 2}
    assert row_of(design, kind, **keys) == row_of(inversion(kind), kind, **keys)


@pytest.mark.parametrize("kind", ["symbol", "batch"])
def test_the_allowance_does_not_hide_a_small_channel_error(kind):
    # On a corner, any error leaves the region in three directions of four.
    row = row_of(inversion(kind), kind, delta=1e-4, margin="none", blocks=60)
    assert row["violations"] == 0 and row["missed"] == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_rounding_is_taken_out_under_a_margin_and_beside_outages(modulation):
    def design(task):
        keys = {"error_radius": task.error_radius, "grid_scale": 1.5}
        made = irssim.design(task.cascaded, task.symbols, modulation, **keys)
        x = made.x * (1 + task.parameters["noise"] * task.rng.uniform(-1, 1, made.x.shape))
        x[0] = 0
        return x, made.reflection

    keys = {"delta": 0.002, "modulation": modulation, "grid_scale": 1.5, "error": "worst_case"}
    exact, rounded = (row_of(design, "batch", parameters={"noise": n}, **keys) for n in (0, 4e-5))
    assert rounded["violations"] == rounded["missed"] == 0 < rounded["outage"] < 1
    assert rounded["mean_power_dbm"] == pytest.approx(exact["mean_power_dbm"], abs=1e-3)


def test_an_allowed_phase_may_be_rounded_but_not_missed():
    def turned(error):
        angles = (np.pi * (2 * np.arange(64) + 1) / 4 + error).astype(np.float32)
        return lambda task: (np.ones(4), np.exp(1j * angles))

    assert row_of(turned(0), "symbol", phase_bits=2, blocks=1)["outage"] == 0
    with pytest.raises(irssim.InputError, match="4 allowed phases"):
        row_of(turned(1e-3), "symbol", phase_bits=2, blocks=1)
