"""The paper's real-form constraints against the complex form that the project uses."""

import numpy as np
import pytest

import irssim
from irssim.precoding.problem import error_shape
from tests.support.inputs import channels, draw_symbols, gaussian
from tests.support.references import half_planes, slack


def real_form(matrix):
    """T(·) of equation (3)."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def test_equations_12_to_20():
    rng = np.random.default_rng(0)
    channel, x, normal = gaussian(rng, 5, 3), gaussian(rng, 3), np.exp(0.7j)
    reflection = np.exp(2j * np.pi * rng.random(5))  # the paper's θᴴ
    a, x_real = np.array([normal.real, normal.imag]), np.concatenate([x.real, x.imag])
    theta = np.concatenate([reflection.real, reflection.imag])
    d = np.kron(np.kron(np.eye(2), a) @ [[1, 0], [0, 1], [0, -1], [1, 0]], np.eye(5))  # (13)
    assert a @ real_form(reflection[None]) == pytest.approx(theta @ d)  # (12)
    complex_form = (normal.conj() * (reflection @ channel @ x)).real
    assert theta @ d @ real_form(channel) @ x_real == pytest.approx(complex_form)  # (14)
    # (19) with δ = √2·r from (8): reached by a real matrix, and √2 times the exact margin.
    radius = 0.3
    worst = -np.outer(theta @ d, x_real)
    worst *= 2**0.5 * radius / np.linalg.norm(worst)
    exact_margin = radius * 5**0.5 * np.linalg.norm(x)
    assert theta @ d @ worst @ x_real == pytest.approx(-(2**0.5) * exact_margin)
    assert not np.allclose(worst[:5, :3], worst[5:, 3:])  # so it is no complex error's real form


@pytest.mark.parametrize("weight", [None, np.diag([0.5, 1, 2, 4])])
def test_an_explicit_worst_error_meets_the_exact_margin_with_equality(weight):
    rng = np.random.default_rng(1)
    cascaded, symbols = channels(rng, 1)[0], draw_symbols(rng, "8psk", 3)
    found = irssim.design(cascaded, symbols, "8psk", 0, 1, error_radius=0.3, error_weight=weight)
    shape = np.eye(4) if weight is None else error_shape(weight)
    slacks = []
    for k in range(3):
        for normal, _ in half_planes("8psk", symbols[k]):
            inner = -normal * np.outer(found.reflection, shape @ found.x).conj()
            error = 0.3 * inner / np.linalg.norm(inner) @ shape
            size = np.trace(error @ np.linalg.inv(shape @ shape) @ error.conj().T).real
            assert size == pytest.approx(0.3**2)
            effective = found.reflection @ (cascaded[k : k + 1] + error)
            slacks.append(slack(effective, found.x, symbols[k : k + 1], "8psk", 1.0, 0.0))
    assert min(slacks) > -1e-8 and max(slacks) < (1e-8 if weight is None else 1e-3)
