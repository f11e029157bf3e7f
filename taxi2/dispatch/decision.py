"""What one window decided. Replaying these values rebuilds a run without solving anything."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.window.trips import FIRST_OFF_FIRST, SECOND_OFF_FIRST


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
    # 1 where only the first rider is final: the next window can still add the second en route.
    second_open: Ints

    @property
    def last_off(self) -> Ints:
        alone = self.second == NOBODY
        return np.where(alone | (self.drop_order == SECOND_OFF_FIRST), self.first, self.second)

    def fixed(self) -> "Orders":
        """What is final of these orders."""
        alone = self.second_open == 1
        return replace(
            self,
            second=np.where(alone, NOBODY, self.second),
            drop_order=np.where(alone, FIRST_OFF_FIRST, self.drop_order),
        )[np.flatnonzero(self.final)]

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
