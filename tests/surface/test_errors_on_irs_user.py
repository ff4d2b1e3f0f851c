"""An error on the links from the surface, whose margin can be wider than the worst error."""

import numpy as np
import pytest

import irssim
from tests.support.inputs import draw_symbols
from tests.support.kinds import KINDS, arguments, true_link
from tests.support.references import slack

ON_HOP = {"error_link": "irs_user"}
QPSK = irssim.constellation("qpsk").points


@pytest.mark.parametrize("size", [0.2, 0.3])
def test_unlike_users_have_a_bound_below_their_optimum(size):
    """Each user hears one element, and the network gives it √2·x. Either error takes 2·size·x."""
    links = {"bs_irs": np.ones((4, 1)), "irs_user": np.eye(4)[:2]}
    radii = {"error_radius": [size, 0], "direct_error_radius": [0, 2 * size]}
    made = irssim.design(
        links, QPSK[[0, 0]], snr_db=0, noise_power=1, surface=KINDS["connected"], **radii, **ON_HOP
    )
    assert 0.49 < made.lower_bound <= 0.5 / (1 - 2 * size) ** 2 <= made.power


CASES = {name: (keys, 0.1) for name, keys in (KINDS | {"diagonal": {}}).items()}
CASES |= {"halves alone": (KINDS["halves"], 0.0), "lossy": ({"response": "practical"}, 0.0)}


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_no_design_that_withstands_the_worst_error_is_below_the_bound(name, antennas):
    """Each design is scaled down until the true worst error just reaches a half-plane."""
    (keys, direct_radius), radius = CASES[name], 0.25
    for seed in range(6):
        link = true_link(seed, keys, 2, 16, antennas, direct=True, rician=0.0)
        symbols = draw_symbols(np.random.default_rng(seed), "qpsk", 4, 2)
        options = arguments(link) | ON_HOP | {"direct_error_radius": direct_radius}
        made = irssim.design(link.links, symbols, snr_db=0, error_radius=radius, **options)
        assert made.feasible.any()
        for t in np.flatnonzero(made.feasible):
            x, reflection = made.x[t], made.reflection[t]
            margins = (
                radius * link.worst_shift(reflection, x, True) / np.linalg.norm(x) + direct_radius
            )
            spare = slack(
                link.effective(reflection), x, symbols[t], "qpsk", link.noise**0.5, margins
            )
            assert spare > -1e-6
            assert made.lower_bound[t] <= link.power(x / (1 + spare * 2**0.5))


@pytest.mark.parametrize("name", ["pairs", "fours", "connected"])
def test_a_vector_without_a_design_still_has_a_possible_network(name):
    link = true_link(0, KINDS[name], users=2)
    made = irssim.design(link.links, QPSK[:2], error_radius=100, **arguments(link))
    assert not made.feasible
    link.assert_possible(made.reflection)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"surface": KINDS["pairs"], "error_radius": 0.1}, 'Set error_link = "irs_user"'),
        (ON_HOP | {"error_weight": [1, 2, 3, 4]}, "error_weight does not apply"),
        (ON_HOP | {"cascaded": np.ones((3, 16, 4))}, "needs the two links apart"),
        ({"error_link": "bs_irs"}, "error_link: 'bs_irs' is not known"),
    ],
)
def test_the_link_of_an_error_is_never_guessed(options, words):
    options = {"cascaded": true_link(0, {}).links} | options
    with pytest.raises(irssim.InputError, match=words):
        irssim.design(symbols=QPSK[:3], **options)
    with pytest.raises(irssim.InputError, match=words):
        irssim.beamform(**options)
