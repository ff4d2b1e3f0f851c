"""Every warning has a code, by which a filter or a scenario silences it."""

import pickle
import re
import warnings
from pathlib import Path

import pytest

import irssim
from irssim.report.tables import results_text
from irssim.simulation.plan import make_plan
from irssim.warning_codes import CODES
from tests.support.running import ROOT, command, run, scenario

# An idle key and a slip before the run, and heavy outage after it.
NOISY = {"pilot_length": 9, "relative_width": 10, "max_power_dbm": 5, "blocks": 2, "elements": 8}
RELEASED = """empty-file encoding per-user-list state-table state-guess registered-twice unit
idle-key real-channel out-of-scale over-limit large-error qam-grid extrapolated
passive-gain free-space default-loss within-reference tiny-layout nobody-behind gaps
too-dense near-field unlit long-run outage hidden-outage rare-fades rare-blocks
not-screened rising-ser stuck wild-power broken-promise mistuned unequal-limit
corrected unlike-results"""


def caught(action, ignored=None):
    with warnings.catch_warnings(record=True, action="always") as found:
        if ignored:
            warnings.filterwarnings("ignore", ignored, irssim.ScenarioWarning)
        action()
    return [each for each in found if each.category is irssim.ScenarioWarning]


def codes(action, ignored=None):
    return [each.message.code for each in caught(action, ignored)]


def test_a_warning_ends_in_its_code_and_points_at_the_caller():
    found = caught(lambda: irssim.run(scenario(**NOISY), workers=1, progress=False))
    assert [each.message.code for each in found] == ["unit", "idle-key", "outage"]
    for each in found:
        assert str(each.message).endswith(f" [{each.message.code}]") and each.filename == __file__
        assert pickle.loads(pickle.dumps(each.message)).code == each.message.code


def test_one_that_a_user_makes_has_no_code():
    assert (str(own := irssim.ScenarioWarning("mine")), own.code) == ("mine", "")


@pytest.mark.parametrize("code", ["unit", "idle-key", "outage"])
def test_a_filter_or_the_scenario_silences_one_code(code):
    others = [each for each in ("unit", "idle-key", "outage") if each != code]
    assert codes(lambda: run(**NOISY), rf".*\[{code}\]") == others
    assert codes(lambda: run(silence=[code], **NOISY)) == others


def test_a_filter_on_the_start_of_the_text_still_works():
    assert "idle-key" not in codes(lambda: run(**NOISY), "pilot_length has no effect")


def test_a_scenario_silences_what_is_found_while_it_is_read():
    text = 'name = "caf\xe9"\n[system]\nelements = 4\n'
    Path("s.toml").write_bytes(text.encode("cp1252"))
    assert codes(lambda: make_plan("s.toml", ["delta=[0,0,0]"])) == ["encoding", "per-user-list"]
    Path("s.toml").write_bytes(f'silence = "encoding"\n{text}'.encode("cp1252"))
    assert codes(lambda: make_plan("s.toml")) == []


def test_what_was_found_before_an_error_is_still_said():
    Path("s.toml").write_bytes('name = "caf\xe9"\nnonsense = 1\n'.encode("cp1252"))
    with pytest.warns(irssim.ScenarioWarning, match="1252"), pytest.raises(irssim.InputError):
        make_plan("s.toml")


def test_silence_is_no_part_of_a_result():
    first = run("r.h5", silence=["outage"], **NOISY)
    assert run("r.h5", **NOISY).rows() == first.rows()
    assert "has outage of up to" in results_text(first)


def test_the_command_prints_the_code_and_takes_it():
    Path("s.toml").write_text("[csi]\npilot_length = 9\n[system]\nelements = 4\n")
    assert "[idle-key]" in command("check", "s.toml").stderr
    assert "warning" not in command("check", "s.toml", "--set", "silence=gaps,idle-key").stderr


@pytest.mark.parametrize("given", [{"unit", "outage"}, "unit, outage"])
def test_codes_may_be_a_set_or_one_text(given):
    assert sorted(irssim.Scenario(silence=given).silence) == ["outage", "unit"]


def test_an_unknown_code_is_refused_and_a_parameter_keeps_the_name():
    with pytest.raises(irssim.InputError, match=r"no warning's code.*Did you mean idle-key"):
        make_plan({"silence": ["idle_key"]})
    assert irssim.Scenario(parameters={"silence": 3}).parameters == {"silence": 3}


def test_the_codes_stay_and_are_those_that_are_given():
    sources = [p for p in ROOT.glob("irssim/**/*.py") if p.name != "warning_codes.py"]
    given = (
        r'(?:yield \(?|warn\(\s*\(|append\(\(|[\[*] *\(\(?|^ +\()\s*"([a-z-]+)",\s+(?:f?["\']|\w)'
    )
    used = {
        code
        for path in sources
        if "warning_codes" in (text := path.read_text("utf-8"))
        for code in re.findall(given, text, re.MULTILINE)
    }
    assert set(RELEASED.split()) <= set(CODES) <= used
