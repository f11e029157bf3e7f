"""The rolling loop."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.arrays import Ints
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.settings import Settings
from taxi2.simulation.decide import decide, window_name
from taxi2.simulation.decision import Decision, Moves, Orders
from taxi2.simulation.fleet import Fleet
from taxi2.simulation.snapshot import Dispatcher
from taxi2.solvers.base import Solver
from taxi2.window.program import NOBODY
from taxi2.window.requests import Requests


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
    ) -> None:
        self.settings = settings
        self.requests = requests = Requests.of(riders, times, settings.slack_share)
        self.fleet = Fleet(start_node, requests, times)
        self.dispatcher = Dispatcher(self.fleet, riders.ids, vehicle_ids, settings)

        self._known_from_s = requests.earliest_departure_s - settings.notice
        self._waits_until_s = requests.earliest_departure_s + settings.patience
        # Whether a rider who is never served runs out of time before running out of patience.
        self.misses_deadline = np.zeros(len(requests), np.bool_)
        if settings.deadlines == "strict":
            last_chance = requests.latest_arrival_s - requests.direct_s
            self.misses_deadline = last_chance <= self._waits_until_s
            self._waits_until_s = np.minimum(self._waits_until_s, last_chance)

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
            decision = decide(self.dispatcher, self.waiting, self.number, self.now_s, solver, dzn)
            self._next_window()
            yield decision

    def replay(self, decisions: Iterable[tuple[Orders, Moves]]) -> None:
        """Carry out what earlier windows decided, without solving them again."""
        for orders, moves in decisions:
            self.fleet.carry_out(orders, self.now_s)
            self.fleet.move(moves, self.now_s)
            self._next_window()

    def skip_to(self, now_s: int) -> None:
        """Put the clock at any moment, and decide nothing on the way."""
        self.now_s, self.known, self.waiting = now_s, 0, self.waiting[:0]
        self._update_waiting()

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
