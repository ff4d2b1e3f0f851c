"""A scheme runs with what it declares, and refuses the rest by name."""

import pytest

import irssim
from irssim.errors import refuse
from irssim.precoding.built_in import BUILT_IN, PLUGIN_FORMS
from irssim.precoding.scheme import Phases, Scheme
from irssim.precoding.support import Feature
from irssim.refusals import schemes
from irssim.refusals.schemes import scheme_refusals
from irssim.scenario.point import DEFAULTS
from irssim.scenario.surfaces import build_surface
from irssim.simulation.plan import make_plan
from tests.support.running import rows, scenario

ASKED_BY = {
    Feature.TARGET: ({"snr_db": 3, "power_dbm": None}, "power_dbm"),
    Feature.NO_DIRECT_LINK: ({"direct_link": False}, "direct_link"),
    Feature.NO_SURFACE: ({"elements": 0, "direct_link": True}, "elements = 0"),
    Feature.OTHER_KINDS: ({"kind": "beyond_diagonal"}, "beyond_diagonal"),
    Feature.REAL_ELEMENTS: ({"response": "practical"}, "response"),
    Feature.LIMITED_SWITCHING: ({"hold_symbols": 2}, "hold_symbols"),
    Feature.SEVERAL_USERS: ({"users": 2}, "users = 2"),
    Feature.BEYOND_BPSK: ({"modulation": "8psk"}, "8psk"),
    Feature.DIRECT_LINK: ({"direct_link": True}, "direct_link"),
    Feature.FINITE_RESOLUTION: ({"phase_bits": 2}, "phase_bits"),
    Feature.ELLIPTICAL_ERROR: ({"error_weight": [1, 2], "delta": 0.01}, "error_weight"),
}


@pytest.mark.parametrize("feature", Feature)
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_feature_runs_or_is_refused_as_declared(name, feature):
    scheme, (asking, cause) = BUILT_IN[name], ASKED_BY[feature]
    keys = {"users": 1, "antennas": 2, "elements": 4, "modulation": "bpsk", "power_dbm": 40}
    keys |= {"direct_link": scheme.needs_direct_link, "symbols_per_block": 3} | asking
    keys = {key: value for key, value in keys.items() if value is not None}
    if feature in scheme.supports:
        (row,) = rows(schemes=[name], blocks=1, repeats=1, **keys)
        each = 2 if scheme.takes_turns and keys["users"] == 2 else 3
        assert row["outage"] == 0 and row["symbols"] == each * keys["users"]
    else:
        with pytest.raises(irssim.InputError, match=f"{name} .*{cause}"):
            make_plan(scenario(schemes=[name], **keys))


def test_a_scheme_that_claims_nothing_has_no_feature_and_no_shortcut():
    silent = Scheme("silent", "slp.schemes:slp", phases=Phases.PER_SYMBOL)
    assert not silent.supports and not silent.shortcuts
    point = DEFAULTS.at({"power_dbm": 20.0})
    with pytest.raises(irssim.InputError, match="silent needs the direct link"):
        refuse(scheme_refusals(silent, point, build_surface(point)))


@pytest.mark.parametrize(
    "scheme", [*BUILT_IN.values(), *PLUGIN_FORMS.values()], ids=lambda s: s.location
)
def test_every_scheme_refuses_a_feature_that_is_new(scheme, monkeypatch):
    monkeypatch.setattr(schemes, "features", lambda point, surface: {"OFDM": "subcarriers = 64"})
    with pytest.raises(irssim.InputError, match="cannot take subcarriers = 64"):
        refuse(scheme_refusals(scheme, DEFAULTS, build_surface(DEFAULTS)))
