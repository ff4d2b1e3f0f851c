"""Designs on STAR, beyond-diagonal and active surfaces, checked on the true surface."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import irssim
from tests.support.inputs import draw_symbols, gaussian
from tests.support.kinds import KINDS, TrueLink, arguments, true_link
from tests.support.references import db, half_planes, slack

SURFACES = KINDS | {
    "star, 1 bit": KINDS["star"] | {"phase_bits": 1},
    "star in lossy groups": KINDS["star"]
    | {"group_size": 2, "insertion_loss_db": 2, "users_behind": 2},
    "halves, 2 bits": KINDS["halves"] | {"phase_bits": 2},
    "lossy eights": KINDS["pairs"] | {"connected_elements": 8, "insertion_loss_db": 2},
    "active, 3 bits": KINDS["active"] | {"phase_bits": 3, "group_size": 2},
}
CASES = {
    "plain": ("qpsk", 0.0, {}),
    "direct link and error": ("8psk", 0.03, {"direct": True}),
    "QAM with error": ("16qam", 0.01, {}),
    "more users than antennas": ("qpsk", 0.01, {"antennas": 2}),
    "QAM on one antenna": ("16qam", 0.0, {"antennas": 1, "users": 2, "elements": 32}),
    "line of sight": ("qpsk", 0.0, {"rician": 1e30, "elements": 32}),
}


def checked_designs(link, symbols, modulation, radius, **options):
    """Designs for unit targets, each of which holds on the true surface."""
    scale = 1.3 if radius and "qam" in modulation else 1.0
    direct_radius = 0.0 if link.direct is None else radius
    options |= {"error_radius": radius, "direct_error_radius": direct_radius, "grid_scale": scale}
    made = irssim.design(link.links, symbols, modulation, 0, **arguments(link), **options)
    for x, reflection, power, sent in zip(
        made.x, made.reflection, made.power, symbols, strict=True
    ):
        link.assert_possible(reflection)
        if power < np.inf:
            shift = link.worst_shift(reflection, x, link.kind == "beyond_diagonal")
            margins = radius * shift / np.linalg.norm(x) + direct_radius
            given = link.effective(reflection), x, sent, modulation, link.noise**0.5, margins, scale
            assert slack(*given) > -1e-6
            assert link.power(x) == pytest.approx(power)
    assert (made.lower_bound <= made.power).all()
    return made


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", SURFACES)
def test_every_design_holds_on_the_true_surface(name, case):
    modulation, radius, sizes = CASES[case]
    link = true_link(1, SURFACES[name], **sizes)
    symbols = draw_symbols(np.random.default_rng(2), modulation, 6, len(link.irs_user))
    made = checked_designs(link, symbols, modulation, radius)
    if "phase_bits" not in link.keys:
        assert made.feasible.all()
        # Under an error the bound may leave out most of what the margin costs.
        assert np.median(db(made.power / made.lower_bound)) < (1.0 if radius else 0.1)


@pytest.mark.parametrize("name", ["star", "fours", "active"])
def test_a_channel_for_each_vector_gives_the_same_designs(name):
    links = [true_link(seed, KINDS[name]) for seed in range(3)]
    symbols, given = draw_symbols(np.random.default_rng(0), "qpsk", 3, 3), arguments(links[0])
    stacked = {role: np.array([link.links[role] for link in links]) for role in links[0].links}
    together = irssim.design(stacked, symbols, **given)
    for link, sent, power in zip(links, symbols, together.power, strict=True):
        assert irssim.design(link.links, sent, **given).power == pytest.approx(power, rel=1e-3)
    assert (
        irssim.design(links[0].links, symbols[:0], **given).reflection.shape[1:]
        == together.reflection.shape[1:]
    )


def relaxation(link, symbols):
    """The least power if a setting's outer product may be any matrix of its cells' traces."""
    (users, elements), antennas = link.irs_user.shape, link.bs_irs.shape[1]
    if link.kind == "star":
        units, cells = np.eye(2 * elements).reshape(-1, 2, elements), np.tile(range(elements), 2)
    else:
        size = link.keys.get("connected_elements", 1)
        units = np.eye(elements * size).reshape(-1, elements // size, size, size)
        cells = np.arange(elements // size).repeat(size**2)
    rows = np.array([link.effective(unit) for unit in units]) * (link.gain**0.5 or 1)
    lifted, count = cp.Variable((len(rows) + antennas,) * 2, hermitian=True), len(rows)
    constraints = [lifted >> 0]
    constraints += [cp.real(cp.diag(lifted)[:count] @ (cells == c)) == 1 for c in set(cells)]
    for k in range(users):
        received = cp.sum(cp.multiply(rows[:, k], lifted[:count, count:]))
        for normal, offset in half_planes("qpsk", symbols[k]):
            constraints.append(cp.real(normal.conj() * received) >= offset * link.noise[k] ** 0.5)
    cost = np.eye(antennas) + link.gain * link.bs_irs.conj().T @ link.bs_irs
    objective = cp.Minimize(cp.real(cp.sum(cp.multiply(cost.conj(), lifted[count:, count:].T))))
    return cp.Problem(objective, constraints).solve(solver="SCS", eps=1e-7) + elements * link.added


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["star", "pairs", "fours", "active"])
def test_the_bound_is_that_of_the_semidefinite_relaxation(name, seed):
    link = true_link(seed, KINDS[name], elements=4 if name == "fours" else 6, antennas=2)
    symbols = draw_symbols(np.random.default_rng(seed), "qpsk", 1, 3)
    made, relaxed = checked_designs(link, symbols, "qpsk", 0.0), relaxation(link, symbols[0])
    assert -0.04 < db(made.lower_bound[0] / relaxed) < 1e-4 < db(made.power[0] / relaxed) + 2e-4


@pytest.mark.parametrize(("direct", "radius", "gap_db"), [(False, 0.01, 0.1), (True, 0.08, 2)])
def test_the_bound_holds_where_margins_follow_the_split(direct, radius, gap_db):
    """SciPy searches the split, the phases and x, with each side's exact margin."""
    link = true_link(3, KINDS["star"], 2, 4, 2, direct, rician=10.0)
    rng, symbols = np.random.default_rng(0), irssim.constellation("qpsk").points[[0, 1]]
    made = checked_designs(link, symbols[None], "qpsk", radius)

    def slacks(point):
        cells, x = np.split(point.view(complex), [8])
        reflection = cells.reshape(2, 4) / np.linalg.norm(cells.reshape(2, 4), axis=0)
        margins = radius * (link.worst_shift(reflection, x, False) + direct * np.linalg.norm(x))
        received = link.effective(reflection) @ x
        return [
            (normal.conj() * received[k]).real - margins[k] - offset
            for k in range(2)
            for normal, offset in half_planes("qpsk", symbols[k])
        ]

    options = {"method": "SLSQP", "constraints": {"type": "ineq", "fun": slacks}}
    found = [minimize(lambda p: p[16:] @ p[16:], rng.normal(size=20), **options) for _ in range(2)]
    best = min(each.fun for each in found if each.success)
    assert -gap_db < db(made.lower_bound[0] / best) < 1e-4 and db(made.power[0] / best) < 0.05


def test_a_star_surface_of_one_bit_comes_near_an_exhaustive_search():
    """With BPSK on one antenna, each of a grid of splits is tried with every pair of signs."""
    for seed in range(5):
        link = true_link(seed, KINDS["star"] | {"phase_bits": 1}, 2, 2, 1)
        made = checked_designs(link, np.ones((1, 2)), "bpsk", 0.0)
        angles = np.array(list(itertools.product(np.linspace(0, 2 * np.pi, 120), repeat=2)))
        paths = link.irs_user * link.bs_irs[:, 0]
        received = np.array([np.cos(angles) @ paths[0], np.sin(angles) @ paths[1]])
        turned = (received[..., None] * np.exp(1j * np.linspace(0, np.pi, 60))).real
        assert db(made.power[0] * turned.min(axis=0).max() ** 2) < 0.1


BEAMS = {"blp": {}, "zf": {}, "blp-random": {}, "blp-no-irs": {}}
BEAMS |= {name: {"power_dbm": 45} for name in ("mmse", "mrt", "wmmse", "blp ")}


@pytest.mark.parametrize("radius", [0.0, 0.02])
@pytest.mark.parametrize("name", SURFACES)
def test_beams_hold_on_the_true_surface(name, radius):
    link, rng = true_link(4, SURFACES[name], direct=True), np.random.default_rng(0)
    for scheme, budget in BEAMS.items():
        options = arguments(link) | budget | {"error_radius": radius, "scheme": scheme.strip()}
        made = irssim.beamform(link.links, 0, **options)
        seen = TrueLink({}, link.bs_irs, link.irs_user, link.direct) if "no-irs" in scheme else link
        if seen is link:
            link.assert_possible(made.reflection)
        effective = link.effective(made.reflection)
        assert seen.power(made.beams) == pytest.approx(made.power), scheme
        assert sinr(effective, made.beams, seen.noise) == pytest.approx(made.sinr), scheme
        if budget:
            assert db(made.power) == pytest.approx(15), scheme
            continue
        errors = gaussian(rng, 300, *link.irs_user.shape, 1 if link.kind[0] == "b" else 4)
        errors *= radius / np.linalg.norm(errors, axis=(2, 3), keepdims=True)
        matrices = link.matrices(made.reflection)
        if link.kind == "beyond_diagonal":
            moved = (errors.mT @ matrices @ link.bs_irs)[:, :, 0]
        else:
            moved = (matrices @ errors).sum(axis=2)
        assert sinr(effective + moved, made.beams, seen.noise).min() > 1 - 1e-3, scheme


def sinr(effective, beams, noise):
    gains = np.abs(effective @ beams.T) ** 2
    own = np.einsum("...kk->...k", gains)
    return own / (gains.sum(axis=-1) - own + noise)


@pytest.mark.parametrize("name", ["star", "pairs", "fours", "connected"])
def test_held_settings_reach_the_best_gain_of_one_user(name):
    link = true_link(
        5, KINDS[name] | {"users_behind": 1} if name == "star" else KINDS[name], 1, 16, 1
    )
    size = 1 if name == "star" else link.keys.get("connected_elements", 16)
    lengths = [np.linalg.norm(each.reshape(-1, size), axis=1) for each in link.links.values()]
    for scheme in ("blp", "zf"):
        made = irssim.beamform(link.links, 0, scheme=scheme, **arguments(link))
        assert made.power == pytest.approx((lengths[0] @ lengths[1]) ** -2, rel=1e-3)


@pytest.mark.parametrize("size", [2, 8])
def test_a_random_network_is_uniform_whatever_the_channel(size):
    """Θ = V·Vᵀ has E|Θ_ii|² = 2/(L + 1), and half of that off the diagonal."""
    bs_irs, irs_user = np.eye(size)[:, :1], np.eye(size)[:1].repeat(3000, axis=0)[:, None]
    links, surface = {"bs_irs": bs_irs, "irs_user": irs_user}, {"kind": "beyond_diagonal"}
    made = irssim.beamform(links, scheme="blp-random", surface=surface)
    column = made.reflection[:, 0, :, 0]
    expected = (1 + np.eye(size)[0]) / (size + 1)
    assert (np.abs(column) ** 2).mean(axis=0) == pytest.approx(expected, rel=0.07)
    assert np.abs(column.mean(axis=0)).max() < 0.05


@pytest.mark.parametrize("sizes", [{}, {"antennas": 3, "direct": True}, {"rician": 30.0}], ids=str)
def test_more_connections_never_cost_power(sizes):
    symbols = draw_symbols(np.random.default_rng(0), "qpsk", 8, 3)
    for seed in range(3):
        costs = []
        for size in (1, 2, 4, 8, 16):
            link = true_link(seed, KINDS["pairs"] | {"connected_elements": size}, **sizes)
            given = arguments(link)
            powers = [irssim.beamform(link.links, scheme=s, **given).power for s in ("blp", "zf")]
            rated = irssim.beamform(link.links, scheme="wmmse", power_dbm=35, **given)
            powers += [
                np.prod(1 / (1 + rated.sinr)),
                *irssim.design(link.links, symbols, **given).power,
            ]
            costs.append(db(powers))
        assert np.diff(costs, axis=0).max() < 0.02
