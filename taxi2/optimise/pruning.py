"""Which columns go into a window's program: all of them, or those that an optimum can use."""

import math
from dataclasses import dataclass

import numpy as np

from taxi2.arrays import Ints
from taxi2.budget import Deadline
from taxi2.optimise.greedy import Assignment, greedy
from taxi2.optimise.search import Search
from taxi2.window.implied import trip_costs
from taxi2.window.limits import refuse_large_full_window
from taxi2.window.program import Cut, Outcome, Program
from taxi2.window.trips import NEVER
from taxi2.window.window import Window

# Ties can put any number of columns into optimal assignments. This many are listed.
_MOST_COLUMNS = 100_000
# Listing and writing a column takes less than this, and solving it far more.
_SECONDS_PER_COLUMN = 3e-6


@dataclass(frozen=True, eq=False)
class Selection:
    """A program, a valid assignment among its columns, and a bound on the window's optimum."""

    program: Program
    # By column, its vehicle and trip as the window counts them; the program may count fewer.
    vehicle: Ints
    trip: Ints
    start: Ints
    bound: int
    # Whether the program has the columns of every optimal assignment of the window.
    complete: bool

    def bound_after(self, outcome: Outcome) -> int:
        """The window's bound once a solver has worked on the program."""
        reached = outcome.objective if outcome.status == "optimal" else outcome.bound
        if not self.complete or reached is None:
            return self.bound
        return max(self.bound, math.ceil(reached - 1e-4))


def prune(window: Window, deadline: Deadline, most_splits: float = math.inf) -> Selection:
    """Leave out each column whose reduced cost shows that it is in no optimal assignment.

    If a limit ends the search, too much would be left, so only the best assignment is kept.
    """
    search = Search(window, deadline, most_splits)
    search.run()
    best = search.best
    # The other parts hold only assignments that are worse than one in hand.
    parts = [part for part in search.parts if part.least_value <= best.value]

    columns, cuts, complete = [], dict[Cut, None](), True
    for part in parts:
        if part.duals is None or search.stopped:
            complete = False
            break
        room = _MOST_COLUMNS // len(parts)
        found = part.scan(window, part.duals, best.value - part.bound + 1e-3, room)
        complete = complete and found.found <= room
        columns.append(found.trip * window.vehicles + found.vehicle)
        cuts.update(dict.fromkeys(part.duals.cuts))
    vehicle, trip, start = _listed(window, columns, best)
    program = window.program(vehicle, trip, cuts=tuple(cuts), pruned=True).trimmed()
    return Selection(program, vehicle, trip, start, search.bound, complete)


def full(window: Window, deadline: Deadline) -> Selection:
    """The paper's ILP. If the deadline leaves no time even to write it, the fallback alone."""
    refuse_large_full_window(window.columns_full)
    fallback = greedy(window, deadline)[0]
    complete = window.columns_full * _SECONDS_PER_COLUMN <= deadline.left_s
    trips = np.arange(len(window.trips) if complete else 0)
    columns = np.flatnonzero(trip_costs(window.costs, trips) < NEVER)
    vehicle, trip, start = _listed(window, [columns], fallback)
    program = window.program(vehicle, trip, cuts=(), pruned=not complete)
    return Selection(program, vehicle, trip, start, 0, complete)


def _listed(window: Window, columns: list[Ints], best: Assignment) -> tuple[Ints, Ints, Ints]:
    """Vehicles and trips, from places in the table of trips by vehicles, and which are `best`."""
    chosen = best.trip * window.vehicles + best.vehicle
    kept = np.sort(np.concatenate([chosen, *columns]))
    kept = kept[np.diff(kept, prepend=-1) > 0]
    trip, vehicle = np.divmod(kept, max(1, window.vehicles))
    return vehicle, trip, np.searchsorted(kept, np.sort(chosen))
