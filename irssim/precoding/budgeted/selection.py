"""The users to whom zero forcing with water-filling gives the largest weighted sum rate.

Channels are divided by σ. A user's floor is the power that buys it an SNR of 1, over its weight.
Water-filling gives it the power weight·(level − floor) and the rate weight·log(level/floor). A set
in which a floor is above the level is passed over, since it does better without that user. See
docs/solver.md#weighted-sum-rate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import copy, copy_matrix, correlation, energy, scaled

EXACT_SUBSETS = 2**20  # with more sets of users than this, the search is not exhaustive
_FURTHER_SUBSETS = 2**16  # that branch and bound then visits, if users outnumber antennas
_DEPENDENT = 1e-20  # the share of a channel's energy that may be rounding error after nulling


class Selection(NamedTuple):
    """A set of users that grows by Gram-Schmidt steps. A first axis d is for its first d users."""

    weights: np.ndarray  # (K,)
    budget: float
    least: np.ndarray  # (K,): a residual of no more energy than this counts as zero
    members: np.ndarray  # (D,), where D = min(K, M)
    residuals: np.ndarray  # (D, K, M): each channel, less its projection on the members'
    projections: np.ndarray  # (D, K, D): that projection, as a combination of the members' channels
    floors: np.ndarray  # (D + 1, D): the members'
    untried: np.ndarray  # (D, K): the users that may still join
    surpluses: np.ndarray  # (K,)


def best_users(
    effective: np.ndarray, weights: np.ndarray, budget: float
) -> tuple[np.ndarray, np.ndarray]:
    """For channels (B, K, M): the users (B, K) and their rates (B,) in nats.

    There are none if no user has a weight and a channel.
    """
    if effective.shape[2] > 2 * len(weights):  # the same inner products, in K columns
        effective = np.asarray(np.linalg.qr(effective.mT, "r")).mT
    effective, selection = frozen(effective, complex), _new_selection(effective, weights, budget)
    chosen = np.zeros(effective.shape[:2], bool)
    rates = np.zeros(len(effective))
    visits = EXACT_SUBSETS
    if count_subsets(int(np.count_nonzero(weights)), len(selection.members)) > EXACT_SUBSETS:
        for users, channel in zip(chosen, effective, strict=True):
            users[_greedy_with_swaps(selection, channel)] = True
        visits = _FURTHER_SUBSETS if len(weights) > len(selection.members) else 0
    _user_selection(selection, effective, chosen, visits, rates)
    return chosen, rates


def by_size(among: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The blocks (J,) and users (J, size) of the sets `among` (B, K), for each size above 0."""
    sizes = among.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]).tolist():
        blocks = np.flatnonzero(sizes == size)
        yield blocks, np.nonzero(among[blocks])[1].reshape(-1, size)


def count_subsets(users: int, most: int) -> int:
    """How many sets of 1 to `most` users there are."""
    return sum(math.comb(users, size) for size in range(1, most + 1))


def water_filling(
    gains: np.ndarray, weights: np.ndarray, budget: float, among: np.ndarray | bool = True
) -> np.ndarray:
    """The powers that maximise Σ weight·log(1 + gain·power), for positive gains and weights.

    From arrays (..., K) they are (..., S, K): for the sets of users `among` (S, K), or one of all.
    """
    floors, weights = 1 / (gains * weights), weights[..., None, :] * among
    above = floors[..., None, :] - floors[..., None]  # in which a tiny budget is not rounded away
    served = weights * (weights @ np.maximum(above, 0) < budget)
    return np.asarray(served * (budget - served @ above) / served.sum(axis=-1, keepdims=True))


def _new_selection(effective: np.ndarray, weights: np.ndarray, budget: float) -> Selection:
    users, most = len(weights), min(effective.shape[1:])
    return Selection(
        weights=np.array(weights, float),
        budget=budget,
        least=np.zeros(users),
        members=np.zeros(most, np.int64),
        residuals=np.zeros((most, *effective.shape[1:]), complex),
        projections=np.zeros((most, users, most), complex),
        floors=np.zeros((most + 1, most)),
        untried=np.zeros((most, users), bool),
        surpluses=np.zeros(users),
    )


def _greedy_with_swaps(selection: Selection, channel: np.ndarray) -> list[int]:
    """Add the best user while that pays. Then drop or replace one, and so on until nothing pays."""
    members, best = list[int](), 0.0
    while True:
        kept = [members[:i] + members[i + 1 :] for i in range(len(members))]
        if len(members) < len(selection.members):
            kept.insert(0, members)
        for others in kept:
            rates = np.zeros(len(selection.weights))
            alone = _rates_with_one_more(selection, channel, np.array(others, np.int64), rates)
            if max(alone, rates.max()) > best * (1 + 1e-9):
                members = others if alone >= rates.max() else [*others, int(rates.argmax())]
                best = max(alone, rates.max())
                break
        else:
            return members


@entry_point
def _rates_with_one_more(
    selection: Selection, channel: np.ndarray, members: np.ndarray, rates: np.ndarray
) -> float:
    """The rate of `members`. `rates` receives that with each further user."""
    size = len(members)
    _load(selection, channel)
    for depth in range(size):
        _join(selection, depth, members[depth])
        _project(selection, depth)
    alone = _fill(selection, size)[0] if size else 0.0
    for user in range(len(rates)):
        if _gain(selection, size, user) > 0.0:
            _join(selection, size, user)
            rates[user] = _fill(selection, size + 1)[0]
    return alone


@entry_point
def _user_selection(
    selection: Selection, effective: np.ndarray, chosen: np.ndarray, visits: int, rates: np.ndarray
) -> None:
    for block in range(len(rates)):
        _load(selection, effective[block])
        rates[block] = _branch_and_bound(selection, chosen[block], visits)


@kernel
def _load(selection: Selection, channel: np.ndarray) -> None:
    copy_matrix(selection.residuals[0], channel)
    for user in range(len(channel)):
        least = _DEPENDENT * correlation(channel, user, user).real
        selection.least[user] = least if selection.weights[user] > 0.0 else np.inf


@kernel
def _branch_and_bound(selection: Selection, chosen: np.ndarray, visits: int) -> float:
    """Improve on the `chosen` users, and return their rate. No set is visited twice."""
    best, level = _rate_to_beat(selection, chosen)
    depth, untried = 0, selection.untried
    untried[0] = True
    while depth >= 0 and visits > 0 and best > 0.0:
        user, bound = _best_candidate(selection, depth, level)
        if user < 0 or bound <= best * (1 + 1e-12):
            depth -= 1
            continue
        untried[depth, user], visits = False, visits - 1
        _join(selection, depth, user)
        rate, its_level = _fill(selection, depth + 1)
        if rate > best:
            best, level = rate, its_level
            chosen[:] = False
            for i in range(depth + 1):
                chosen[selection.members[i]] = True
        if depth + 1 < len(selection.members):
            _project(selection, depth)
            copy(untried[depth + 1], untried[depth])
            depth += 1
    return best


@kernel
def _rate_to_beat(selection: Selection, chosen: np.ndarray) -> tuple[float, float]:
    """The rate and level of the `chosen` users. If none is, the best single one is chosen."""
    size = 0
    for user in range(len(chosen)):
        if chosen[user]:
            _join(selection, size, user)
            if size + 1 < len(selection.members):
                _project(selection, size)
            size += 1
    if size:
        return _fill(selection, size)
    best, level = 0.0, 0.0
    for user in range(len(chosen)):
        if _gain(selection, 0, user) > 0.0:
            _join(selection, 0, user)
            rate, its_level = _fill(selection, 1)
            if rate > best:
                best, level = rate, its_level
                chosen[:] = False
                chosen[user] = True
    return best, level


@kernel
def _best_candidate(selection: Selection, depth: int, level: float) -> tuple[int, float]:
    """The untried user of largest surplus, or −1; and a bound on the rate with any untried users.

    At any level, a set's rate is at most budget/level plus its users' surpluses. No floor falls
    when another user joins, so no surplus rises.
    """
    weights, surpluses = selection.weights, selection.surpluses
    bound, first = selection.budget / level, -1
    for i in range(depth):
        bound += weights[selection.members[i]] * _surplus(level / selection.floors[depth, i])
    for user in range(len(weights)):
        gain = _gain(selection, depth, user) if selection.untried[depth, user] else 0.0
        surpluses[user] = weights[user] * _surplus(level * weights[user] * gain) if gain else -1.0
    for _ in range(len(selection.members) - depth):
        user = int(surpluses.argmax())
        if surpluses[user] < 0.0:
            break
        if first < 0:
            first = user
        bound += surpluses[user]
        surpluses[user] = -1.0
    return first, bound


@kernel
def _surplus(ratio: float) -> float:
    """The most of rate − power/level, per weight, for a user with this ratio of level to floor."""
    return max(np.log(ratio) - (ratio - 1.0) / ratio, 0.0) if ratio > 1.0 else 0.0


@kernel
def _gain(selection: Selection, depth: int, user: int) -> float:
    """The user's SNR per watt beside the first `depth` members; zero if it cannot join them."""
    gain = correlation(selection.residuals[depth], user, user).real
    return gain if gain > selection.least[user] else 0.0


@kernel
def _join(selection: Selection, depth: int, user: int) -> None:
    """Make `user` the member after the first `depth`, and set all their floors."""
    weights, floors = selection.weights, selection.floors
    gain = correlation(selection.residuals[depth], user, user).real
    for i in range(depth):
        rise = energy(selection.projections[depth, user, i]) / gain
        floors[depth + 1, i] = floors[depth, i] + rise / weights[selection.members[i]]
    floors[depth + 1, depth] = 1.0 / (gain * weights[user])
    selection.members[depth] = user


@kernel
def _project(selection: Selection, depth: int) -> None:
    """Take the residual of the member at `depth` out of every channel."""
    member = selection.members[depth]
    residuals, projections = selection.residuals[depth], selection.projections[depth]
    gain = correlation(residuals, member, member).real
    for user in range(len(residuals)):
        part = scaled(correlation(residuals, user, member), 1.0 / gain)
        left, projected = selection.residuals[depth + 1], selection.projections[depth + 1]
        for m in range(residuals.shape[1]):
            left[user, m] = residuals[user, m] - part * residuals[member, m]
        for i in range(depth):
            projected[user, i] = projections[user, i] - part * projections[member, i]
        projected[user, depth] = part


@kernel
def _fill(selection: Selection, size: int) -> tuple[float, float]:
    """The first `size` members' rate in nats, or zero if one gets no power; and their level.

    `abs` keeps the compiler from adding a tiny budget to a floor before the floors cancel.
    """
    floors, highest = selection.floors[size], 0.0
    for i in range(size):
        highest = max(highest, floors[i])
    spare, total = selection.budget, 0.0
    for i in range(size):
        weight = selection.weights[selection.members[i]]
        spare -= weight * abs(highest - floors[i])
        total += weight
    if not spare > 0.0:
        return 0.0, highest
    rate = 0.0
    for i in range(size):
        water = spare / total + abs(highest - floors[i])
        rate += selection.weights[selection.members[i]] * np.log1p(water / floors[i])
    return rate, highest + spare / total
