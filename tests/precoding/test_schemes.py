"""What every built-in scheme promises, and what the symbol-level ones share."""

import numpy as np
import pytest

from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.problem import Designs
from irssim.precoding.slp import solvers
from irssim.precoding.slp.grid_scale import WholeBlocks, choose_grids
from irssim.precoding.slp.symbol_level import Request
from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import gaussian
from tests.support.references import db, slack
from tests.support.running import rows

AT_ONCE = {name: s for name, s in BUILT_IN.items() if not s.takes_turns}
COMPILED = [name for name, s in AT_ONCE.items() if s.compiled and not s.trusts_estimate]
TARGET = Target(np.array([5.0, 10.0, 8.0]))
DIRECT = 6 * gaussian(np.random.default_rng(0), 3, 4)


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize(
    ("modulation", "bits"), [("qpsk", None), ("8psk", 1), ("16qam", 2), ("64qam", None)]
)
def test_designs_use_allowed_phases_and_meet_their_constraints(name, modulation, bits):
    fields = {"direct": DIRECT, "direct_radius": np.full(3, 0.02), "grid_scale": None}
    problem = block_problem(1, 0.002, modulation, 24, phase_bits=bits, **fields)
    sent = precoder(name, problem)(TARGET)
    assert np.isfinite(sent.power).all()
    absent = name.endswith("no-irs")
    assert np.abs(sent.reflection) == pytest.approx(0 if absent else 1)
    if bits and not absent:
        assert sent.reflection ** (2**bits) == pytest.approx(-1)
    points = problem.constellation.points[problem.symbols]
    if name.startswith("slp"):
        margins = problem.direct_radius if absent else problem.margins
        for x, reflection, symbols in zip(sent.x, sent.reflection, points, strict=True):
            terms = (modulation, TARGET.snr**0.5, margins, sent.grid_scale)
            assert slack(problem.effective(reflection), x, symbols, *terms) > -1e-7
    else:
        responses = problem.effective(sent.reflection) @ np.linalg.lstsq(points, sent.x)[0].T
        assert np.diag(responses) == pytest.approx(sent.gain)
        interference = (np.abs(responses) ** 2).sum(axis=1) - sent.gain**2
        assert (sent.gain**2 / (interference + 1) >= TARGET.snr).all()


@pytest.mark.parametrize("name", [*COMPILED, "blp-sdp"])
@pytest.mark.parametrize("budget", [None, 1.0])
@pytest.mark.parametrize("factor", [0.0, 1.0])
def test_a_singular_channel_is_outage_and_never_nan(name, budget, factor):
    problem = block_problem(2, direct=DIRECT.copy())
    problem.cascaded[1], problem.direct[1] = (
        factor * problem.cascaded[0],
        factor * problem.direct[0],
    )
    sent = precoder(name, problem)(TARGET._replace(budget=budget))
    assert (
        np.isfinite(sent.x).all()
        and np.isfinite(sent.gain).all()
        and not np.isnan(sent.power).any()
    )
    differ = problem.symbols[:, 0] != problem.symbols[:, 1]
    if not (budget and factor and name.startswith("blp")):  # twins can share a low SINR
        assert np.isinf(sent.power[differ]).all()


@pytest.mark.parametrize("name", COMPILED)
def test_every_scheme_spends_the_same_budget(name):
    problem = block_problem(3, 0.005, direct=DIRECT)
    sent = precoder(name, problem)(Target(np.ones(3), budget=0.25))
    assert np.average(sent.power, weights=problem.counts) == pytest.approx(0.25)


def test_one_design_per_symmetry_class_serves_a_whole_sweep(monkeypatch):
    designed, solve = [], solvers.continuous_designs

    def counting(channels, vectors, **options):
        designed.append(len(vectors.symbols))
        return solve(channels, vectors, **options)

    monkeypatch.setattr(solvers, "continuous_designs", counting)
    low, high = rows(sweep={"snr_db": [3, 5]}, symbols_per_block=2000, blocks=1, repeats=1)
    assert designed == [16]
    assert high["mean_power_dbm"] - low["mean_power_dbm"] == pytest.approx(2)


@pytest.mark.parametrize("bits", [None, 2])
def test_more_freedom_needs_less_power(bits):
    problem = block_problem(5, 0.005, phase_bits=bits)
    names = ("slp", "slp-block", "slp-random")
    powers = [problem.counts @ precoder(name, problem)(TARGET).power for name in names]
    assert powers == sorted(powers)


@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_grid_scale_is_the_best_on_a_fine_scan(seed):
    problem = block_problem(seed, 0.02, "16qam", 16)
    solve = solvers.per_symbol(problem.batch, Request(np.ones(3)))
    (scale,) = choose_grids(blocks := WholeBlocks(solve, problem.counts[None]))
    designs = blocks.designs_at(np.array([scale]))
    scan = [
        problem.counts @ solve(np.arange(len(problem.symbols)), s[None]).power
        for s in np.arange(1, 2, 0.005)
    ]
    assert 1 < scale < 2
    assert db(problem.counts @ designs.power / min(scan)) < 0.05


def test_each_blocks_grid_scale_goes_past_feasibility_while_its_power_falls():
    least, best = np.array([1.1, 1.0, 2.7, 1.3, 20]), np.array([2.4, 0.5, 1.0, 1.35, 3])

    def solve(chosen, scales):
        designs, block = Designs.empty(len(chosen), 1, 1), chosen // 4
        lost = (chosen % 4 == 0) | (scales < least)[block]
        designs.power[:] = np.where(lost, np.inf, 1 + (scales - best)[block] ** 2)
        return designs

    found = choose_grids(WholeBlocks(solve, np.ones((5, 4), int)))
    assert found == pytest.approx([2.4, 1, 2.7, 1.35, 1], rel=0.02)
