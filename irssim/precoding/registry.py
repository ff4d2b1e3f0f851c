"""Finding a scheme by its name: a built-in one, or a user's."""

from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from typing import Any, TypeVar

from irssim.constellation import Constellation, constellation
from irssim.errors import InputError, suggestion
from irssim.fingerprint.ownership import ENTRY_POINT_GROUP
from irssim.precoding.built_in import BUILT_IN, LATER_NAMES, PLUGIN_FORMS
from irssim.precoding.scheme import Scheme
from irssim.spelling import normal_name
from irssim.user_code import check_name, warn_of_twins

C = TypeVar("C", bound=Callable[..., Any])


_registered: dict[str, Scheme] = {}


def built_in_name(name: str) -> str | None:
    """The built-in scheme that spellings such as "SLP_block" stand for."""
    normal = normal_name(name, "-")
    return normal if normal in BUILT_IN else None


def register_scheme(name: str, kind: str = "symbol") -> Callable[[C], C]:
    """A decorator that makes a function or class the scheme `name`.

    The function takes a `SymbolProblem` and returns `(x, reflection)`, or None for an outage. A
    class is instantiated without arguments for each block and target, and then called likewise.
    With `kind="batch"` it takes a `BatchProblem` and returns both for all of its vectors; with
    `kind="block"` it takes a `BlockProblem` and returns `(beams, reflection)`.
    User k receives `(reflection @ task.cascaded[k] + task.direct[k]) @ x`.

    >>> import irssim, numpy as np
    >>> @register_scheme("inversion")
    ... def inversion(task):
    ...     reflection = np.ones(task.cascaded.shape[1])
    ...     wanted = np.sqrt(task.snr * task.noise_power) * task.symbols
    ...     return np.linalg.pinv(reflection @ task.cascaded) @ wanted, reflection
    >>> scenario = {"schemes": ["inversion"], "run": {"blocks": 1}}
    >>> irssim.run(scenario, workers=1, progress=False).rows()[0]["violations"]
    0.0
    """
    check_name(name, "scheme")
    if kind not in PLUGIN_FORMS:
        raise InputError(f"unknown kind of scheme {kind!r}. {suggestion(str(kind), PLUGIN_FORMS)}")
    if built_in_name(name) not in (None, *LATER_NAMES):
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")

    def register(design: C) -> C:
        if not callable(design):
            raise InputError(f"the scheme {name!r} must be a function or a class")
        earlier = _registered[name].custom if name in _registered else None
        warn_of_twins(f"the scheme {name!r}", earlier, design)
        _registered[name] = replace(PLUGIN_FORMS[kind], name=name, custom=design)
        return design

    return register


def built_in_among(name: str, function: str, takes: Callable[[Scheme], bool]) -> Scheme:
    """The built-in scheme `name`, if it is one of those that a public `function` takes."""
    scheme = BUILT_IN.get(built_in_name(str(name)) or "")
    if scheme is None or not takes(scheme):
        choices = suggestion("", [each.name for each in BUILT_IN.values() if takes(each)])
        raise InputError(f"scheme: {function}() does not take {name!r}. {choices}")
    return scheme


def constellation_of(built_in: Scheme | None, modulation: str, users: int) -> Constellation:
    """The one that a result's scheme sends. A user's is None, so no plugin need be loaded."""
    if built_in is None:
        return constellation(modulation)
    return built_in.constellation(modulation, users)


def may_switch(name: str) -> bool:
    """Whether the scheme sets the surface for every symbol, or is a plugin that is not loaded."""
    scheme = _registered.get(name) or BUILT_IN.get(name)
    return scheme is None or scheme.switches


def own_schemes() -> list[Scheme]:
    """Those that have been registered."""
    return list(_registered.values())


def _is_own(name: str) -> bool:
    return name in _registered or name in metadata.entry_points(group=ENTRY_POINT_GROUP).names


def find_scheme(name: str) -> Scheme:
    """A built-in, registered or installed scheme. A name is never taken as a path to code."""
    if (built_in := built_in_name(name)) and not (built_in in LATER_NAMES and _is_own(name)):
        return BUILT_IN[built_in]
    if name not in _registered:
        installed = metadata.entry_points(group=ENTRY_POINT_GROUP)
        if name not in installed.names:
            known = [*BUILT_IN, *_registered, *installed.names]
            raise InputError(
                f"unknown scheme {name!r}. {suggestion(name, known)} "
                "A scheme of your own needs --plugin FILE.py."
            )
        try:
            design = installed[name].load()
            if name not in _registered:  # else its module has, perhaps as another kind
                register_scheme(name)(design)
        except Exception as error:
            raise InputError(f"the installed scheme {name!r} failed to load: {error!r}") from error
    return _registered[name]
