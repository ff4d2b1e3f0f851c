"""Users' own channel models: registering them, and checking what they return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from irssim.channel.model import AXES, Channel, Draws, compose, is_whole
from irssim.errors import InputError, suggestion
from irssim.numerics.batches import join
from irssim.user_code import check_name, guarded, returned_array, warn_of_twins

C = TypeVar("C", bound=Callable[..., Any])

_registered: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class ChannelProblem:
    """One block's channel to draw, for K users, N elements and M antennas."""

    rng: np.random.Generator  # seeded by the run and the block
    users: int
    elements: int
    antennas: int
    parameters: Mapping[str, Any]  # the scenario's [parameters]


def register_channel(name: str) -> Callable[[C], C]:
    """A decorator that makes a function the channel model that `model = "name"` chooses.

    It takes a `ChannelProblem`, and returns a dict with `cascaded` (K, N, M), or with `bs_irs`
    (N, M) and `irs_user` (K, N), and perhaps with `direct` (K, M). User k's channel is then
    `reflection @ cascaded[k] + direct[k]`.

    >>> import irssim
    >>> @register_channel("flat")
    ... def flat(task):
    ...     return {"cascaded": np.full((task.users, task.elements, task.antennas), 1e-6)}
    >>> irssim.channels({"channel": {"model": "flat"}}, blocks=2).cascaded.shape
    (2, 3, 64, 4)
    """
    check_name(name, "channel")

    def register(function: C) -> C:
        if not callable(function):
            raise InputError(f"the channel model {name!r} must be a function")
        warn_of_twins(f"the channel model {name!r}", _registered.get(name), function)
        _registered[name] = function
        return function

    return register


def own_channels() -> list[Callable[..., Any]]:
    """The models that have been registered."""
    return list(_registered.values())


def find_channel(name: str) -> Callable[..., Any]:
    """A registered model. A name is never taken as a path to code."""
    if name not in _registered:
        hint = suggestion(name, _registered) + " " if _registered else ""
        raise InputError(f"unknown channel model {name!r}. {hint}It needs --plugin FILE.py.")
    return _registered[name]


@dataclass(frozen=True)
class OwnModel:
    """A user's function, as a channel model."""

    name: str
    function: Callable[..., Any]
    sizes: tuple[int, int, int]  # users, elements, antennas
    parameters: Mapping[str, Any]
    with_direct: bool
    links_apart: bool = False  # whether the error model or the surface needs bs_irs and irs_user

    def links(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """What the function returns, checked."""
        own_rng = np.random.default_rng(rng.integers(0, 2**63, 2))
        who = f"the channel model {self.name!r}"
        task = ChannelProblem(own_rng, *self.sizes, MappingProxyType(self.parameters))
        returned = guarded(who, self.function, task)
        items = returned.items() if isinstance(returned, Mapping) else ()
        given = {role: values for role, values in items if values is not None}
        reflected = set(given) - {"direct"}
        if (reflected and not is_whole(given)) or (task.elements and not reflected):
            raise InputError(
                f"{who} must return a dict with cascaded, or with bs_irs and irs_user, and perhaps "
                f"with direct. It returned {sorted(given) or type(returned).__name__}."
            )
        for role in ["direct"] * self.with_direct + ["irs_user"] * self.links_apart:
            if role not in given:
                apart = " apart from bs_irs, in place of cascaded" * (role == "irs_user")
                raise InputError(f"{who} returned no {role}, which this scenario needs{apart}")
        size = dict(zip(AXES["cascaded"], self.sizes, strict=True))
        return {
            role: returned_array(who, role, values, tuple(size[axis] for axis in AXES[role]))
            for role, values in given.items()
        }

    def draw(self, draws: Draws) -> Channel:
        """Each block's channel. The function is called once for each."""
        return join([self._one_block(draws.generator(block)) for block in range(len(draws))])

    def _one_block(self, rng: np.random.Generator) -> Channel:
        links = {role: link[None] for role, link in self.links(rng).items()}
        direct = links["direct"] if self.with_direct else None
        if "bs_irs" in links:
            return compose(links["bs_irs"], links["irs_user"], direct)
        return Channel(links.get("cascaded", np.zeros((1, *self.sizes), complex)), direct)

    def mean_gains(self) -> dict[str, float]:
        """From a few draws."""
        rng = np.random.default_rng(0)
        return join([self._one_block(rng) for _ in range(4)]).mean_gains()
