"""Which of a block's vectors should share a stored setting: those that point alike.

The likeness of unit vectors u and v is |uᴴv|². Comparing all pairs suits a short block alone. In a
long one, a row is compared with a bounded number of others, so the work grows with the rows.
"""

import math

import numpy as np

from irssim.precoding.problem import Problem

_SHORT = 256  # rows
_PART_ROWS = 16384  # a block is cut into parts of at most this many rows,
_PART_GROUPS = 64  # unless they have at most this many groups already
_GROWTH = 16  # a group grows by one row at a time, or by one part in this many of its size
_OFFERS = 32  # settings that a row of a long block tries, on average


class Grouping:
    """The R rows of a block, and its C groups. Groups and rows meet only within their part.

    Rows are sorted by their symbols, so consecutive ones are alike already.
    """

    def __init__(self, problem: Problem) -> None:
        vectors = problem.constellation.points[problem.symbols[0]]
        self.vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        rows, self.count = len(vectors), problem.surface.stored or 1
        self.sizes = np.full(self.count, rows // self.count)
        self.sizes[: rows % self.count] += 1
        parts = min(math.ceil(rows / _PART_ROWS), math.ceil(self.count / _PART_GROUPS))
        self.part_of_group = np.arange(self.count) * parts // self.count
        self.parts = members_of(self.part_of_group.repeat(self.sizes), parts)

    def first_groups(self, rng: np.random.Generator) -> np.ndarray:
        """Each row's group (R,). Sizes are even.

        A group starts from the free row that is least like the others, and takes the rows that
        are most like its members.
        """
        if len(self.vectors) <= _SHORT:
            return _groups_from_all_pairs(self.vectors, self.sizes, rng)
        chosen = np.zeros(len(self.vectors), int)
        for part, rows in enumerate(self.parts):
            groups = np.flatnonzero(self.part_of_group == part)
            chosen[rows] = groups[_groups_from_sums(self.vectors[rows], self.sizes[groups], rng)]
        return chosen

    def offered(self, group: int, members: np.ndarray) -> np.ndarray:
        """The rows that should try a group's setting: its members, and those most like them."""
        rows = self.parts[self.part_of_group[group]]
        wanted = _OFFERS * len(self.vectors) // self.count
        if len(self.vectors) <= _SHORT or wanted >= len(rows):
            return rows
        likeness = summed_likeness(self.vectors[rows], self.vectors[members])
        return np.union1d(members, rows[_largest(likeness, wanted)])


def members_of(chosen: np.ndarray, count: int) -> list[np.ndarray]:
    """The rows of each of `count` groups, in rising order, given each row's group."""
    ends = np.bincount(chosen, minlength=count).cumsum()
    return np.split(np.argsort(chosen, kind="stable"), ends[:-1])


def summed_likeness(vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Each vector's likeness to all `others` together. K vectors can stand for any number."""
    if len(others) > others.shape[1]:
        others = np.asarray(np.linalg.qr(others, mode="r"))
    products = (vectors @ others.conj().T).view(float)
    return np.asarray(np.einsum("ij,ij->i", products, products))


def _groups_from_all_pairs(
    vectors: np.ndarray, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    likeness = np.abs(vectors @ vectors.conj().T) ** 2 + 1e-6 * rng.random((len(vectors),) * 2)
    chosen = np.full(len(vectors), -1)
    for group, size in enumerate(sizes):
        free = np.flatnonzero(chosen < 0)
        members = [free[likeness[np.ix_(free, free)].sum(axis=1).argmin()]]
        for _ in range(size - 1):
            others = np.setdiff1d(free, members)
            members.append(others[likeness[np.ix_(others, members)].sum(axis=1).argmax()])
        chosen[members] = group
    return chosen


def _groups_from_sums(
    vectors: np.ndarray, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    chosen, ties = np.zeros(len(vectors), int), 1e-6 * rng.random(len(vectors))
    free, to_free = np.arange(len(vectors)), summed_likeness(vectors, vectors) + ties
    for group, size in enumerate(sizes):
        candidates, to_group = vectors[free], np.zeros(len(free))
        taken, newest = np.zeros(len(free), bool), to_free.argmin(keepdims=True)
        while True:
            taken[newest] = True
            to_group += summed_likeness(candidates, candidates[newest])
            if (held := int(taken.sum())) == size:
                break
            step = min(max(held // _GROWTH, 1), size - held)
            newest = _largest(np.where(taken, -1.0, to_group + ties[free]), step)
        chosen[free[taken]] = group
        free, to_free = free[~taken], (to_free - to_group)[~taken]
    return chosen


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` largest values, in any order."""
    return np.argpartition(values, -count)[-count:]
