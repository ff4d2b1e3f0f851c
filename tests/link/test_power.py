"""The power of the vectors that are sent."""

import numpy as np
import pytest

import irssim
from irssim.link.setup import build_targets
from irssim.report.tables import results_text
from irssim.simulation.plan import make_plan
from irssim.simulation.task import label_task
from tests.support.references import db
from tests.support.running import command, run, scenario


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": ["blp"], "power_dbm": 28},
        {"schemes": ["zf"], "delta": 0.01, "max_power_dbm": 22},
        {"schemes": ["mmse"], "power_dbm": 20, "users": 5},
    ],
    ids=str,
)
def test_the_quantiles_of_beams_are_over_the_vectors_sent(keys):
    keys |= {"modulation": "16qam", "symbols_per_block": 512, "blocks": 40}
    plan = make_plan(scenario(**keys))
    points = plan.curves[0]
    task = plan.task(plan.schemes[0], points[0], build_targets(points), range(40))
    data = label_task(task)
    beams = data["beams"][np.isfinite(data["power"])]
    symbols = np.random.default_rng(0).choice(irssim.constellation("16qam").points, (4000, 5))
    powers = np.linalg.norm(symbols[:, : beams.shape[1]] @ beams, axis=2) ** 2
    (row,) = run(**keys).rows()
    expected = db(np.quantile(powers, [0.5, 0.99])) + 30
    assert [row["median_power_dbm"], row["p99_power_dbm"]] == pytest.approx(expected, abs=0.1)
    assert row["p99_power_dbm"] > row["mean_power_dbm"] + 2


def test_a_limit_that_means_two_things_is_named_wherever_they_are_compared():
    keys = {"max_power_dbm": 40, "sweep": {"snr_db": [8, 12]}, "blocks": 20}
    with pytest.warns(irssim.ScenarioWarning, match="vector of slp, but only a block's mean.*blp"):
        both = run(schemes=["blp", "slp"], **keys)
    assert "only the mean power" in both.compare()[1]["note"]
    for name in ("blp", "slp"):
        assert "max_power_dbm" not in results_text(run(f"{name}.h5", schemes=[name], **keys))
    assert "only a block's mean power for blp" in command("compare", "blp.h5", "slp.h5").stdout
