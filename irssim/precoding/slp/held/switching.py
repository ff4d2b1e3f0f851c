"""Symbol-level precoding on a surface that cannot take a new setting for every symbol.

Each function takes a problem of one block, and `own` (R, N): the best setting for each row alone.
"""

from collections import Counter

import numpy as np

from irssim.constellation import symmetry_classes
from irssim.precoding.problem import Problem
from irssim.precoding.slp.held.grouping import Grouping, members_of
from irssim.precoding.slp.held.search import Groups, HeldSearch

_STARTS = 3
_ROUNDS = 4
_SETTLED = 0.995  # a round that leaves more of the power than this is the last


def held_for_runs(problem: Problem, amplitudes: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A setting (R, N) for each row, shared by runs of `surface.hold` consecutive ones.

    Runs of the same symmetry classes share one search, and a run of a single class needs none.
    """
    _, classes, _ = symmetry_classes(problem.constellation, problem.symbols[0])
    hold, patterns = problem.surface.hold, dict[tuple[int, ...], int]()
    members: list[np.ndarray] = []
    counts, pattern_of_run = [], []
    for start in range(0, len(classes), hold):
        run = classes[start : start + hold].tolist()
        pattern = tuple(sorted(run))
        pattern_of_run.append(patterns.setdefault(pattern, len(patterns)))
        if len(patterns) > len(members):
            times, row_of = Counter(pattern), {each: row for row, each in enumerate(run, start)}
            members.append(np.array([row_of[each] for each in times]))
            counts.append(np.array(list(times.values())))
    pattern_of_row = np.repeat(pattern_of_run, hold)[: len(classes)]
    search, settings = HeldSearch(problem, amplitudes), _blends(problem, own, members)
    _refit(search, own, members, counts, settings, None)
    if problem.margins.any():
        grid_scale = search.grid_scales(settings[None, pattern_of_row])
        _refit(search, own, members, counts, settings, grid_scale)
    return settings[pattern_of_row]


def stored_settings(problem: Problem, amplitudes: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A setting (R, N) for each row, of which at most `surface.stored` differ.

    From a few groupings of like rows, it alternates between fitting each setting to its rows and
    giving each row its best setting.
    """
    search, rng, found = HeldSearch(problem, amplitudes), problem.random.generator(0), []
    grouping, counts = Grouping(problem), problem.counts[0]
    for _ in range(_STARTS if len(own) <= 32 else 1):
        chosen = grouping.first_groups(rng)
        members = members_of(chosen, grouping.count)
        settings, grid_scale = _blends(problem, own, members), None
        total, unfitted = np.inf, members
        for _ in range(_ROUNDS):
            _refit(search, own, unfitted, [counts[rows] for rows in unfitted], settings, grid_scale)
            if problem.margins.any() and grid_scale is None:
                grid_scale = search.grid_scales(settings[None, chosen])
                continue
            chosen, powers = _best_settings(search, grouping, members, settings, grid_scale)
            fitted, members = members, members_of(chosen, grouping.count)
            unfitted = [
                rows[:0] if np.array_equal(rows, old) else rows
                for rows, old in zip(members, fitted, strict=True)
            ]
            before, total = total, powers @ counts
            if total > _SETTLED * before:
                break
        found.append((total, settings[chosen]))
    return min(found, key=lambda each: each[0])[1]


def _refit(
    search: HeldSearch,
    own: np.ndarray,
    members: list[np.ndarray],
    counts: list[np.ndarray],
    settings: np.ndarray,
    grid_scale: np.ndarray | None,
) -> None:
    """Fit each of `settings` to its members, in place. One without members stays as it is."""
    sizes = np.array([len(rows) for rows in members])
    rows, weights = np.concatenate(members), np.concatenate(counts)
    several, shares = sizes > 1, (sizes > 1).repeat(sizes)
    settings[sizes == 1] = own[rows[~shares]]
    if several.any():
        groups = Groups(rows[shares], weights[shares], sizes[several])
        settings[several] = search.refit(groups, grid_scale, settings[several])


def _best_settings(
    search: HeldSearch,
    grouping: Grouping,
    members: list[np.ndarray],
    settings: np.ndarray,
    grid_scale: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The best of the settings that each row is offered, and the row's power there."""
    chosen, least = np.zeros(len(grouping.vectors), int), np.full(len(grouping.vectors), np.inf)
    for c, setting in enumerate(settings):
        rows = grouping.offered(c, members[c])
        offer = Groups(rows, np.ones(len(rows)), np.array([len(rows)]))
        powers = np.minimum(search.powers(offer, grid_scale, setting[None]), 1e200)
        better = powers < least[rows]
        chosen[rows[better]], least[rows[better]] = c, powers[better]
    return chosen, least


def _blends(problem: Problem, own: np.ndarray, members: list[np.ndarray]) -> np.ndarray:
    """A start for each group, which keeps a part of its members' own settings."""
    return problem.surface.response.toward(np.array([own[rows].sum(axis=0) for rows in members]))
