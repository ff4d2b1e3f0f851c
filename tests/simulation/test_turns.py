"""Scheduling does a fixed amount of work for each task, however many lanes there are."""

from unittest import mock

import numpy as np

from irssim.simulation.lane import Lane
from tests.support.running import rows


def test_a_lane_is_asked_for_its_progress_only_on_its_own_turns():
    asked, progress = [], Lane.progress

    def counted(lane):
        asked.append(lane)
        return progress.fget(lane)

    keys = {"schemes": ["zf"], "elements": 0, "blocks": 1, "repeats": 1, "symbols_per_block": 1}
    with mock.patch.object(Lane, "progress", property(counted)):
        found = rows(sweep={"d_bi_m": np.linspace(20, 80, 40).tolist()}, **keys)
    assert [row["blocks"] for row in found] == [1] * 40 and 40 <= len(asked) <= 3 * 40
