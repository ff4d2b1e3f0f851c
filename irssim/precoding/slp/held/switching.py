"""Symbol-level precoding on a surface that cannot take a new setting for every symbol."""

import numpy as np

from irssim.constellation import symmetry_classes
from irssim.precoding.problem import Problem
from irssim.precoding.slp.held.grouping import Grouping, members_of
from irssim.precoding.slp.held.search import Assessor, HeldSearch

_STARTS = 3
_ROUNDS = 4
_SETTLED = 0.995  # a round that leaves more of the power than this is the last


def held_for_runs(
    problem: Problem, amplitudes: np.ndarray, own: np.ndarray, assess: Assessor
) -> np.ndarray:
    """A setting (R, N) for each row, shared by runs of `surface.hold` consecutive ones.

    `own` (R, N) holds the rows' best settings. A run of one symmetry class keeps that.
    """
    _, classes, _ = symmetry_classes(problem.constellation, problem.symbols)
    runs: dict[bytes, list[np.ndarray]] = {}
    for rows in np.split(np.arange(len(classes)), range(0, len(classes), problem.surface.hold)[1:]):
        runs.setdefault(np.sort(classes[rows]).tobytes(), []).append(rows)
    search, settings = HeldSearch(problem, amplitudes), own.copy()
    for robust in range(1 + problem.margins.any()):
        grid_scale = assess(settings)[1] if robust else None
        for alike in runs.values():
            _, first, counts = np.unique(classes[alike[0]], return_index=True, return_counts=True)
            rows = alike[0][first]
            setting = own[rows[0]]
            if len(rows) > 1:
                start = settings[rows[0]] if robust else _blend(problem, own[rows])
                setting = search.refit(rows, counts, start, grid_scale)
            settings[np.concatenate(alike)] = setting
    return settings


def stored_settings(
    problem: Problem, amplitudes: np.ndarray, own: np.ndarray, assess: Assessor
) -> np.ndarray:
    """A setting (R, N) for each row, of which at most `surface.stored` differ.

    From a few groupings of like rows, it alternates between fitting each setting to its rows and
    giving each row its best setting.
    """
    search, rng, found = HeldSearch(problem, amplitudes), problem.random(), []
    grouping = Grouping(problem)
    for _ in range(_STARTS if len(own) <= 32 else 1):
        chosen = grouping.first_groups(rng)
        groups = members_of(chosen, grouping.count)
        settings = np.array([_blend(problem, own[rows]) for rows in groups])
        grid_scale: float | None = None
        total, fitted = np.inf, dict[int, object]()
        for _ in range(_ROUNDS):
            for c, rows in enumerate(groups):
                if len(rows) and fitted.get(c) != (key := (rows.tobytes(), grid_scale)):
                    settings[c] = (
                        own[rows[0]]
                        if len(rows) == 1
                        else search.refit(rows, problem.counts[rows], settings[c], grid_scale)
                    )
                    fitted[c] = key
            if problem.margins.any() and grid_scale is None:
                grid_scale = assess(settings[chosen])[1]
                continue
            chosen, powers = _best_settings(search, grouping, groups, settings, grid_scale)
            groups = members_of(chosen, grouping.count)
            before, total = total, powers @ problem.counts
            if total > _SETTLED * before:
                break
        found.append((total, settings[chosen]))
    return min(found, key=lambda each: each[0])[1]


def _best_settings(
    search: HeldSearch,
    grouping: Grouping,
    groups: list[np.ndarray],
    settings: np.ndarray,
    grid_scale: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The best of the settings that each row is offered, and the row's power there."""
    chosen, least = np.zeros(len(grouping.vectors), int), np.full(len(grouping.vectors), np.inf)
    for c, members in enumerate(groups):
        rows = grouping.offered(c, members)
        powers = np.minimum(search.powers(rows, settings[c], grid_scale), 1e200)
        better = powers < least[rows]
        chosen[rows[better]], least[rows[better]] = c, powers[better]
    return chosen, least


def _blend(problem: Problem, own: np.ndarray) -> np.ndarray:
    """A start for rows whose best settings are `own`: it keeps a part of each."""
    return problem.surface.response.toward(own.sum(axis=0))
