"""Drawn channels against closed forms, and every scheme in every kind of layout."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import irssim
from irssim.channel.arrays import Array
from irssim.precoding.built_in import BUILT_IN
from irssim.report.charts import make_chart
from irssim.simulation.plan import make_plan
from tests.support.inputs import draw_symbols
from tests.support.references import db, half_planes, qpsk_ser
from tests.support.running import command, rows, run, scenario

PLACED = {"bs_position_m": [0, 0, 10], "irs_position_m": [50, 0, 5], "user_position_m": [46, 6, 1]}
SIGHT = {"rician_k_db": "inf", "rician_iu_db": "inf"}
BI, IU, BU = np.linalg.norm([[50, 0, 5], [4, 6, 4], [46, 6, 9]], axis=1)
COMPILED = [name for name, s in BUILT_IN.items() if s.compiled]
WAVELENGTH = 0.299792458 / 3


def draw(blocks=1, **keys):
    return irssim.channels(scenario(**keys), blocks)


def test_the_circles_mean_gains_and_line_of_sight():
    drawn = draw(3000, users=4, elements=16, d_bi_m=10, d_iu_m=6, direct_link=True)
    assert np.mean(abs(drawn.cascaded) ** 2) / (1e-6 * 10**-2.5 * 6**-2.8) == pytest.approx(
        1, rel=0.02
    )
    sight = abs(drawn.bs_irs.mean()) ** 2 / np.mean(abs(drawn.bs_irs) ** 2)
    assert sight == pytest.approx(10**0.3 / (1 + 10**0.3), rel=0.02)
    distances = np.abs(10 + 6 * np.exp(2j * np.pi * np.arange(1000) / 1000))
    assert np.mean(abs(drawn.direct) ** 2) / np.mean(1e-3 * distances**-3.5) == pytest.approx(
        1, rel=0.06
    )


@pytest.mark.parametrize("keys", [{}, PLACED | {"user_radius_m": 2}])
def test_a_direct_link_leaves_the_other_draws_alone(keys):
    assert (draw(2, direct_link=True, **keys).cascaded == draw(2, **keys).cascaded).all()


def test_each_link_has_its_own_gain_and_rician_factor():
    losses = {"loss_bi_db": 20, "loss_bu_db": 40, "rician_iu_db": 10, "rician_bu_db": -3}
    drawn = draw(3000, elements=8, direct_link=True, **PLACED, **losses)
    for link, gain_db, factor_db in (
        (drawn.bs_irs, -20 - 2.5 * db(BI), 3),
        (drawn.irs_user, -30 - 2.8 * db(IU), 10),
        (drawn.direct, -40 - 3.5 * db(BU), -3),
    ):
        assert db(np.mean(abs(link) ** 2)) == pytest.approx(gain_db, abs=0.05)
        factor = np.mean(abs(link.mean(axis=0)) ** 2) / link.var(axis=0).mean()
        assert db(factor) == pytest.approx(factor_db, abs=0.15)
    assert (drawn.cascaded == drawn.irs_user[..., None] * drawn.bs_irs[:, None]).all()


def test_users_are_uniform_in_their_disc():
    keys = {"elements": 0, "bs_position_m": [0, 0, 3], "user_position_m": [0, 0, 0], "alpha_bu": 2}
    drawn = draw(3000, user_radius_m=8, rician_bu_db="inf", reference_loss_db=0, **keys)
    areas = (1 / abs(drawn.direct[..., 0]) ** 2 - 9) / 64
    assert np.quantile(areas, [0.1, 0.5, 1]) == pytest.approx([0.1, 0.5, 1], abs=0.02)
    assert drawn.cascaded is drawn.bs_irs is None


def test_the_far_field_has_the_steering_vector_and_the_near_field_does_not():
    azimuth, elevation = 0.5, 0.3
    direction = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
    row, column = np.divmod(np.arange(12), 4)
    steering = np.exp(2j * np.pi * 0.4 * (column * direction[1] + row * direction[2]))
    keys = {"bs_position_m": [9, 0, 0], "irs_position_m": [0, 0, 0], "irs_facing": [1, 0, 0]}
    keys |= {"elements": 12, "irs_spacing": 0.4, "users": 1} | SIGHT
    far, near = (draw(user_position_m=d * direction, **keys).irs_user[0, 0] for d in (1e5, 0.2))
    assert far / far[0] == pytest.approx(steering, abs=1e-4)
    assert abs(near / near[0] - steering).max() > 0.3
    corner = 0.4 * WAVELENGTH * np.array([0, -1.5, -1])
    phase = -2j * np.pi * np.linalg.norm(0.2 * direction - corner) / WAVELENGTH
    assert near[0] / abs(near[0]) == pytest.approx(np.exp(phase))


@pytest.mark.parametrize("keys", [{}, PLACED | {"irs_position_m": [[50, 0, 5], [50, 9, 5]]}])
def test_the_covariance(keys):
    surfaces = 2 if keys else 1
    spread = {"irs_spacing": 0.125, "irs_correlation": "isotropic", "bs_correlation": 0.6}
    sizes = {"elements": 6 * surfaces, "rician_k_db": "-inf", "path_loss": False}
    drawn = draw(4000, direct_link=True, **sizes, **spread, **keys)
    places = np.transpose(np.divmod(np.arange(6), 3))
    isotropic = np.sinc(0.25 * np.linalg.norm(places[:, None] - places, axis=2))
    elements, antennas = np.kron(np.eye(surfaces), isotropic), 0.6 ** abs(np.c_[:4] - np.r_[:4])
    for samples, expected in (
        (drawn.irs_user, elements),
        (drawn.direct, antennas),
        (drawn.bs_irs, np.kron(elements, antennas)),
    ):
        flat = samples.reshape(-1, len(expected))
        assert flat.T @ flat.conj() / len(flat) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("spacing", "largest"), [(1 / 8, 29.023), (1 / 4, 10.364), (1 / 2, 5.379)])
def test_bjornson_and_sanguinettis_largest_eigenvalue(spacing, largest):
    covariance = Array(1600, 40, spacing, "isotropic").covariance()
    assert np.linalg.eigvalsh(covariance)[-1] == pytest.approx(largest, abs=1e-3)


def test_one_users_power_under_pure_line_of_sight():
    gain = 4 * 64**2 * 1e-6 * BI**-2.5 * IU**-2.8
    for row in rows(schemes=["slp", "blp"], users=1, blocks=2, **PLACED, **SIGHT):
        assert row["mean_power_dbm"] == pytest.approx(10 - 80 - db(gain), abs=0.01)


def test_channels_are_a_runs_own():
    keys = {"users": 1, "antennas": 1, "seed": 3, "user_radius_m": 2} | PLACED
    gains = abs(draw(7, **keys).cascaded).sum(axis=(1, 2, 3)) ** 2
    assert rows(blocks=7, **keys)[0]["mean_power_dbm"] == pytest.approx(db(np.mean(1e-7 / gains)))
    with pytest.raises(irssim.InputError, match="elements is swept"):
        draw(sweep={"elements": [4, 8]})


def test_zero_forcing_in_the_textbook_setting():
    """The mean of trace((HHᴴ)⁻¹) is K/(M − K)."""
    keys = {"elements": 0, "path_loss": False, "noise_dbm": 0, "antennas": 8, "blocks": 1500}
    (row,) = rows(schemes=["zf"], symbols_per_block=4, **keys)
    assert row["power_low_dbm"] < 10 + db(3 / 5) < row["power_high_dbm"]
    assert row["ser_exact"] == pytest.approx(qpsk_ser(10))


@pytest.mark.parametrize(
    "layout",
    [
        {"elements": 0, "phase_bits": 2},
        {"files": {"direct": {"path": "d.npy", "axes": ["draw", "user", "antenna"]}}},
        PLACED
        | {"irs_position_m": [[50, 0, 5], [40, 14, 5]], "user_radius_m": 3, "direct_link": True},
    ],
)
@pytest.mark.parametrize(
    "errors",
    [
        {"delta": 0.003, "error_weight": [1, 2, 1, 3]},
        {"delta": 0.003, "error": "worst_case", "modulation": "16qam"},
        {"error": "pilots", "pilot_power_dbm": 70},
    ],
)
def test_every_scheme_runs(layout, errors):
    np.save("d.npy", draw(3, elements=0).direct)
    schemes = [name for name in COMPILED if name != "tdma" or "modulation" not in errors]
    for row in rows(
        schemes=schemes, power_dbm=40, blocks=3, symbols_per_block=6, **layout | errors
    ):
        assert row["outage"] == 0 and row["mean_power_dbm"] == pytest.approx(40)
        assert row["ser_exact"] < (0.9 if row["scheme"] == "mrt" else 0.5)


def test_where_the_relaxation_is_loose_a_general_solver_does_no_better():
    keys = {"elements": 16, "direct_link": True, "rician_bu_db": "inf", "user_radius_m": 3}
    drawn, rng = draw(6, **PLACED, **SIGHT, **keys), np.random.default_rng(0)
    symbols = draw_symbols(rng, "qpsk", 6, 3)
    ours, theirs = irssim.design(drawn.cascaded, symbols, direct=drawn.direct), []
    for cascaded, direct, sent, power in zip(
        drawn.cascaded, drawn.direct, symbols, ours.power, strict=True
    ):
        planes = [(k, *plane) for k in range(3) for plane in half_planes("qpsk", sent[k])]

        def slacks(v, cascaded=cascaded, direct=direct, planes=planes, unit=power**0.5 / 1e-5):
            points = (np.exp(1j * v[:16]) @ cascaded + direct) @ v[16:].view(complex) * unit
            return [(normal.conj() * points[k]).real - offset for k, normal, offset in planes]

        limits = {"type": "ineq", "fun": slacks}
        found = [
            minimize(lambda v: v[16:] @ v[16:], rng.normal(size=24), constraints=limits)
            for _ in range(3)
        ]
        theirs.append(power * min((each.fun for each in found if each.success), default=np.inf))
    assert db(ours.power.sum() / ours.lower_bound.sum()) > 0.3
    assert -1 < np.median(db(ours.power / theirs)) < 0.1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PLACED | {"user_position_m": [50, 0, 5]}, "user 1 is at the same place as the surface"),
        (PLACED | {"irs_position_m": [0, 0, 10]}, "surface and the base station are at the same"),
        (PLACED | {"user_position_m": [48, 0, 5], "user_radius_m": 3}, "Lower user_radius_m"),
        (PLACED | {"irs_facing": [1, 0]}, "faces away from the base station"),
        (PLACED | {"irs_facing": [-1, -2]}, "faces away from user 1"),
        (PLACED | {"irs_rows": 5}, "irs_rows = 5 does not divide"),
        (
            PLACED | {"irs_position_m": [[50, 0, 1], [50, 2, 1], [50, 4, 1]]},
            "cannot share elements",
        ),
        (PLACED | {"user_position_m": [[1, 1, 1], [2, 2, 2]]}, "2 entries for 3 users"),
        (PLACED | {"user_position_m": [46, 6]}, "a height and others none"),
        (PLACED | {"d_bi_m": 40}, "positions replace d_bi_m"),
        ({"bs_position_m": [0, 0]}, "come together"),
        ({"bs_position_m": [0]}, r"expected \[x, y\]"),
        ({"rician_iu_db": 3}, "needs positions"),
        ({"irs_correlation": 1.5}, "between neighbouring elements"),
        ({"elements": 0, "schemes": ["slp-pgd"]}, "slp-pgd optimises a surface"),
    ],
)
def test_mistakes_are_named_before_any_work(keys, message):
    with pytest.raises(irssim.InputError, match=message):
        make_plan(scenario(**keys))


def test_a_moving_user_is_drawn_against_its_coordinate():
    sweep = {"user_position_m": [[x, 6, 1] for x in (45, 30, 40)]}
    results = run("r.h5", sweep=sweep, users=1, blocks=2, **PLACED)
    chart = make_chart([irssim.load("r.h5")], [""], y="mean_power_dbm")
    assert (chart.x_title, chart.curves[0].x.tolist()) == ("User position x (m)", [30, 40, 45])
    assert irssim.load("r.h5").rows() == results.rows()
    assert command("compare", "r.h5").returncode == 0
    assert "The layout from above" in Path("r-compare.html").read_text("utf-8")


def test_check_draws_the_layout_and_set_takes_a_position():
    Path("s.toml").write_text("[channel]\n" + "\n".join(f"{k} = {v}" for k, v in PLACED.items()))
    finished = command("check", "s.toml", "--set", "user_position_m=[40,5,1]", "--plot", "f.png")
    assert "1 points" in finished.stdout and Path("f.png").stat().st_size > 5000
