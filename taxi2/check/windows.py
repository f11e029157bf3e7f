"""Build each window again, and hold its choice, its .dzn and its proof against that."""

import gzip
import hashlib
import json
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl
from polars import col

from taxi2.arrays import NEVER, NOBODY, Ints
from taxi2.check.bounds import Block, Choices, least_value, whole
from taxi2.check.files import size_of
from taxi2.check.fleet import Replay
from taxi2.check.insertions import InsertedColumns
from taxi2.check.record import ContradictionError, Record, finding
from taxi2.check.tables import find
from taxi2.check.trips import TURNS, PaperColumns
from taxi2.errors import InputError
from taxi2.runs.run import PROOFS, WINDOWS, proof_name, window_name
from taxi2.window.dzn import read_dzn
from taxi2.window.dzn_syntax import quoted

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
_Row = dict[str, Any]


def require(holds: object, fault: str) -> None:
    if not holds:
        raise ContradictionError(fault)


class WindowCheck:
    """`verified` are the windows whose bound was computed again over all their columns."""

    def __init__(self, record: Record, *, keeps_objective: bool) -> None:
        self._record, self._settings = record, record.settings
        self._keeps_objective, self._own_cost = keeps_objective, "cost" in record.own_parts
        self._fleet = Replay(record)
        self._vehicles = len(record.fleet)
        self._vehicle_of = {quoted(name): i for i, name in enumerate(record.fleet["vehicle"])}
        # A turn's column is that of its new rider alone.
        turns, second = col("en_route"), pl.coalesce("second", "left_open")
        self._chosen = (
            record.assignments.with_columns(
                first=pl.when(turns).then(second).otherwise("first"),
                second=pl.when(~turns).then(second),
                way=(col("order") + TURNS * turns) * (not record.settings.insert),
            )
            .select("window", *map(record.rows_of, Block._fields[:3]), "way", "final")
            .cast(pl.Int64)
            .fill_null(NOBODY)
            .sort("window")
            .to_numpy()
        )
        self.verified: set[int] = set()

    def problems(self, tell: Callable[[float], object]) -> Iterator[str]:
        record, fleet, faults = self._record, self._fleet, dict[str, list[int]]()
        assert record.plans is not None
        windows = {row["time_s"]: row for row in record.windows.iter_rows(named=True)}
        for now_s in sorted({*windows, *record.plans["time_s"].unique()}):
            fleet.go_to(now_s)
            next_nodes = np.full(self._vehicles, NOBODY)
            if row := windows.get(now_s):
                try:
                    proof = self._proof(row["window"])
                    if "next_nodes" in proof:
                        next_nodes[:] = whole(proof["next_nodes"], NOBODY, len(record.nodes) - 1)
                    self._check(row, proof, next_nodes)
                except ContradictionError as error:
                    faults.setdefault(str(error), []).append(row["window"])
                except InputError:
                    faults.setdefault("a .dzn cannot be read", []).append(row["window"])
                except _DAMAGE as error:
                    faults.setdefault(f"a proof is damaged: {error}", []).append(row["window"])
                tell(row["window"] / len(windows))
            try:
                fleet.carry_out(next_nodes)
            except ContradictionError as error:
                yield f"plans.parquet: at second {now_s}, {error}."
                break
        else:
            fault = "a rider's times do not follow from the plans"
            yield from finding("riders", fault, fleet.unlike_record(), "request_id")
        for fault, numbers in faults.items():
            yield from finding("windows", fault, pl.DataFrame({"window": numbers}), "window")

    def _proof(self, number: int) -> dict[str, Any]:
        try:
            packed = (self._record.folder / PROOFS / proof_name(number)).read_bytes()
            return dict(json.loads(gzip.decompress(packed)))
        except FileNotFoundError:
            raise ContradictionError(f"a window has no file in {PROOFS}/") from None
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError("it cannot be unpacked") from error

    def _check(self, row: _Row, proof: dict[str, Any], next_nodes: Ints) -> None:
        settings, waiting = self._settings, self._fleet.waiting
        require(len(waiting) == row["riders"], "riders is not the number who wait")
        make = InsertedColumns if settings.insert else PaperColumns
        columns = make(self._fleet, waiting, next_nodes)
        require(columns.vehicles == row["vehicles"], "vehicles is not the number that take part")
        # A window that ran out of time may have missed some trips, and then stores no splits.
        complete = "tree" in proof or row["proven"]
        if isinstance(columns, PaperColumns) and settings.matching == "decoupled":
            require("pairing" in proof, "a window's pairing is not stored")
            _pair_first(columns, len(waiting), proof["pairing"], optimal=complete)
        require(columns.pairs == row["pairs"] or not complete, "pairs is not the number on offer")

        chosen = self._choice(row, columns, waiting)
        listed = self._dzn(row, proof, columns, waiting)
        if self._own_cost:
            at = find(chosen[:3], listed[:3])
            chosen = chosen._replace(cost=np.append(listed.cost, NEVER)[at])
        # Where vehicles are alike, the .dzn names one for all.
        require(
            (find(chosen[1:], listed[1:]) != NOBODY).all(), "a .dzn lacks a trip that was chosen"
        )
        if not self._keeps_objective:
            return
        unserved = len(waiting) - len(chosen.cost) - int((chosen.second != NOBODY).sum())
        value = sum(chosen.cost.tolist()) + settings.penalty * unserved
        require(value == row["objective"], "the objective is not the chosen trips' cost")

        if row["bound"] is None or settings.prune == "none":
            return
        problem = Choices(
            len(waiting), settings.penalty, np.ones(self._vehicles, np.int64), columns.cheap
        )
        if not self._own_cost and least_value(problem, proof) >= row["bound"]:
            self.verified.add(row["window"])
        elif settings.model is None:
            # A user's cost or filter is known only for the columns in the .dzn.
            own = self._own_cost or "filter" in self._record.own_parts
            least = (
                least_value(problem._replace(columns=lambda *_: [listed]), proof) if own else None
            )
            require(least is not None and least >= row["bound"], "a proof does not reach its bound")

    def _choice(self, row: _Row, columns: PaperColumns | InsertedColumns, waiting: Ints) -> Block:
        """The chosen columns: on offer, fitting together, and driven the cheapest way."""
        rows = slice(*self._chosen[:, 0].searchsorted([row["window"], row["window"] + 1]))
        _, vehicle, first, second, way, final = self._chosen[rows].T
        carried = np.append(first, second[second != NOBODY])
        require(np.isin(carried, waiting).all(), "a chosen rider does not wait")
        for members in (carried, vehicle):
            require(len(np.unique(members)) == len(members), "a rider or a vehicle is chosen twice")
        first, second = find((first,), (waiting,)), find((second,), (waiting,))
        costs = columns.costs(vehicle, first, second)
        cost = costs[way, np.arange(len(way))]
        require((cost < NEVER).all(), "a chosen trip is not feasible, or not on offer")
        if isinstance(columns, InsertedColumns):
            cost[final == 1] = columns.planned_costs(vehicle[final == 1])
        require((cost == costs.min(axis=0)).all(), "a chosen trip is not driven the cheapest way")
        return Block(vehicle, first, second, cost)

    def _dzn(
        self,
        row: _Row,
        proof: dict[str, Any],
        columns: PaperColumns | InsertedColumns,
        waiting: Ints,
    ) -> Block:
        """The columns of the window's .dzn, which must be some of its own."""
        path = self._record.folder / WINDOWS / window_name(row["window"])
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        require(digest == proof["dzn_sha256"], "a .dzn is not the one that was solved")
        program, riders = read_dzn(path), self._record.riders["request_id"].gather(waiting)
        size = [row[name] for name in ("time_s", "riders", "columns_kept", "cuts")]
        require(size_of(program) == size, "a .dzn is not of its window's time and size")
        may_prune = self._settings.prune != "none" or not row["proven"]
        require(may_prune or not program.pruned, "a .dzn is pruned in a run without that")
        same = [*map(quoted, program.rider_ids)] == [*map(quoted, riders)]
        same &= bool((program.penalty == self._settings.penalty).all())
        names = [self._vehicle_of.get(quoted(name), NOBODY) for name in program.vehicle_ids]
        require(same and NOBODY not in names, "a .dzn has other riders or vehicles than its window")
        vehicle = np.array(names, np.int64)[program.vehicle]
        listed = Block(vehicle, program.first, program.second, program.cost)
        cost = columns.costs(*listed[:3]).min(axis=0)
        true = (cost < NEVER) & ((cost == listed.cost) | self._own_cost)
        require(true.all(), "a .dzn has a column that its window has not")
        if not program.pruned and "filter" not in self._record.own_parts and row["proven"]:
            every = columns.cheap(
                np.append(np.full(len(waiting), NEVER), 0), np.zeros(self._vehicles, np.int64)
            )
            keys = [np.stack(block[:3]) for block in every]
            require(
                np.unique(np.hstack(keys), axis=1).shape[1] == len(cost),
                "a full .dzn lacks columns",
            )
        return listed


def _pair_first(
    columns: PaperColumns, riders: int, pairing: dict[str, Any], *, optimal: bool
) -> None:
    """Offer only the trips of the stored pairing, which must be one with the least driving."""
    first, second = whole(np.ravel(pairing["pairs"]).tolist(), 0, riders - 1).reshape(-1, 2).T
    alone = np.setdiff1d(np.arange(riders), [first, second])
    require(len(alone) + 2 * len(first) == riders, "a pairing has a rider twice")
    require((columns.trip_of(first, second) != NOBODY).all(), "a pairing has an infeasible pair")
    first, second = np.append(first, alone), np.append(second, np.full(len(alone), NOBODY))

    # One vehicle, at every door, takes all the trips. No feasible trip is as dear as the penalty.
    trips = Block(0 * columns.first, columns.first, columns.second, columns.drive_s)
    penalty = int(trips.cost[trips.second == NOBODY].max(initial=0)) + 1
    value = int(np.append(trips.cost, penalty)[columns.trip_of(first, second)].sum())
    if optimal:
        least = least_value(
            Choices(riders, penalty, np.array([riders]), lambda *_: [trips]), pairing
        )
        require(least >= value, "a pairing's proof does not reach its driving")
    columns.only(first, second)
