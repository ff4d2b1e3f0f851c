"""The bookkeeping of one scheme at one setting: which blocks go out, and adding them in order.

The points of a lane differ only in their target, so a block's channel and designs serve them all.
Nothing here knows of processes or clocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from irssim.guiding.route import Route
from irssim.precoding.scheme import Scheme
from irssim.results.counts import COUNT_LIMIT, ISLAND_SPACING
from irssim.results.histogram import add_powers
from irssim.results.tally import Records, add_blocks, add_island, add_samples
from irssim.scenario.point import Point
from irssim.simulation import task
from irssim.simulation.guidance import screening_group
from irssim.simulation.margin_fit import MarginFit
from irssim.simulation.stopping import StopRule, choose_repeats
from irssim.simulation.task import Outcome, Task

_AHEAD = 8  # a screening waits for further points, until the others have this many times the blocks


@dataclass(eq=False)
class Member:
    """One point of a lane. `tally` is a 0-d view into the results."""

    point: Point
    tally: np.ndarray
    rule: StopRule
    scheme: Scheme
    goal: int = 0  # the blocks that it is expected to need
    paused: bool = False  # it counts nothing until it has been screened for rare blocks

    @property
    def blocks(self) -> int:
        """The blocks counted so far."""
        return int(self.tally["blocks"])

    @property
    def work(self) -> int:
        """Its blocks and screenings so far."""
        return self.blocks + int(self.tally["searches"])

    @property
    def live(self) -> bool:
        """Whether it has not stopped."""
        return not self.tally["stopped_by"].item()

    @property
    def counting(self) -> bool:
        """Whether it needs more blocks."""
        return self.live and not self.paused

    @cached_property
    def screening_group(self) -> str:
        """Members of a lane that have the same one share their screenings."""
        return screening_group(self.scheme, self.point)

    @property
    def per_repeat(self) -> int:
        """The symbols in a block."""
        users = self.point.users
        return self.scheme.vectors(self.point.symbols_per_block, users) * users

    def set_repeats(self, repeats: int) -> None:
        """Fix the noise draws per vector, and with them the blocks that can be counted."""
        self.tally["repeats"] = repeats
        alphabet = self.scheme.constellation(self.point.modulation, self.point.users)
        bits = repeats * self.per_repeat * alphabet.bits
        self.rule = replace(self.rule, most_countable=COUNT_LIMIT // max(bits, 1))
        self.review()

    def review(self) -> None:
        """Apply the stop rule."""
        self.paused = self.rule.awaits_screening(self.tally)
        self.tally["stopped_by"] = "" if self.paused else self.rule.reason(self.tally)
        self.goal = self.rule.expected_blocks(self.tally) if self.counting else self.blocks


@dataclass(frozen=True, eq=False)
class Order:
    """Work for some members. Scouts and screenings have no blocks."""

    work: Callable[[Task], Any]
    members: list[Member]
    blocks: range = range(0)
    calibrating: bool = False


@dataclass(eq=False)
class Lane:
    """Hands out orders, and takes their outcomes back in any order."""

    members: list[Member]
    calibration_blocks: int
    largest_order: int
    fit: MarginFit | None = None  # while the margin's factors are being sought
    margin_factors: np.ndarray | None = None
    _route: Route | None = None  # under guided fades, once it is found
    _routed: dict[Member, int] = field(default_factory=dict)  # its points, by their numbers
    _fit_issued: int = 0
    _issued: int = 0
    _size: int = 1
    _waiting: list[Order] = field(default_factory=list)  # out, or back before their turn
    _arrived: dict[Order, Any] = field(default_factory=dict)
    _calibration: list[Records] = field(default_factory=list)

    def __post_init__(self) -> None:
        for member in self.members:
            member.tally["searches"] = max(int(member.tally["searches"]), 0)
            given = member.point.repeats
            member.set_repeats(given if isinstance(given, int) else int(member.tally["repeats"]))

    def set_margin_factors(self, factors: np.ndarray) -> None:
        """Fix the chance margin for all of its points."""
        self.fit, self.margin_factors = None, factors
        for member in self.members:
            member.tally["margin_factors"][: len(factors)] = factors

    @property
    def live(self) -> list[Member]:
        """The members that need more blocks."""
        return [member for member in self.members if member.live]

    @property
    def scouting(self) -> bool:
        """Whether its islands still lack a route."""
        return self.members[0].point.is_guided and self._route is None

    def route_to(self, members: list[Member]) -> Route | None:
        """The route for the islands of these members, if they have any."""
        return self._route and self._route.to([self._routed[member] for member in members])

    @property
    def progress(self) -> float:
        """The share of the expected work that has been handed out."""
        return self._issued / max(1, *(member.goal for member in self.members))

    def next_order(self, most_waiting: int) -> Order | None:
        """The next blocks to simulate; None if outcomes must come back first."""
        live = self.live
        if not live or len(self._waiting) >= most_waiting:
            return None
        if self.fit:
            order = self._fit_order(self.fit)
        elif self.scouting:
            order = None if self._waiting else Order(task.scout_task, live)
        elif unset := [member for member in live if not member.tally["repeats"]]:
            start = sum(len(records.counts) for records in self._calibration)
            blocks = range(start, min(self.calibration_blocks, start + self.largest_order))
            order = None if self._waiting else Order(task.run_task, unset, blocks, calibrating=True)
        else:
            counting = [member for member in live if not member.paused]
            order = self._screening_order(live, counting) or self._counted_order(counting)
        if order is not None:
            self._waiting.append(order)
        return order

    def _fit_order(self, fit: MarginFit) -> Order | None:
        start = max(self._fit_issued, fit.blocks.start)
        self._fit_issued = min(start + self._size, fit.blocks.stop)
        blocks = range(start, self._fit_issued)
        return Order(task.probe_task, self.members[:1], blocks) if blocks else None

    def _screening_order(self, live: list[Member], counting: list[Member]) -> Order | None:
        screenings = [order for order in self._waiting if order.work is task.screening_task]
        ordered = {member for order in screenings for member in order.members}
        if not (paused := [member for member in live if member.paused and member not in ordered]):
            return None
        first = min(paused, key=lambda member: member.blocks)
        # One that was paused when the run began goes first, since `max_seconds` waits for it.
        if self._issued and any(member.blocks < _AHEAD * first.blocks for member in counting):
            return None
        group, made = first.screening_group, first.tally["searches"]
        alike = [member for member in paused if member.screening_group == group]
        as_often = [member for member in alike if member.tally["searches"] == made]
        return Order(task.screening_task, as_often)

    def _counted_order(self, live: list[Member]) -> Order | None:
        if not live:
            return None
        start = max(self._issued, min(member.blocks for member in live))
        members = [member for member in live if member.blocks <= start < member.rule.limit[0]]
        if not members:
            return None
        # Run ahead of the counts only as far as a member probably needs; stop where another joins.
        horizon = max(min(c.goal, max(2 * c.blocks, c.rule.next_check(c.blocks))) for c in members)
        joining = [member.blocks for member in live if member.blocks > start]
        stop = start + self._size
        if self._route:  # nearly all the work is in the islands, so each order has some
            stop = max(stop // ISLAND_SPACING, start // ISLAND_SPACING + 1) * ISLAND_SPACING
        stop = min(stop, start + self.largest_order, horizon, *joining)
        if stop <= start:
            return None
        self._issued = stop
        return Order(task.run_task, members, range(start, stop))

    def accept(self, order: Order, result: Any, seconds: float) -> None:
        """Take a result, and count it and any that waited for it once its turn has come."""
        if order.work is not task.screening_task:
            self._size = min(task.next_size(len(order.blocks), seconds), self.largest_order)
        self._arrived[order] = result
        while self._waiting and self._waiting[0] in self._arrived:
            first = self._waiting.pop(0)
            arrived = self._arrived.pop(first)
            if first.work is task.probe_task:
                self._fit(arrived)
            elif first.work is task.scout_task:
                self._route = arrived
                self._routed = {member: number for number, member in enumerate(first.members)}
            elif first.work is task.screening_task:
                self._add_screening(first, arrived)
            elif first.calibrating:
                self._calibrate(first, arrived)
                if self._route:
                    self._size = 1  # those blocks brought no island
            else:
                self._count(first, arrived)

    def _fit(self, shares: np.ndarray) -> None:
        assert self.fit is not None
        self.fit.add(shares)
        if self.fit.done:
            self.set_margin_factors(self.fit.factors)
            self._size = 1  # a counted block may take much longer

    def _add_screening(self, order: Order, screened: np.ndarray) -> None:
        for member, found in zip(order.members, screened, strict=True):
            member.tally["searched_ser"][member.tally["searches"]] = found
            member.tally["searches"] += 1
            member.review()
            if member.counting:  # the blocks that came while it was paused were dropped
                self._issued = min(self._issued, member.blocks)

    def _calibrate(self, order: Order, outcome: Outcome) -> None:
        self._calibration.append(outcome.records)
        if order.blocks.stop == self.calibration_blocks:
            symbols, errors = (
                np.concatenate([each.table[name] for each in self._calibration]).T
                for name in ("symbols", "expected_errors")
            )
            for member, sent, expected in zip(order.members, symbols, errors, strict=True):
                repeats = choose_repeats(sent, expected, member.per_repeat, member.point.sampler)
                member.set_repeats(repeats)

    def _count(self, order: Order, outcome: Outcome) -> None:
        """Blocks past the one at which a member stops are dropped."""
        first, records = order.blocks.start, outcome.records
        for position, member in enumerate(order.members):
            while member.counting and first <= member.blocks < order.blocks.stop:
                start, check = member.blocks, member.rule.next_check(member.blocks)
                stop = min(check, order.blocks.stop)
                rows = slice(start - first, stop - first)
                add_blocks(member.tally, records.of_target(position, rows))
                add_powers(member.tally, records.powers[rows, position], records.counts[rows])
                for block, samples in outcome.samples.items():
                    if start <= block < stop:
                        add_samples(member.tally, block, samples[position])
                for block, island in outcome.islands.items():
                    if start <= block < stop:
                        add_island(member.tally, island, position)
                if stop == check:
                    member.review()
