"""The rolling loop."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.arrays import NOBODY, Ints
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.dispatch.decide import decide, window_name
from taxi2.dispatch.decision import Decision, Moves, Orders
from taxi2.dispatch.offer import Dispatcher
from taxi2.routes.requests import Requests
from taxi2.routes.routes import Fleet
from taxi2.settings import Settings
from taxi2.simulation import unserved
from taxi2.solvers.base import Solver
from taxi2.window.dzn import write_dzn


class Simulation:
    """Between two windows: `waiting` are the riders that window `number` decides at `now_s`.

    A moment at which nobody waits is no window.
    """

    def __init__(
        self,
        riders: Riders,
        vehicle_ids: pl.Series,
        start_node: Ints,
        times: TravelTimes,
        settings: Settings,
        format_version: int,
    ) -> None:
        self.settings, self._format_version = settings, format_version
        self.requests = requests = Requests.of(riders, times, settings.slack_share)
        self.fleet = Fleet(start_node, requests, times)
        self.dispatcher = Dispatcher(self.fleet, riders.ids, vehicle_ids, settings, format_version)

        self._known_from_s = requests.earliest_departure_s - settings.notice
        self._waits_until_s = requests.waits_until_s(settings)
        # Each rider's reason, should the rider go unserved. Format 1 has only the two plain ones.
        self._plain_reason = unserved.without_vehicle(self.fleet, settings)
        self.reason = self._plain_reason.copy()
        if format_version >= 2:
            self.reason[:] = unserved.NO_WINDOW

        self.number, self.now_s, self.known = 0, 0, 0
        self.waiting = np.zeros(0, np.int64)
        self._next_window()

    @property
    def finished(self) -> bool:
        return not len(self.waiting)

    @property
    def settled(self) -> int:
        """How many riders have a vehicle or have given up."""
        return self.known - len(self.waiting)

    def run(self, solver: Solver, folder: Path) -> Iterator[Decision]:
        """Decide each remaining window, with its .dzn in `folder`, and yield what it decided."""
        while not self.finished:
            dzn = folder / window_name(self.number)
            decision, program = decide(
                self.dispatcher, self.waiting, self.number, self.now_s, solver
            )
            write_dzn(program, dzn)
            self.replay([(decision.orders, decision.moves, decision.record.proven)])
            yield decision

    def replay(self, decisions: Iterable[tuple[Orders, Moves, bool]]) -> None:
        """Carry out what earlier windows decided, without solving them again."""
        for orders, moves, proven in decisions:
            idle = self._idle()
            self.fleet.carry_out(orders, self.now_s)
            self.fleet.move(moves, self.now_s)
            self._give_reasons(idle, orders, proven)
            self._next_window()

    def skip_to(self, now_s: int) -> None:
        """Put the clock at any moment, and decide nothing on the way."""
        self.now_s, self.known, self.waiting = now_s, 0, self.waiting[:0]
        self._update_waiting()

    def _idle(self) -> Ints:
        """The node of each idle vehicle, and NOBODY for the others."""
        return np.where(self.fleet.ready_s <= self.now_s, self.fleet.node, NOBODY)

    def _give_reasons(self, idle: Ints, orders: Orders, proven: bool) -> None:
        left = self.waiting[self.fleet.vehicle_of[self.waiting] == NOBODY]
        leaving = left[self._waits_until_s[left] < self.now_s + self.settings.window]
        self.reason[leaving] = self._plain_reason[leaving]
        idle[orders.vehicle] = NOBODY
        nodes = idle[idle != NOBODY]
        if self._format_version >= 2 and len(leaving) and len(nodes):
            self.reason[leaving] = unserved.beside_idle(
                self.fleet, leaving, nodes, self.now_s, self.settings, proven=proven
            )

    def _next_window(self) -> None:
        step = self.settings.window
        self.number += 1
        self.waiting = self.waiting[self.fleet.vehicle_of[self.waiting] == NOBODY]
        while len(self.waiting) or self.known < len(self.requests):
            if len(self.waiting):
                self.now_s += step
            else:
                self.now_s = -(-int(self._known_from_s[self.known]) // step) * step
            self._update_waiting()
            if len(self.waiting):
                return

    def _update_waiting(self) -> None:
        known = int(np.searchsorted(self._known_from_s, self.now_s, side="right"))
        waiting, self.known = np.append(self.waiting, np.arange(self.known, known)), known
        self.waiting = waiting[self.now_s <= self._waits_until_s[waiting]]
