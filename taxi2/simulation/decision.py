"""What one window decided. Replaying these values rebuilds a run without solving anything."""

from dataclasses import dataclass, field, fields

import numpy as np

from taxi2.arrays import Ints


def _none() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Orders:
    """A trip for each of some vehicles. Vehicles, riders and nodes are the run's indices."""

    vehicle: Ints
    first: Ints
    second: Ints
    # FIRST_OFF_FIRST or SECOND_OFF_FIRST.
    drop_order: Ints
    # 1 where `first` already has this vehicle, which turns at `node` to fetch `second`.
    en_route: Ints
    # Where and when the vehicle sets off.
    node: Ints
    depart_s: Ints
    # 0 where lazy dispatch leaves the choice to the next window.
    final: Ints

    def __len__(self) -> int:
        return len(self.vehicle)

    def __getitem__(self, which: Ints) -> "Orders":
        return Orders(*(getattr(self, column.name)[which] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Moves:
    """Empty drives towards expected demand."""

    vehicle: Ints = field(default_factory=_none)
    to_node: Ints = field(default_factory=_none)


@dataclass(frozen=True)
class WindowRecord:
    """A row of windows.parquet."""

    window: int
    time_s: int
    riders: int
    vehicles: int
    pairs: int
    columns_full: int
    columns_kept: int
    cuts: int
    objective: float
    bound: float | None
    proven: bool
    solve_ms: float
    pairs_ms: float
    candidates_ms: float
    prune_ms: float
    write_ms: float
    solver_ms: float
    dispatch_ms: float


@dataclass(frozen=True, eq=False)
class Decision:
    record: WindowRecord
    orders: Orders
    moves: Moves
