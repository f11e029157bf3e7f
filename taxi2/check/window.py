"""One window, built again, against its chosen trips, its .dzn and its proof."""

import hashlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.check.bounds import AssignmentProblem, Block, least_value
from taxi2.check.driving import PICK_UP
from taxi2.check.files import read_window, whole
from taxi2.check.fleet import Replay
from taxi2.check.full_window import FullWindow
from taxi2.check.insertions import InsertedColumns
from taxi2.check.phase_1 import TripFinder
from taxi2.check.record import ContradictionError, UnverifiableError, require
from taxi2.check.routes import can_give_up, changes_only
from taxi2.check.tables import find
from taxi2.check.trips import PaperColumns
from taxi2.errors import InputError
from taxi2.runs.run import WINDOWS, window_name
from taxi2.window.dzn_syntax import quoted
from taxi2.window.program import Program

if TYPE_CHECKING:
    from taxi2.check.own_model import StoredModel
    from taxi2.check.own_policy import HandedPolicy

# Leaving a rider out costs so many times as much in the rider's last window.
_LAST_WINDOW_FACTOR = 10
_HAND_IT_OVER = "Give the check that policy, as with --policy FILE.py:NAME"
_Columns = PaperColumns | InsertedColumns | FullWindow


class OwnRules(NamedTuple):
    """What the check has of a user's model and policy."""

    model: "StoredModel | None"
    policy: "HandedPolicy | None"
    # Whether the objective is equation 1.
    keeps_objective: bool


class Reached(NamedTuple):
    """How far a window was verified."""

    # Whether the user's model, and the user's policy, were applied to all its columns.
    model: bool
    policy: bool
    # Why its bound was not computed again over all its columns, or None if it was.
    obstacle: str | None


class Rebuilt:
    """`row` is the window's in windows.parquet. What does not hold raises ContradictionError.

    `at_tick` are the riders who waited when its tick began.
    """

    def __init__(
        self,
        fleet: Replay,
        row: dict[str, Any],
        proof: dict[str, Any],
        at_tick: Ints,
        finder: TripFinder,
    ) -> None:
        record, settings = fleet.record, fleet.settings
        self._record, self._fleet, self._row, self._proof = record, fleet, row, proof
        if "next_nodes" in proof:
            fleet.next_nodes[:] = whole(proof["next_nodes"], NOBODY, len(record.nodes) - 1)
        self._waiting = at_tick
        if "riders" in proof and record.format.looks_ahead:
            self._waiting = whole(proof["riders"], 0, len(record.riders) - 1)
        require(len(np.unique(self._waiting)) == row["riders"], "riders is not the number who wait")
        require((np.diff(self._waiting) > 0).all(), "a window's riders are not in their order")
        if row["purpose"] == "moves":
            _may_move(fleet, self._waiting)
        else:
            require(np.isin(self._waiting, fleet.waiting).all(), "a window's rider does not wait")
        riders = self._waiting
        self._columns = columns = (
            InsertedColumns(fleet, riders)
            if settings.insert
            else PaperColumns(fleet, riders, finder)
        )
        require(columns.vehicles == row["vehicles"], "vehicles is not the number that take part")

        # A window that ran out of time may have missed some trips, and then stores no tree.
        self._complete = complete = "tree" in proof or "model" in proof or row["proven"]
        if isinstance(columns, PaperColumns) and settings.matching == "decoupled":
            require("pairing" in proof, "a window's pairing is not stored")
            _pair_first(columns, row["riders"], proof["pairing"], optimal=complete)
        require(columns.pairs == row["pairs"] or not complete, "pairs is not the number on offer")

    def verify(self, assignments: Ints, own: OwnRules) -> Reached:
        chosen, program = self._chosen(assignments), self._program()
        # The policy of a window that ran out of time may have seen only some of its columns.
        if not (self._complete or self._record.settings.time_limit is None):
            own = own._replace(policy=None)
        model = own.model if "model" in self._proof else None
        if own.policy is None and model is None:
            return self._against(chosen, program, own, None)
        full = FullWindow(self._fleet, self._waiting, self._columns)
        try:
            return self._against(chosen, program, own._replace(model=model), full)
        except UnverifiableError as error:
            obstacle = str(error)
        except (ContradictionError, InputError):
            if full.doubt is None:
                raise
            obstacle = full.doubt
        # All that can be told without the user's rules must still hold.
        self._against(chosen, program, own._replace(policy=None), None)
        return Reached(model=False, policy=False, obstacle=obstacle)

    def _against(
        self, chosen: Block, program: Program, own: OwnRules, full: FullWindow | None
    ) -> Reached:
        """With a `full` window, the user's rules are applied to it."""
        # Which of the policy's parts can be known only from the .dzn.
        unknown = set() if own.policy else {*self._record.own_parts}
        columns: _Columns = self._columns
        asked = None
        if own.policy and full:
            asked = None if self._row["purpose"] == "moves" else own.policy.penalties(full)
            if own.policy.changes_columns:
                own.policy.recost(full)
                columns, chosen = full, chosen._replace(cost=full.costs(*chosen[:3])[0])
                require((chosen.cost < NEVER).all(), "a chosen trip does not pass the filter")
        penalty = self._penalties(program.penalty, asked, columns, unknown)
        listed = self._listed(program, columns, unknown)
        require((program.penalty == penalty).all(), "a .dzn has another c_n than its window")
        if "cost" in unknown:
            cost = np.append(listed.cost, NEVER)[find(chosen[:3], listed[:3])]
            chosen = chosen._replace(cost=cost)
        # Where vehicles are alike, the .dzn names one for all.
        require(NOBODY not in find(chosen[1:], listed[1:]), "a .dzn lacks a trip that was chosen")
        if own.keeps_objective:
            unserved = np.setdiff1d(np.arange(len(penalty)), [chosen.first, chosen.second])
            value = sum(chosen.cost.tolist()) + sum(penalty[unserved].tolist())
            require(value == self._row["objective"], "the objective is not the chosen trips' cost")

        with_policy = own.policy is not None
        if own.model and full and not {"cost", "filter"} & unknown:
            obstacle = own.model.verify(full, program, chosen, self._row, self._proof)
            return Reached(model=True, policy=with_policy, obstacle=obstacle)
        capacity = np.ones(len(self._record.fleet), np.int64)
        choices = AssignmentProblem(len(penalty), penalty, capacity, columns.cheap)
        return Reached(False, with_policy, self._obstacle(choices, listed, own, unknown))

    def _obstacle(
        self, choices: AssignmentProblem, listed: Block, own: OwnRules, unknown: set[str]
    ) -> str | None:
        """Verify the bound under equation 1, or say what keeps that from being done."""
        settings, bound, proof = self._record.settings, self._row["bound"], self._proof
        if settings.prune == "none":
            return "--prune none stores none; only the solver's word is on record"
        if settings.model is not None and "model" in proof:
            return f"your model sees the columns as your policy leaves them. {_HAND_IT_OVER}"
        has_prices = own.keeps_objective and bound is not None
        if has_prices and "cost" not in unknown and least_value(choices, proof) >= bound:
            return None
        if not has_prices or settings.model is not None:
            return "no prices are stored for your model, which takes exact pruning and format 4"
        # A user's cost or filter is known only for the columns in the .dzn.
        theirs = choices._replace(columns=lambda *_: [listed])
        holds = {"cost", "filter"} & unknown and least_value(theirs, proof) >= bound
        require(holds, "a proof does not reach its bound")
        return (
            "your policy is known only for the columns in the .dzn files. For those, the bounds "
            f"hold. {_HAND_IT_OVER}"
        )

    def _penalties(
        self, stated: Ints, asked: Ints | None, columns: _Columns, unknown: set[str]
    ) -> Ints:
        """Each rider's c_n, from those that a policy `asked` for. What is unknown is `stated`."""
        record, settings, riders = self._record, self._record.settings, self._waiting
        if self._row["purpose"] == "moves":
            return whole(self._proof["staying"], 0, NEVER).reshape(len(riders))
        if "penalty" in unknown:
            return whole(stated.tolist(), 0, NEVER)
        penalty = np.full(len(riders), settings.penalty) if asked is None else asked
        is_last = self._fleet.gives_up_s[riders] < self._row["time_s"] + settings.window
        if not (record.format.looks_ahead and settings.dispatch == "lazy" and is_last.any()):
            return penalty
        # The factor is for a rider whom some vehicle could take alone for less than the penalty.
        can_go = stated != penalty
        if not {"cost", "filter"} & unknown:
            by_rider, can_go[:] = np.append(np.where(is_last, penalty, -NEVER), 0), False
            for block in columns.cheap(by_rider, np.zeros(len(record.fleet), np.int64)):
                is_worth_it = (block.second == NOBODY) & (block.cost < penalty[block.first])
                can_go[block.first[is_worth_it]] = True
        return np.where(is_last & can_go, _LAST_WINDOW_FACTOR * penalty, penalty)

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
            made = final == 1
            cost[made] = columns.planned_costs(vehicle[made], first[made], second[made])
            self._others_stay(assignments[made])
        require((cost == costs.min(axis=0)).all(), "a chosen trip is not driven the cheapest way")
        return Block(vehicle, first, second, cost)

    def _others_stay(self, made: Ints) -> None:
        """The plan changes only the final trips' riders, and a booking leaves its old route."""
        plan, routes = self._fleet.plan, self._fleet.routes
        riders = made[:, 1:3][made[:, 1:3] != NOBODY]
        require(changes_only(routes, plan, riders), "a plan changes riders who were not chosen")
        left = routes.rides["vehicle"][riders]
        once = np.isin(plan["rider"], riders).sum() == 2 * len(riders)
        gone = np.isin(left[left != NOBODY], plan["vehicle"]).all()
        require(once and gone, "a rider is in two routes, or in none")

    def _program(self) -> Program:
        record, row = self._record, self._row
        path = record.folder / WINDOWS / window_name(row["window"])
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        require(digest == self._proof["dzn_sha256"], "a .dzn is not the one that was solved")
        return read_window(path, row)

    def _listed(self, program: Program, columns: _Columns, unknown: set[str]) -> Block:
        """The columns of the .dzn, which must be some of the window's."""
        record, row = self._record, self._row
        riders = record.riders["request_id"].gather(self._waiting).to_list()
        names = [record.vehicle_in_dzn.get(quoted(name), NOBODY) for name in program.vehicle_ids]
        # A .dzn cannot hold every character of an id.
        ids = zip(program.rider_ids, riders, strict=True)
        same = all(a == b or quoted(a) == quoted(b) for a, b in ids) and NOBODY not in names
        require(same, "a .dzn has other riders or vehicles than its window")

        vehicle = np.array(names, np.int64)[program.vehicle]
        listed = Block(vehicle, program.first, program.second, program.cost)
        cost = columns.costs(*listed[:3]).min(axis=0)
        true = (cost < NEVER) & ((cost == listed.cost) | ("cost" in unknown))
        require(true.all(), "a .dzn has a column that its window has not")
        if program.pruned:
            needs_all = record.settings.prune == "none" and row["proven"]
            require(not needs_all, "a .dzn is pruned in a run without that")
        elif row["proven"] and "filter" not in unknown:
            dear = np.append(np.full(len(riders), NEVER), 0)
            for block in columns.cheap(dear, np.zeros(len(record.fleet), np.int64)):
                require(NOBODY not in find(block[:3], listed[:3]), "a full .dzn lacks columns")
        return listed


def _may_move(fleet: Replay, riders: Ints) -> None:
    """The riders of a `moves` window are accepted bookings that their vehicles could give up."""
    moment, routes = fleet.moment, fleet.routes
    vehicle = routes.rides["vehicle"][riders]
    accepted = moment.riders["booking"][riders].all() and NOBODY not in vehicle
    require(accepted, "a rider who may move is no accepted booking")
    require(len(np.unique(vehicle)) == len(riders), "two riders who may move have one vehicle")
    stops = routes.stops[vehicle]
    to_fetch = np.arange(stops.shape[1]) < routes.vehicles["stops"][vehicle, None]
    to_fetch &= (stops["rider"] == riders[:, None]) & (stops["kind"] == PICK_UP)
    to_fetch &= stops["depart_s"] >= moment.now_s
    require(to_fetch.any(axis=1).all(), "a vehicle has set off for a rider who may move")
    require(can_give_up(moment, routes, riders), "a move would harm the route that it leaves")


def _pair_first(columns: PaperColumns, riders: int, pairing: Any, *, optimal: bool) -> None:
    """Offer only the trips of the stored pairing, which must be one with the least driving."""
    first, second = whole(np.ravel(pairing["pairs"]).tolist(), 0, riders - 1).reshape(-1, 2).T
    alone = np.setdiff1d(np.arange(riders), [first, second])
    require(len(alone) + 2 * len(first) == riders, "a pairing has a rider twice")
    require(NOBODY not in columns.trip_of(first, second), "a pairing has an infeasible pair")
    chosen = columns.trip_of(np.append(first, alone), np.append(second, 0 * alone + NOBODY))

    # One vehicle, at every door, takes all the trips. No rider alone is as dear as the penalty.
    trips = Block(0 * columns.trips.first, *columns.trips[:3])
    penalty = int(trips.cost[trips.second == NOBODY].max(initial=0)) + 1
    choices = AssignmentProblem(riders, penalty, np.array([riders]), lambda *_: [trips])
    value = int(np.append(trips.cost, penalty)[chosen].sum())
    reached = not optimal or least_value(choices, pairing) >= value
    require(reached, "a pairing's proof does not reach its driving")
    columns.only(chosen)
