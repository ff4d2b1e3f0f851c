"""Symbol-level precoding on a surface that cannot take a new setting for every symbol."""

import numpy as np

from irssim.constellation import symmetry_classes
from irssim.precoding.problem import Problem
from irssim.precoding.slp.held_search import Assessor, HeldSearch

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
    everything = np.arange(len(own))
    for _ in range(_STARTS if len(own) <= 32 else 1):
        chosen = _like_rows(problem, rng)
        settings = np.array([_blend(problem, own[chosen == c]) for c in range(chosen.max() + 1)])
        grid_scale: float | None = None
        total, fitted = np.inf, dict[int, object]()
        for _ in range(_ROUNDS):
            for c in np.unique(chosen):
                rows = everything[chosen == c]
                if fitted.get(c) != (key := (rows.tobytes(), grid_scale)):
                    settings[c] = (
                        own[rows[0]]
                        if len(rows) == 1
                        else search.refit(rows, problem.counts[rows], settings[c], grid_scale)
                    )
                    fitted[c] = key
            if problem.margins.any() and grid_scale is None:
                grid_scale = assess(settings[chosen])[1]
                continue
            powers = np.minimum([search.powers(each, grid_scale) for each in settings], 1e200)
            chosen, before, total = (
                powers.argmin(axis=0),
                total,
                powers.min(axis=0) @ problem.counts,
            )
            if total > _SETTLED * before:
                break
        found.append((total, settings[chosen]))
    return min(found, key=lambda each: each[0])[1]


def _blend(problem: Problem, own: np.ndarray) -> np.ndarray:
    """A start for rows whose best settings are `own`: it keeps a part of each."""
    return problem.surface.response.toward(own.sum(axis=0))


def _like_rows(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Groups of even size whose vectors point alike, since such vectors can share a setting."""
    vectors = problem.constellation.points[problem.symbols]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    likeness = np.abs(vectors @ vectors.conj().T) ** 2 + 1e-6 * rng.random((len(vectors),) * 2)
    chosen = np.full(len(vectors), -1)
    for group, share in enumerate(np.array_split(chosen, problem.surface.stored or 1)):
        free = np.flatnonzero(chosen < 0)
        members = [free[likeness[np.ix_(free, free)].sum(axis=1).argmin()]]
        for _ in range(len(share) - 1):
            others = np.setdiff1d(free, members)
            members.append(others[likeness[np.ix_(others, members)].sum(axis=1).argmax()])
        chosen[members] = group
    return chosen
