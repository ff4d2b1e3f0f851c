"""The work and memory of limited switching grow in proportion to the block's length."""

import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from irssim.precoding.slp.held import grouping
from irssim.precoding.slp.held.grouping import Grouping, members_of, summed_likeness
from irssim.precoding.slp.held.search import HeldSearch
from irssim.surface.hardware import Surface
from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import gaussian
from tests.support.references import db


def problem_with(vectors, users=8, **limit):
    sizes, surface = (users, 32, users), Surface(**limit)
    problem = block_problem(0, vectors=vectors, sizes=sizes, surface=surface)
    return replace(problem, counts=np.ones(len(problem.symbols), int))


def design(problem):
    return precoder("slp", problem)(Target(np.ones(len(problem.cascaded))))


@pytest.fixture
def work(monkeypatch):
    """Counts the rows that are solved for, and the pairs of vectors that are compared."""
    counted, vectors = Counter(), HeldSearch.vectors

    def counting_vectors(*arguments):
        made = vectors(*arguments)
        counted["rows"] += len(made.symbols)
        return made

    def counting_likeness(vectors, others):
        counted["pairs"] += len(vectors) * min(others.shape)
        return summed_likeness(vectors, others)

    monkeypatch.setattr(HeldSearch, "vectors", counting_vectors)
    monkeypatch.setattr(grouping, "summed_likeness", counting_likeness)
    return counted


@pytest.mark.parametrize("key", ["stored", "hold"])
@pytest.mark.parametrize("values", [(4, 4), (75, 300)])
@pytest.mark.slow
def test_four_times_the_vectors_take_four_times_the_solves(work, key, values):
    design(problem_with(300, **{key: values[0]}))
    short = work.pop("rows")
    design(problem_with(1200, **{key: values[1]}))
    assert short < work["rows"] < 8 * short  # one more round at most; all pairs would take 16 times


@pytest.mark.parametrize("stored", [(4, 4), (250, 1000)])
def test_grouping_takes_linear_work_and_memory(monkeypatch, work, stored):
    monkeypatch.setattr(grouping, "_PART_ROWS", 1000)
    pairs = []
    for vectors, count in zip((1000, 4000), stored, strict=True):
        problem = problem_with(vectors, users=10, stored=count)
        tracemalloc.start()
        try:
            groups = Grouping(problem.batch)
            members = members_of(groups.first_groups(np.random.default_rng(0)), count)
            offers = sum(len(groups.offered(c, rows)) for c, rows in enumerate(members))
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 2000 * vectors and offers < 34 * vectors
        assert np.ptp([len(rows) for rows in members]) <= 1
        pairs.append(work.pop("pairs"))
    assert pairs[1] < 8 * pairs[0]  # large groups add a logarithm


@pytest.mark.parametrize("others", [0, 2, 30])
def test_summed_likeness(others):
    rng = np.random.default_rng(0)
    one, two = gaussian(rng, 7, 4), gaussian(rng, others, 4)
    right = [sum(abs(np.vdot(u, v)) ** 2 for v in two) for u in one]
    assert summed_likeness(one, two) == pytest.approx(right)


@pytest.mark.parametrize("stored", [4, 50, 100])
def test_a_long_block_needs_no_more_power_than_with_all_pairs(monkeypatch, stored):
    problem = problem_with(400, stored=stored)
    sent = design(problem)
    assert len(np.unique(sent.reflection, axis=0)) <= stored
    monkeypatch.setattr(grouping, "_SHORT", 400)
    assert db(sent.power.mean() / design(problem).power.mean()) < 0.15


def test_a_block_in_parts_is_as_good_as_a_block_of_one_parts_size(monkeypatch):
    problem = problem_with(600, stored=150)
    half = design(problem_with(300, stored=75))
    monkeypatch.setattr(grouping, "_PART_ROWS", 300)
    assert len(Grouping(problem.batch).parts) == 2
    sent = design(problem)
    assert len(np.unique(sent.reflection, axis=0)) <= 150
    assert db(sent.power.mean() / half.power.mean()) < 0.15
