"""How long a lane's islands will take, from a short climb of its scout."""

import math
from typing import NamedTuple

from irssim.guiding.route import ISLAND, KEPT, Effort
from irssim.numerics.clock import work_clock
from irssim.results.counts import ISLAND_SPACING
from irssim.simulation.stopping import StopRule
from irssim.simulation.task import Task, scouting

USUAL_LEVELS = 14  # taken where the scout had no time to finish: an SER of about 1e-9
_SCOUTING_SECONDS = 2.0
_MOVES_TO_FORGET = 8  # roughly, as intervals count them: what a chain needs for one new state


class IslandTimes(NamedTuple):
    """Seconds on one core."""

    scouting: float
    per_block: float  # an island's, shared among the drawn blocks that it comes with
    to_precision: float  # both, until the deepest point is likely to stop


def time_islands(task: Task, drawn_seconds: float) -> IslandTimes:
    """For the scout's `task`. Where a drawn block is too slow for a climb, its time stands in."""
    effort, levels, scouted, seconds = ISLAND, USUAL_LEVELS, USUAL_LEVELS + 2, drawn_seconds
    if drawn_seconds * ISLAND.blocks(1) < 5 * _SCOUTING_SECONDS:
        effort, levels, scouted, seconds = _short_climb(task)
    per_block = seconds * effort.blocks(levels) / ISLAND_SPACING
    scout_seconds = seconds * _scouts_blocks(effort, scouted)
    # Each level adds the variance of a share that is measured on its chains' independent states.
    variance = levels * (1 / KEPT - 1) * _MOVES_TO_FORGET / (ISLAND.moves * ISLAND.particles)
    rule = StopRule(task.point)
    needed = ISLAND_SPACING * variance * (2 / rule.run.relative_width) ** 2
    blocks = min(max(needed, rule.next_check(0)), rule.limit[0])
    return IslandTimes(scout_seconds, per_block, scout_seconds + blocks * per_block)


def _short_climb(task: Task) -> tuple[Effort, int, int, float]:
    """The effort, the levels that islands and the scout climb, and a guided block's seconds."""
    started = work_clock()
    for route in scouting(task):
        levels, scouted = int(route.goals.last_level.max()), len(route.levels) - 1
        elapsed = work_clock() - started
        seconds = elapsed / _scouts_blocks(route.effort, scouted)
        if elapsed > _SCOUTING_SECONDS:
            # Errors seldom stop mattering before blocks are as rare as the SER itself.
            by_ser = math.log(max(route.goals.ser.min(), KEPT**USUAL_LEVELS), KEPT)
            levels = max(levels, round(by_ser))
            return route.effort, levels, max(scouted, levels + 2), seconds
    return route.effort, levels, scouted, seconds


def _scouts_blocks(effort: Effort, levels: int) -> int:
    """It moves as much again as an island, to tune its steps."""
    return effort.blocks(levels) + levels * effort.moves * effort.particles
