"""One window: the ids of its riders and vehicles, and its columns."""

import math
from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NEVER, Ints
from taxi2.base.budget import Budget
from taxi2.optimise.columns import Columns
from taxi2.optimise.pruning import Selection, all_columns, prune
from taxi2.window.program import Program
from taxi2.window.size_limits import refuse_large_full_window


@dataclass(frozen=True, eq=False)
class Window:
    """An entry that stands for several interchangeable vehicles has the id of the first."""

    time_s: int
    rider_ids: tuple[str, ...]
    vehicle_ids: tuple[str, ...]
    columns: Columns

    def select(
        self, budget: Budget, *, pruned: bool, most_splits: float = math.inf
    ) -> tuple[Selection, Program]:
        """The columns that a solver gets, and the ILP over them, in the same order."""
        if not pruned:
            refuse_large_full_window(self.columns.count)
        columns = self.columns
        kept = prune(columns, budget, most_splits) if pruned else all_columns(columns, budget)
        program = replace(self.program(kept.vehicle, kept.trip), pruned=kept.pruned, cuts=kept.cuts)
        return kept, program.trimmed() if pruned else program

    def program(self, vehicle: Ints, trip: Ints) -> Program:
        """The ILP over these columns, which are sorted by trip, as if there were no others."""
        columns, riders = self.columns, self.columns.riders
        # A solo trip that a policy rules out has no column, so its cost is never used.
        trip_cost = np.where(columns.trip_cost < NEVER, columns.trip_cost, 0)
        return Program(
            time_s=self.time_s,
            pruned=False,
            rider_ids=self.rider_ids,
            penalty=columns.penalty,
            solo_cost=trip_cost[:riders],
            vehicle_ids=self.vehicle_ids,
            alike=columns.alike,
            pair_first=columns.first[riders:],
            pair_second=columns.second[riders:],
            pair_cost=trip_cost[riders:],
            vehicle=vehicle,
            trip=trip,
            approach=columns.cost(vehicle, trip) - trip_cost[trip],
        )
