"""The compiled symbol-level solver, against CVXPY, closed forms and exhaustive search."""

import itertools
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import irssim
from irssim.constellation import MODULATIONS
from irssim.precoding.problem import error_shape
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.signal.regions import new_vectors
from tests.support.inputs import channels, draw_symbols, gaussian
from tests.support.references import db, slack, socp_power
from tests.support.running import command, scenario


def design(cascaded, symbols, modulation="qpsk", **options):
    return irssim.design(cascaded, symbols, modulation, **{"snr_db": 0, "noise_power": 1} | options)


def least_powers(effective, symbols, modulation, margins, grid_scale=1.0):
    """The compiled x for one symbol vector at many effective channels."""
    points = irssim.constellation(modulation)
    indices = np.tile(np.abs(symbols[:, None] - points.points).argmin(axis=1), (len(effective), 1))
    count = len(effective)
    margins, scales = np.broadcast_to(margins, indices.shape), np.full(count, grid_scale)
    return signals_at(
        new_vectors(points, np.arange(count), indices, margins, scales), effective
    ).power


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(("users", "antennas"), [(3, 4), (3, 2), (2, 1)])
def test_x_at_given_phases_matches_cvxpy(modulation, users, antennas):
    rng = np.random.default_rng(users + antennas)
    for margin, grid_scale in [(0, 1), (0, 1.5), (0.02, 2), (0.2, 3)] * 2:
        effective, symbols = gaussian(rng, users, antennas), draw_symbols(rng, modulation, users)
        margins = margin * rng.random(users)
        ours = least_powers(effective[None], symbols, modulation, margins, grid_scale)[0]
        expected = socp_power(effective, symbols, modulation, 1.0, margins, grid_scale)
        assert ours == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("modulation", "grid_scale"), [("bpsk", 1), ("8psk", 1), ("16qam", 1.5)])
def test_returned_x_is_optimal_at_the_returned_phases(modulation, grid_scale):
    rng = np.random.default_rng(2)
    cascaded, direct = channels(rng, 4, elements=32), 5 * gaussian(rng, 4, 3, 4)
    symbols, snr_db = draw_symbols(rng, modulation, 4, 3), np.array([0.0, 3, 6])
    options = {"error_radius": 0.1, "direct_error_radius": 0.05, "grid_scale": grid_scale}
    found = design(cascaded, symbols, modulation, snr_db=snr_db, direct=direct, **options)
    assert found.feasible.all()
    for t in range(4):
        effective, margin = found.reflection[t] @ cascaded[t] + direct[t], 0.1 * 32**0.5 + 0.05
        expected = socp_power(
            effective, symbols[t], modulation, 10 ** (snr_db / 20), margin, grid_scale
        )
        assert found.power[t] == pytest.approx(expected, rel=1e-5)


def test_one_user_and_one_antenna_has_a_closed_form():
    cascaded = gaussian(np.random.default_rng(3), 1, 20, 1)
    found = design(cascaded, [1], "bpsk", error_radius=0.5, direct=[[2j]], direct_error_radius=0.3)
    expected = (np.abs(cascaded).sum() + 2 - 0.5 * 20**0.5 - 0.3) ** -2
    assert found.power == pytest.approx(expected, rel=1e-9)
    assert expected * 0.999 < found.lower_bound <= expected


def test_the_bound_is_the_semidefinite_relaxation_where_a_gap_stays_open():
    cascaded = gaussian(np.random.default_rng(4), 40, 1, 10, 6)
    found = design(cascaded, np.ones((40, 1)), "bpsk")
    widest = np.argmax(found.power / found.lower_bound)
    lifted, channel = cp.Variable((10, 10), hermitian=True), cascaded[widest, 0]
    objective = cp.Maximize(cp.real(cp.trace(channel @ channel.conj().T @ lifted)))
    gain = cp.Problem(objective, [lifted >> 0, cp.diag(lifted) == 1]).solve(solver="SCS", eps=1e-7)
    assert db(found.power[widest] * gain) > 0.03
    assert -0.01 < db(found.lower_bound[widest] * gain) <= 1e-5


@settings(max_examples=400)
@given(
    seed=st.integers(0, 2**32),
    users=st.integers(1, 6),
    elements=st.sampled_from([1, 2, 3, 7, 16, 33]),
    antennas=st.integers(1, 5),
    modulation=st.sampled_from(MODULATIONS),
    rician=st.sampled_from([0, 2, np.inf]),
    scale=st.sampled_from([1e-12, 1e-6, 1, 1e6]),
    delta=st.sampled_from([0, 0, 0.01, 0.1, 0.6]),
    grid_scale=st.sampled_from([1, 1.5, 4]),
    bits=st.sampled_from([None, None, 1, 3]),
    direct_gain=st.sampled_from([0, 0, 0.1, 10]),
    oddity=st.sampled_from([None, None, None, "twins", "deaf", "dead element", "far user"]),
)
def test_designs_are_feasible_and_no_design_beats_the_bound(
    seed,
    users,
    elements,
    antennas,
    modulation,
    rician,
    scale,
    delta,
    grid_scale,
    bits,
    direct_gain,
    oddity,
):
    rng = np.random.default_rng(seed)
    cascaded = channels(rng, 1, users, elements, antennas, rician)[0]
    direct = direct_gain * gaussian(rng, users, antennas)
    factor = {"deaf": 0, "far user": 1e-4}.get(oddity, 1)
    source = 0 if oddity == "twins" else -1
    cascaded[-1], direct[-1] = factor * cascaded[source], factor * direct[source]
    if oddity == "dead element":
        cascaded[:, 0] = 0
    symbols, snr_db = draw_symbols(rng, modulation, users), rng.uniform(-5, 15, users)
    amplitudes, radii = 10 ** (snr_db / 20), delta * np.linalg.norm(cascaded, axis=(1, 2))
    margins = radii * elements**0.5
    found = irssim.design(
        scale * cascaded,
        symbols,
        modulation,
        snr_db,
        noise_power=scale**2,
        direct=scale * direct if direct_gain else None,
        error_radius=scale * radii,
        phase_bits=bits,
        grid_scale=grid_scale,
    )
    assert np.isfinite(found.x).all()
    assert np.abs(found.reflection) == pytest.approx(1)
    assert 0 <= found.lower_bound <= found.power
    assert found.feasible == np.isfinite(found.power)
    if bits:
        assert found.reflection ** (2**bits) == pytest.approx(-1)
    if oddity == "deaf":
        assert found.lower_bound == np.inf
    if found.feasible:
        effective = found.reflection @ cascaded + direct
        assert (
            slack(effective, found.x, symbols, modulation, amplitudes, margins, grid_scale) > -1e-6
        )
        assert found.power == pytest.approx(np.linalg.norm(found.x) ** 2)
    # Rivals: random phases, and small changes of the phases found.
    spread = np.repeat([0.02, 0.2, 10], 100)[:, None]
    rivals = found.reflection * np.exp(1j * spread * rng.standard_normal((300, elements)))
    effective = (np.einsum("tn,knm->tkm", rivals, cascaded) + direct) / amplitudes[:, None]
    powers = least_powers(effective, symbols, modulation, margins / amplitudes, grid_scale)
    assert powers.min() >= found.lower_bound


def test_two_users_with_one_channel():
    cascaded = channels(np.random.default_rng(5), 1, users=1, elements=16)[0]
    points, twins = irssim.constellation("qpsk").points, np.concatenate([cascaded, cascaded])
    alone = design(cascaded, points[:1])
    assert design(twins, points[[0, 0]]).power == pytest.approx(alone.power, rel=5e-3)
    assert not design(twins, points[[0, 2]]).feasible
    assert design(twins, points[[0, 2]], error_radius=0.01).lower_bound == np.inf


@pytest.mark.parametrize(
    ("sizes", "options", "limit_db"),
    [
        ((3, 64, 4), {}, 0.02),
        ((3, 64, 4), {"error_radius": 0.32}, 0.02),
        ((3, 64, 4), {"direct": 20 * gaussian(np.random.default_rng(0), 1000, 3, 4)}, 0.06),
        ((3, 128, 4), {"modulation": "16qam"}, 0.1),
        ((3, 128, 4), {"modulation": "64qam", "error_radius": 0.1, "grid_scale": 1.5}, 0.1),
        ((3, 128, 4), {"snr_db": [0, 8, 16]}, 0.1),
        ((6, 128, 4), {}, 0.1),
        ((6, 128, 4), {"modulation": "16qam"}, 0.1),
        ((3, 64, 4), {"phase_bits": 1}, 3.9),
        ((3, 64, 4), {"phase_bits": 2}, 1.0),
        ((3, 64, 4), {"phase_bits": 3}, 0.28),
    ],
)
def test_the_mean_gap_to_the_bound(sizes, options, limit_db):
    rng = np.random.default_rng(6)
    symbols = draw_symbols(rng, options.get("modulation", "qpsk"), 1000, sizes[0])
    found = design(channels(rng, 1000, *sizes), symbols, **options)
    assert found.feasible.all()
    assert 0 < db(found.power.mean() / found.lower_bound.mean()) < limit_db


@pytest.mark.parametrize(
    ("elements", "with_direct", "limit_db"), [(10, False, 1e-6), (9, True, 1e-6), (14, False, 0.2)]
)
def test_one_bit_against_exhaustive_search(elements, with_direct, limit_db):
    rng = np.random.default_rng(7)
    cascaded, symbols = channels(rng, 20, elements=elements), draw_symbols(rng, "qpsk", 20, 3)
    direct = 3 * gaussian(rng, 20, 3, 4) * with_direct
    settings = np.array(list(itertools.product([1j, -1j], repeat=elements)))
    best = [
        least_powers(np.einsum("tn,knm->tkm", settings, h) + d, s, "qpsk", np.zeros(3)).min()
        for h, d, s in zip(cascaded, direct, symbols, strict=True)
    ]
    found = design(cascaded, symbols, phase_bits=1, direct=direct if with_direct else None)
    assert -1e-6 < db(found.power.mean() / np.mean(best)) < limit_db


@pytest.mark.parametrize(("bits", "loss_db"), [(1, 3.92), (2, 0.91), (3, 0.22)])
def test_single_user_quantisation_loss_on_a_large_surface(bits, loss_db):
    cascaded = channels(np.random.default_rng(8), 10, users=1, elements=8192, antennas=1)
    coarse, fine = (design(cascaded, np.ones((10, 1)), "bpsk", phase_bits=b) for b in (bits, None))
    assert db(coarse.power.mean() / fine.power.mean()) == pytest.approx(loss_db, rel=0.025)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_channel_and_noise_together_changes_nothing(scale):
    rng = np.random.default_rng(9)
    cascaded, symbols = channels(rng, 50), draw_symbols(rng, "qpsk", 50, 3)
    scaled = design(scale * cascaded, symbols, noise_power=scale**2, error_radius=0.3 * scale)
    assert scaled.power == pytest.approx(
        design(cascaded, symbols, error_radius=0.3).power, rel=1e-6
    )


def test_infeasibility_is_proved_where_it_can_be():
    rng = np.random.default_rng(10)
    cascaded = channels(rng, 200)
    found = design(cascaded, draw_symbols(rng, "qpsk", 200, 3), error_radius=4.8)
    assert 0.1 < found.feasible.mean() < 0.9
    assert np.isinf(found.lower_bound[~found.feasible]).mean() > 0.95
    inner = irssim.constellation("16qam").points[[5, 6, 9]]
    assert design(cascaded[0], inner, "16qam", error_radius=1e-3).lower_bound == np.inf


@pytest.mark.parametrize(("modulation", "grid_scale"), [("qpsk", 1), ("16qam", 2)])
def test_an_elliptical_bound(modulation, grid_scale):
    rng = np.random.default_rng(11)
    cascaded, symbols = channels(rng, 6, elements=32), draw_symbols(rng, modulation, 6, 3)
    root = gaussian(rng, 4, 4)
    weight = root @ root.conj().T + 0.3 * np.eye(4)
    found = design(
        cascaded, symbols, modulation, error_radius=0.3, error_weight=weight, grid_scale=grid_scale
    )
    assert found.feasible.all()
    assert (found.lower_bound <= found.power).all()
    for t in range(6):
        effective = found.reflection[t] @ cascaded[t]
        terms = (symbols[t], modulation, 1.0, 0.3 * 32**0.5, grid_scale, error_shape(weight))
        assert slack(effective, found.x[t], *terms) > -1e-7
        assert -1e-4 < db(found.power[t] / socp_power(effective, *terms)) < 0.02


@pytest.mark.parametrize("surface", [0, 1e-6])
def test_the_bound_is_tight_where_only_the_direct_link_counts(surface):
    rng = np.random.default_rng(12)
    cascaded, symbols = surface * channels(rng, 200, elements=16), draw_symbols(rng, "qpsk", 200, 3)
    found = design(cascaded, symbols, direct=gaussian(rng, 200, 3, 4))
    assert 0 < db(found.power / found.lower_bound).max() <= 0.03


def test_rounding_ends_where_its_moves_could_go_round_in_a_circle():
    """A kernel cannot be interrupted, so this runs in a process that can."""
    users = [[48 - k, -k, 1.5] for k in range(4)]
    keys = {"bs_position_m": [0, 0, 10], "irs_position_m": [50, 3, 3], "user_position_m": users}
    keys |= {"rician_k_db": np.inf, "rician_bu_db": 5, "loss_iu_db": 28, "loss_bu_db": 40}
    keys |= {"direct_link": True, "user_radius_m": 1, "users": 4, "antennas": 2, "elements": 8}
    keys |= {"modulation": "8psk", "phase_bits": 4, "snr_db": [-13.1, -7.7, 8.3, 24.7]}
    keys |= {"error": "worst_case", "margin": "paper", "delta": [0.0033, 0.0135, 0.0174, 0.0199]}
    Path("s.toml").write_text(
        tomli_w.dumps(scenario(seed=338, blocks=5, symbols_per_block=40, **keys))
    )
    assert command("run", "s.toml", "--workers", 1, "-o", "r.h5").returncode == 0
    assert irssim.load("r.h5").rows()[0]["blocks"] == 5
