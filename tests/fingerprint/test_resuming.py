"""Runs of plugins that hold state, in one process."""

import json
import sys
from pathlib import Path
from types import ModuleType

import h5py
import pytest

import irssim
from irssim.channel import custom
from irssim.fingerprint import watch
from irssim.fingerprint.shallow import shallow_digest
from irssim.precoding import registry
from irssim.precoding.custom import plugins
from tests.support.running import rows, scenario

CODE = """
import irssim, numpy as np
calls, LOG, CACHE, GAIN, weights = 0, [], {}, 1.0, None
def ones(size):
    global calls, weights
    calls += 1
    LOG.append(size)
    if weights is None:
        weights = [np.ones(1)]
    if size not in CACHE:
        CACHE[size] = np.ones(size)
    return GAIN * weights[0] * CACHE[size]
@irssim.register_scheme("own")
def own(task):
    return ones(4), np.ones(8)
@irssim.register_channel("model")
def model(task):
    drawn = 1e-6 * ones(4) * task.rng.normal(size=(3, 8, 4))
    if task.parameters.get("stop") == calls:
        raise KeyboardInterrupt
    return {"cascaded": drawn}
"""
SMALL = {"schemes": ["own"], "elements": 8, "blocks": 2, "symbols_per_block": 4, "repeats": 1}
BOTH = SMALL | {"model": "model"}


@pytest.fixture(params=["copied", "original"])
def user(request, monkeypatch):
    """The user's module. That of a plugin file is called itself, and any other as a copy."""
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(custom, "_registered", {})
    monkeypatch.setattr(watch, "_stands_for", {})
    monkeypatch.setattr(plugins, "_plugins", {})
    monkeypatch.setattr(sys, "path", [*sys.path])
    (path := Path("p.py").resolve()).write_text(CODE)
    if request.param == "original":
        plugins.load_plugin(path)
        return sys.modules[custom.find_channel("model").__module__]
    module = ModuleType("users_code")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(compile(CODE, str(path), "exec"), vars(module))
    return module


@pytest.mark.parametrize("keys", [SMALL, BOTH])
def test_a_counter_a_log_and_a_cache_resume_and_extend(user, keys):
    first = rows(output="r.h5", **keys)
    assert rows(output="r.h5", **keys) == first
    irssim.channels(scenario(model="model", elements=8), 2)  # it shares the scheme's state
    longer = keys | {"blocks": 4, "sweep": {"snr_db": [10, 12]}}
    assert rows(output="r.h5", **longer) == rows(**longer)
    assert user.calls and user.LOG and user.CACHE


def test_they_resume_however_a_call_ends(user):
    first = rows(output="r.h5", **BOTH)
    with pytest.raises(irssim.InputError, match="budget"):
        rows(**BOTH | {"schemes": ["wmmse"]})
    with pytest.raises(irssim.InputError, match="seed"):
        rows(output="r.h5", seed=99, **BOTH)
    with pytest.raises(KeyboardInterrupt):
        irssim.channels(scenario(parameters={"stop": user.calls + 3}, **BOTH))
    assert rows(output="r.h5", **BOTH) == first


def test_edited_lazy_weights_are_refused_and_stay_so(user):
    first = rows(output="r.h5", **BOTH)
    user.weights[0] *= 2
    for _ in range(2):
        with pytest.raises(irssim.InputError, match=r"code of channel model.*code of scheme"):
            rows(output="r.h5", **BOTH)
    assert rows(**BOTH) != first


def test_the_users_own_call_is_a_change(user):
    rows(output="r.h5", **SMALL)
    user.own(None)
    with pytest.raises(irssim.InputError, match="the code of scheme 'own'"):
        rows(output="r.h5", **SMALL)


def store_shallow_digests(user):
    digests = {"own": user.own, "channel.model: model": user.model}
    with h5py.File("r.h5", "r+") as file:
        file.attrs["digests"] = json.dumps({k: shallow_digest(v) for k, v in digests.items()})


def test_a_shallow_digest_resumes_with_empty_state(user):
    first = rows(output="r.h5", **BOTH)
    store_shallow_digests(user)
    user.calls, user.LOG, user.CACHE, user.weights = 0, [], {}, None
    assert rows(output="r.h5", **BOTH) == first


def test_a_shallow_digest_that_saw_too_little_is_not_called_a_change(user):
    user.ones(4)
    rows(output="r.h5", **BOTH)
    store_shallow_digests(user)
    with pytest.raises(irssim.InputError, match=r"model 'model' may.*scheme 'own' may") as error:
        rows(output="r.h5", **BOTH)
    assert str(error.value).count("an earlier irssim did not record enough of it to tell") == 2
    assert "differ" not in str(error.value) and "the code" not in str(error.value)
