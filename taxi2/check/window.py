"""One window, built again, against its chosen trips, its .dzn and its proof."""

import hashlib
from typing import Any

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.check.bounds import AssignmentProblem, Block, least_value, whole
from taxi2.check.files import read_window
from taxi2.check.fleet import Replay
from taxi2.check.insertions import InsertedColumns
from taxi2.check.record import Record, require
from taxi2.check.tables import find
from taxi2.check.trips import PaperColumns
from taxi2.runs.run import WINDOWS, window_name
from taxi2.window.dzn_syntax import quoted


class Rebuilt:
    """`row` is the window's in windows.parquet. What does not hold raises ContradictionError."""

    def __init__(
        self, record: Record, row: dict[str, Any], proof: dict[str, Any], fleet: Replay
    ) -> None:
        self._record, self._row, self._proof = record, row, proof
        self._waiting, settings = fleet.waiting, record.settings
        require(len(self._waiting) == row["riders"], "riders is not the number who wait")
        make = InsertedColumns if settings.insert else PaperColumns
        self._columns = columns = make(fleet, self._waiting)
        require(columns.vehicles == row["vehicles"], "vehicles is not the number that take part")

        # A window that ran out of time may have missed some trips, and then stores no tree.
        complete = "tree" in proof or row["proven"]
        if isinstance(columns, PaperColumns) and settings.matching == "decoupled":
            require("pairing" in proof, "a window's pairing is not stored")
            _pair_first(columns, row["riders"], proof["pairing"], optimal=complete)
        require(columns.pairs == row["pairs"] or not complete, "pairs is not the number on offer")
        capacity = np.ones(len(record.fleet), np.int64)
        self._choices = AssignmentProblem(row["riders"], settings.penalty, capacity, columns.cheap)

    def verify(self, assignments: Ints, *, keeps_objective: bool) -> bool:
        """Whether the window's bound could be computed again over all its columns."""
        settings, own, bound = self._record.settings, self._record.own_parts, self._row["bound"]
        chosen, listed = self._chosen(assignments), self._listed()
        if "cost" in own:
            cost = np.append(listed.cost, NEVER)[find(chosen[:3], listed[:3])]
            chosen = chosen._replace(cost=cost)
        # Where vehicles are alike, the .dzn names one for all.
        require(NOBODY not in find(chosen[1:], listed[1:]), "a .dzn lacks a trip that was chosen")
        if not keeps_objective:
            return False
        served = len(chosen.first) + int((chosen.second != NOBODY).sum())
        value = sum(chosen.cost.tolist()) + settings.penalty * (len(self._waiting) - served)
        require(value == self._row["objective"], "the objective is not the chosen trips' cost")

        if bound is None or settings.prune == "none":
            return False
        if "cost" not in own and least_value(self._choices, self._proof) >= bound:
            return True
        if settings.model is None:
            # A user's cost or filter is known only for the columns in the .dzn.
            theirs = self._choices._replace(columns=lambda *_: [listed])
            holds = {"cost", "filter"} & {*own} and least_value(theirs, self._proof) >= bound
            require(holds, "a proof does not reach its bound")
        return False

    def _chosen(self, assignments: Ints) -> Block:
        """The chosen columns: on offer, fitting together, and driven the cheapest way."""
        vehicle, first, second, way, final = assignments.T
        carried, columns = np.append(first, second[second != NOBODY]), self._columns
        require(np.isin(carried, self._waiting).all(), "a chosen rider does not wait")
        for members in (carried, vehicle):
            require(len(np.unique(members)) == len(members), "a rider or a vehicle is chosen twice")
        first, second = (find((riders,), (self._waiting,)) for riders in (first, second))
        costs = columns.costs(vehicle, first, second)
        cost = costs[way, np.arange(len(way))]
        require((cost < NEVER).all(), "a chosen trip is not feasible, or not on offer")
        if isinstance(columns, InsertedColumns):
            cost[final == 1] = columns.planned_costs(vehicle[final == 1])
        require((cost == costs.min(axis=0)).all(), "a chosen trip is not driven the cheapest way")
        return Block(vehicle, first, second, cost)

    def _listed(self) -> Block:
        """The columns of the .dzn, which must be some of the window's."""
        record, row = self._record, self._row
        path = record.folder / WINDOWS / window_name(row["window"])
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        require(digest == self._proof["dzn_sha256"], "a .dzn is not the one that was solved")
        program, riders = read_window(path, row), record.riders["request_id"].gather(self._waiting)
        names = [record.vehicle_in_dzn.get(quoted(name), NOBODY) for name in program.vehicle_ids]
        same = [*map(quoted, program.rider_ids)] == [*map(quoted, riders)] and NOBODY not in names
        same &= bool((program.penalty == record.settings.penalty).all())
        require(same, "a .dzn has other riders or vehicles than its window")

        vehicle = np.array(names, np.int64)[program.vehicle]
        listed = Block(vehicle, program.first, program.second, program.cost)
        cost = self._columns.costs(*listed[:3]).min(axis=0)
        true = (cost < NEVER) & ((cost == listed.cost) | ("cost" in record.own_parts))
        require(true.all(), "a .dzn has a column that its window has not")
        if program.pruned:
            needs_all = record.settings.prune == "none" and row["proven"]
            require(not needs_all, "a .dzn is pruned in a run without that")
        elif row["proven"] and "filter" not in record.own_parts:
            dear = np.append(np.full(len(riders), NEVER), 0)
            for block in self._columns.cheap(dear, 0 * self._choices.capacity):
                require(NOBODY not in find(block[:3], listed[:3]), "a full .dzn lacks columns")
        return listed


def _pair_first(columns: PaperColumns, riders: int, pairing: Any, *, optimal: bool) -> None:
    """Offer only the trips of the stored pairing, which must be one with the least driving."""
    first, second = whole(np.ravel(pairing["pairs"]).tolist(), 0, riders - 1).reshape(-1, 2).T
    alone = np.setdiff1d(np.arange(riders), [first, second])
    require(len(alone) + 2 * len(first) == riders, "a pairing has a rider twice")
    require(NOBODY not in columns.trip_of(first, second), "a pairing has an infeasible pair")
    chosen = columns.trip_of(np.append(first, alone), np.append(second, 0 * alone + NOBODY))

    # One vehicle, at every door, takes all the trips. No rider alone is as dear as the penalty.
    trips = Block(0 * columns.first, columns.first, columns.second, columns.drive_s)
    penalty = int(trips.cost[trips.second == NOBODY].max(initial=0)) + 1
    choices = AssignmentProblem(riders, penalty, np.array([riders]), lambda *_: [trips])
    value = int(np.append(trips.cost, penalty)[chosen].sum())
    reached = not optimal or least_value(choices, pairing) >= value
    require(reached, "a pairing's proof does not reach its driving")
    columns.only(chosen)
