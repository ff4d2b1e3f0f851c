"""Whose turn it is. The lane that is furthest behind goes first, so all curves grow together."""

import heapq
from collections.abc import Iterable
from itertools import count

from irssim.simulation.lane import Lane


class Turns:
    """The lanes that may have an order to give. Each step takes time in the log of their number."""

    def __init__(self, lanes: Iterable[Lane]) -> None:
        self._heap: list[tuple[float, int, Lane]] = []
        self._queued: set[Lane] = set()
        self._arrivals = count()
        for lane in lanes:
            self.add(lane)

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, lane: Lane) -> None:
        """Unless it is waiting for its turn already."""
        if lane not in self._queued:
            self._queued.add(lane)
            heapq.heappush(self._heap, (lane.progress, next(self._arrivals), lane))

    def pop(self) -> Lane:
        """The next one."""
        lane = heapq.heappop(self._heap)[-1]
        self._queued.remove(lane)
        return lane
