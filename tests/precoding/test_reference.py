"""The paper's own algorithms."""

import cvxpy as cp
import numpy as np
import pytest

import irssim
from irssim.precoding.reference.single_user import reduce_rank
from tests.support.inputs import channels, draw_symbols, gaussian
from tests.support.references import db, slack
from tests.support.running import rows


@pytest.mark.parametrize(
    ("modulation", "options"),
    [
        ("qpsk", {}),
        ("8psk", {"error_radius": 0.2}),
        ("qpsk", {"phase_bits": 1}),
        ("qpsk", {"phase_bits": 3, "error_radius": 0.1}),
        (
            "qpsk",
            {"direct": 4 * gaussian(np.random.default_rng(0), 3, 4), "direct_error_radius": 0.5},
        ),
        ("16qam", {}),
        ("64qam", {"error_radius": 0.02, "grid_scale": 2}),
        (
            "qpsk",
            {
                "error_radius": 0.2,
                "error_weight": [[2, 1j, 0, 0], [-1j, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 9]],
            },
        ),
    ],
)
def test_algorithm_2_is_feasible_monotone_and_no_better_than_slp(modulation, options):
    rng = np.random.default_rng(1)
    cascaded, symbols = channels(rng, 3, elements=24), draw_symbols(rng, modulation, 3, 3)
    ours, theirs = (
        irssim.design(cascaded, symbols, modulation, 0, 1, scheme=name, **options)
        for name in ("slp", "slp-pgd")
    )
    assert theirs.feasible.all()
    assert (theirs.power >= ours.lower_bound).all()
    assert 0 < db(theirs.power.mean() / ours.power.mean()) < 9
    margin = options.get("error_radius", 0) * 24**0.5 + options.get("direct_error_radius", 0)
    shape = np.linalg.inv(np.linalg.cholesky(options.get("error_weight", np.eye(4))))
    for t, history in enumerate(theirs.history):
        assert len(history) > 1 and (np.diff(history) <= 0).all()
        effective = theirs.reflection[t] @ cascaded[t] + options.get("direct", 0)
        terms = (modulation, 1.0, margin, options.get("grid_scale", 1), shape)
        assert slack(effective, theirs.x[t], symbols[t], *terms) > -2e-6
    if "phase_bits" in options:
        assert theirs.reflection ** (2 ** options["phase_bits"]) == pytest.approx(-1)


def test_a_large_penalty_freezes_a_finite_resolution_surface():
    rng = np.random.default_rng(2)
    arrays = (channels(rng, 4, elements=32), draw_symbols(rng, "qpsk", 4, 3))
    usual, frozen = (
        irssim.design(*arrays, phase_bits=2, scheme="slp-pgd", solver=solver).power.mean()
        for solver in ({}, {"pgd_penalty": 10, "pgd_beta": 20})
    )
    assert db(frozen / usual) > 3


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("period", "inaccurate"), [(1, False), (1, True), (5, False), (5, True)])
def test_bad_solves_are_counted_and_never_used(monkeypatch, period, inaccurate):
    solve, calls = cp.Problem.solve, []

    def faulty(problem, **settings):
        calls.append(problem)
        if len(calls) % period:
            return solve(problem, **settings)
        if inaccurate:
            return solve(problem, **settings, max_iter=2)
        raise cp.SolverError("broken")

    monkeypatch.setattr(cp.Problem, "solve", faulty)
    (row,) = rows(schemes=["slp-pgd"], elements=16, blocks=3, symbols_per_block=2, repeats=1)
    assert row["solver_failures"] == len(calls) // period > 0
    if period == 1:
        assert (row["outage"], row["outage_proved"], row["mean_power_dbm"]) == (1, 0, None)
    else:
        assert row["ser_exact"] < 1.566e-3  # what was sent meets its target


def test_the_single_user_methods_agree_with_the_relaxations_bound():
    cascaded = channels(np.random.default_rng(3), 4, users=1, elements=12)
    symbols = np.array([[1], [-1], [1], [-1]])
    sdr, ao, slp = (
        irssim.design(cascaded, symbols, "bpsk", 0, 1, error_radius=0.2, scheme=name)
        for name in ("slp-sdr", "slp-ao", "slp")
    )
    for found in (sdr, ao, slp):
        assert (found.power > sdr.lower_bound * (1 + 1e-8)).all()
        assert db(found.power / sdr.lower_bound).max() < 0.02
        for t in range(4):
            effective = found.reflection[t] @ cascaded[t]
            assert slack(effective, found.x[t], symbols[t], "bpsk", 1.0, 0.2 * 12**0.5) > -1e-8
    assert all((np.diff(history) <= 1e-15).all() for history in ao.history)


@pytest.mark.parametrize("scheme", ["slp-ao", "slp-sdr"])
@pytest.mark.parametrize("form", ["error_link", "error_weight"])
def test_the_single_user_methods_send_the_best_signal_under_an_ellipsoid(scheme, form):
    rng = np.random.default_rng(6)
    bs_irs, irs_user = gaussian(rng, 8, 3) + 2, gaussian(rng, 4, 1, 8)
    weight = np.array([[2, 1j, 0], [-1j, 2, 0], [0, 0, 0.1]])
    keys, spread = {"error_link": "irs_user"}, bs_irs
    if form == "error_weight":
        keys, spread = {"error_weight": weight}, 8**0.5 * np.linalg.inv(np.linalg.cholesky(weight))
    arguments = {"bs_irs": bs_irs, "irs_user": irs_user}, np.ones((4, 1)), "bpsk", 0, 1
    found = irssim.design(*arguments, error_radius=0.8, scheme=scheme, **keys)
    best = irssim.design(*arguments, error_radius=0.8, **keys)
    assert (found.lower_bound <= np.minimum(found.power, best.power)).all()
    assert db(found.power / best.power).max() < 0.01
    for t in range(4):
        effective = found.reflection[t] * irs_user[t, 0] @ bs_irs
        x = cp.Variable(3, complex=True)
        worst = cp.real(effective @ x) - 0.8 * cp.norm(spread @ x)
        least = cp.Problem(cp.Minimize(cp.norm(x)), [worst >= 1]).solve("CLARABEL") ** 2
        x.value = found.x[t]
        assert worst.value == pytest.approx(1) and found.power[t] == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    "error",
    [
        {"error": "worst_case", "error_link": "irs_user", "delta": 0.3},
        {"error": "outdated", "csi_correlation": 0.97},
        {"error": "outdated", "csi_correlation": 0.97, "margin": "chance", "margin_factor": 1},
    ],
    ids=str,
)
def test_the_single_user_methods_need_the_power_of_slp_under_an_error_on_irs_user(error):
    keys = {"users": 1, "modulation": "bpsk", "elements": 8, "blocks": 6, "repeats": 1}
    slp, *others = rows(schemes=["slp", "slp-ao", "slp-sdr"], **keys | error)
    for row in others:
        assert row["mean_power_dbm"] == pytest.approx(slp["mean_power_dbm"], abs=0.05)
        assert (row["missed"], row["outage"]) == (slp["missed"], slp["outage"])


def test_randomisation_helps_where_the_relaxation_is_not_tight():
    arrays = (gaussian(np.random.default_rng(4), 4, 1, 20, 12), np.ones((4, 1)), "bpsk")
    few, many = (
        irssim.design(*arrays, scheme="slp-sdr", solver={"sdr_randomisations": n}) for n in (1, 500)
    )
    assert (many.power <= few.power).all() and many.power.sum() < few.power.sum()
    assert (many.power > many.lower_bound).all()


def test_lemma_1_folds_a_pair_of_eigenvectors_into_one():
    phases = np.exp(2j * np.pi * np.random.default_rng(5).random(6))
    pair = [np.concatenate([p.real, p.imag]) for p in (phases, 1j * phases)]
    lifted = 0.3 * np.outer(pair[0], pair[0]) + 0.7 * np.outer(pair[1], pair[1])
    assert reduce_rank(lifted) == pytest.approx(np.outer(phases, phases.conj()))
