"""A user's fleet: where each vehicle starts, and its own seats and shift."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints
from taxi2.city.cells import Cells
from taxi2.city.riders import digest_given

# An example for models that read a column, not an estimate.
_RAMP_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Fleet:
    """One entry a vehicle, in order of id (shorter ids first). Nodes are network indices."""

    ids: pl.Series
    node: Ints
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    # Each is None unless the table has such a column, and NOT_GIVEN where its cell is empty.
    seats: Ints | None = None
    shift_start_s: Ints | None = None
    shift_end_s: Ints | None = None
    # Every column of the table, for models and policies.
    columns: Cells = field(default_factory=lambda: Cells("fleet"))
    # How many of the entries are a vehicle's second or later daily shift.
    later_shifts: int = 0

    def __len__(self) -> int:
        return len(self.node)

    @property
    def description(self) -> str:
        vehicles = f"{len(self) - self.later_shifts:,} vehicles"
        return f"{vehicles} in {len(self):,} shifts" if self.later_shifts else vehicles

    @property
    def terms_digest(self) -> str | None:
        """A hash of the vehicles' own seats and shifts, or None if they have none."""
        return digest_given(self, "seats", "shift_start_s", "shift_end_s")


def example_cells(count: int, seed: int) -> Cells:
    """The columns of vehicles that taxi2 places. A larger fleet holds every smaller one's."""
    ramp = np.random.default_rng([seed, 103]).random(count) < _RAMP_SHARE
    return Cells.of("fleet", ramp=pl.Series(ramp))
