"""Free-space loss, antenna gains and aperture elements, against closed forms."""

import math

import numpy as np
import pytest

import irssim
from irssim.precoding.built_in import BUILT_IN
from tests.support.references import db
from tests.support.running import rows, scenario

LIGHT = 299_792_458
FREE = {"reference_loss_db": "free_space", "alpha_bi": 2, "alpha_iu": 2, "alpha_bu": 2}
SIGHT = {"rician_k_db": math.inf, "rician_iu_db": math.inf, "antennas": 1, "users": 1}
WALL = {"irs_element": "aperture", "irs_position_m": [0, 0, 0], "irs_facing": [1, 0, 0]}
PANEL = FREE | SIGHT | WALL | {"bs_position_m": [8, -6, 0], "user_position_m": [2, 9.8, 0]}


def drawn(blocks=1, **keys):
    return irssim.channels(scenario(**keys), blocks)


def best_gain(**keys):
    return np.abs(drawn(**keys).cascaded).sum() ** 2


@pytest.mark.parametrize("carrier_ghz", [0.9, 28])
@pytest.mark.parametrize("key", ["reference_loss_db", "loss_bu_db"])
def test_a_direct_link_follows_friis(carrier_ghz, key):
    keys = {"bs_position_m": [0, 0], "user_position_m": [30, 40], "elements": 0, "alpha_bu": 2}
    keys |= {key: "Free space", "bs_gain_dbi": 8, "user_gain_dbi": -3, "rician_bu_db": math.inf}
    friis = 10**0.5 * (LIGHT / (carrier_ghz * 1e9) / (4 * np.pi * 50)) ** 2
    assert np.abs(drawn(carrier_ghz=carrier_ghz, **keys).direct) ** 2 == pytest.approx(friis)


@pytest.mark.parametrize("layout", [{}, PANEL])
def test_an_antennas_gain_is_on_every_link_that_ends_there(layout):
    plain = drawn(direct_link=True, **layout)
    gained = drawn(direct_link=True, bs_gain_dbi=7, user_gain_dbi=2, **layout)
    for link, expected in (("bs_irs", 7), ("irs_user", 2), ("direct", 9), ("cascaded", 9)):
        ratio = getattr(gained, link) / getattr(plain, link)
        assert ratio == pytest.approx(10 ** (expected / 20))


@pytest.mark.parametrize("distance", [0.002, 0.03, 0.19, 0.5, 3, 100])
@pytest.mark.parametrize(("elements", "spacing"), [(1024, 0.5), (81, 0.25)])
def test_the_gains_to_all_elements_sum_to_the_solid_angle(distance, elements, spacing):
    keys = PANEL | {"elements": elements, "irs_spacing": spacing}
    incident = drawn(**keys | {"bs_position_m": [distance, 0, 0]}).bs_irs
    reflected = drawn(**keys | {"user_position_m": [distance, 0, 0]}).irs_user
    side = elements**0.5 * spacing * LIGHT / 3e9
    share = math.asin(side**2 / (side**2 + 4 * distance**2)) / np.pi
    for link in (incident, reflected):
        assert (np.abs(link) ** 2).sum() == pytest.approx(share, rel=5e-3)


@pytest.mark.parametrize(("elements", "spacing"), [(64, 0.5), (256, 0.25), (24, 0.4)])
def test_far_away_the_best_phases_deliver_the_radar_equation(elements, spacing):
    station, user, normal = np.array([[300, -200, 50], [40, 500, -90], [2, 1, 0.5]])
    keys = {"bs_position_m": station, "user_position_m": user, "irs_facing": normal}
    keys |= {"elements": elements, "irs_spacing": spacing, "carrier_ghz": 28}
    area = elements * (spacing * LIGHT / 28e9) ** 2
    lengths = np.linalg.norm([station, user], axis=1)
    cosines = np.array([station, user]) @ normal / lengths / np.linalg.norm(normal)
    expected = area**2 * cosines.prod() / (4 * np.pi * lengths.prod()) ** 2
    assert db(best_gain(**PANEL | keys)) == pytest.approx(db(expected), abs=1e-4)
    (row,) = rows(schemes=["blp"], blocks=1, **PANEL | keys)
    assert row["mean_power_dbm"] == pytest.approx(-70 - db(expected), abs=1e-3)


@pytest.mark.parametrize("height", [0.002, 1])
def test_no_size_of_surface_delivers_more_than_was_sent(height):
    keys = {"bs_position_m": [height, 0, 0], "user_position_m": [height, 0.001, 0]}
    sizes = [n**2 for n in (1, 3, 15, 255)]
    gains = [best_gain(elements=n, **PANEL | keys) for n in sizes]
    assert gains == sorted(gains) and 0.15 < gains[-1] <= 0.25


def test_a_wider_spacing_adds_gaps_and_no_gain():
    """64 half-wave elements, lit from the front at 20 m, and a user 10 m off at 45°."""
    keys = {"bs_position_m": [20, 0, 0], "user_position_m": [50**0.5, 50**0.5, 0]}
    keys |= {"carrier_ghz": 28, "sweep": {"irs_spacing": [0.5, 1, 2]}}
    area = 64 * (LIGHT / 28e9 / 2) ** 2
    needed_dbm = -70 - db(area**2 * 0.5**0.5 / (4 * np.pi * 20 * 10) ** 2)
    powers = [row["mean_power_dbm"] for row in rows(schemes=["zf"], blocks=1, **PANEL | keys)]
    assert powers == pytest.approx([needed_dbm] * 3, abs=0.005)
    assert needed_dbm == pytest.approx(54.24, abs=0.005)


@pytest.mark.parametrize("spacing", [0.25, 0.5, 1, 2])
def test_no_phases_send_out_more_than_the_elements_intercept(spacing):
    """Users all over a far hemisphere add up the power, each for its own solid angle."""
    radius, turns = 1000, 32
    cosines, weights = np.polynomial.legendre.leggauss(16)
    cosine, azimuth = np.meshgrid((cosines + 1) / 2, 2 * np.pi * np.arange(turns) / turns)
    sine = np.sqrt(1 - cosine**2)
    places = radius * np.stack([cosine, sine * np.cos(azimuth), sine * np.sin(azimuth)], axis=-1)
    keys = PANEL | {"elements": 4, "irs_spacing": spacing, "users": 128}
    groups = places.reshape(-1, 128, 3)
    links = np.vstack([drawn(**keys | {"user_position_m": each}).irs_user[0] for each in groups])
    solid_angles = np.tile(weights, turns) * np.pi / turns
    antennas = solid_angles * radius**2 / ((LIGHT / 3e9) ** 2 / (4 * np.pi))  # that fit in each
    most = np.linalg.eigvalsh(links.conj().T @ (antennas[:, None] * links))[-1]
    assert 0.5 < most <= 1


@pytest.mark.parametrize("height", [0.01, 0.1, 0.5])
def test_near_a_surface_with_gaps_only_the_elements_intercept(height):
    """The flux through nine half-wave squares that are 1.5 wavelengths apart."""
    wavelength, steps = LIGHT / 3e9, 200
    within = ((np.arange(steps) + 0.5) / steps - 0.5) / 2
    along = wavelength * (np.array([[-1.5], [0], [1.5]]) + within).ravel()
    flux = height / (4 * np.pi * ((along[:, None] - 0.02) ** 2 + along**2 + height**2) ** 1.5)
    keys = {"elements": 9, "irs_spacing": 1.5, "bs_position_m": [height, 0.02, 0]}
    collected = (np.abs(drawn(**PANEL | keys).bs_irs) ** 2).sum()
    assert collected == pytest.approx(flux.sum() * (wavelength / 2 / steps) ** 2, rel=5e-3)


def test_each_element_of_each_surface_has_its_own_distance_and_angle():
    """One row each, along y and along −x. The scattering has the same mean gain."""
    keys = {"irs_position_m": [[0, 0, 0], [2, -1, 0]], "irs_facing": [[1, 0, 0], [0, 1, 0]]}
    keys |= {"bs_position_m": [3, 2, 1], "user_position_m": [[1, 0.2, 0], [2, 1, 0]], "users": 2}
    keys |= {"elements": 16, "irs_rows": 1, "carrier_ghz": 1, "alpha_iu": 2.6}
    wavelength, steps = LIGHT / 1e9, (np.arange(8) - 3.5)[:, None] * LIGHT / 2e9
    places = np.vstack([steps * [0, 1, 0], [2, -1, 0] - steps * [1, 0, 0]])
    rays = np.array(keys["user_position_m"])[:, None] - places
    lengths = np.linalg.norm(rays, axis=2)
    cosines = (rays * np.repeat(keys["irs_facing"], 8, axis=0)).sum(axis=2) / lengths
    gains = (wavelength / (4 * np.pi)) ** 2 * lengths**-2.6 * np.pi * cosines
    sight = np.sqrt(gains) * np.exp(-2j * np.pi * lengths / wavelength)
    assert drawn(**PANEL | keys).irs_user[0] == pytest.approx(sight)
    keys |= {"rician_iu_db": 0, "irs_correlation": "isotropic"}
    assert (np.abs(drawn(4000, **PANEL | keys).irs_user) ** 2).mean(0) == pytest.approx(gains, 0.06)


def test_a_user_who_strays_behind_the_surface_gets_nothing_from_it():
    keys = PANEL | {"user_position_m": [0, 5, 0], "user_radius_m": 1, "elements": 4}
    reached = drawn(400, **keys).irs_user.any(axis=(1, 2))
    assert reached.mean() == pytest.approx(0.5, abs=0.08)
    for row in rows(schemes=["slp", "blp"], blocks=400, symbols_per_block=1, **keys):
        assert row["outage"] == pytest.approx(1 - reached.mean())


@pytest.mark.parametrize("error", ["ball", "outdated"])
def test_a_surface_that_is_lit_edge_on_changes_nothing(error):
    keys = PANEL | {"bs_position_m": [0, 9, 0], "rician_iu_db": 0, "direct_link": True}
    keys |= {"antennas": 2, "bs_facing": [1, 0, 0]}  # both in the surface's plane
    keys |= {"error": error, "csi_correlation": 0.9999, "delta": 0.01}
    found = rows(schemes=["slp", "slp-no-irs", "blp", "blp-no-irs"], blocks=4, **keys)
    powers = [row["mean_power_dbm"] for row in found]
    assert powers[::2] == pytest.approx(powers[1::2], abs=0.01)


@pytest.mark.parametrize("name", [n for n, scheme in BUILT_IN.items() if scheme.compiled])
def test_one_user_in_the_near_field_gets_the_best_phases_from_every_scheme(name):
    keys = PANEL | {"user_position_m": [0.3, 0.1, 0], "elements": 64, "modulation": "bpsk"}
    links = drawn(**keys | {"direct_link": True, "rician_bu_db": math.inf})
    keys |= {"direct_link": True, "rician_bu_db": math.inf, "power_dbm": -25, "blocks": 1}
    (row,) = rows(schemes=[name], **keys)
    reflected = 0 if name.endswith("no-irs") else np.abs(links.cascaded).sum()
    snr = (reflected + abs(links.direct.item())) ** 2 * 10**5.5
    if name.endswith("random"):
        assert row["ser_exact"] > math.erfc(snr**0.5) / 2
    else:
        assert row["ser_exact"] == pytest.approx(math.erfc(snr**0.5) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"irs_element": "aperture"}, "irs_element needs positions"),
        ({"loss_bi_db": "friis"}, 'a number of dB or "free_space"'),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(irssim.InputError, match=message):
        drawn(**keys)
