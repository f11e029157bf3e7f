"""A shortlist: columns that are likely to suit any model, but need not hold its optimum."""

from dataclasses import replace

import numpy as np

from taxi2.base.arrays import NEVER
from taxi2.optimise.columns import Columns
from taxi2.optimise.pruning import Selection

VEHICLES_PER_TRIP = 3
_TRIPS_AT_ONCE = 256


def shortlisted(columns: Columns, kept: Selection) -> Selection:
    """The columns that pruning `kept` for our own objective, and each trip's cheapest vehicles."""
    keys, few = [columns.key(kept.vehicle, kept.trip)], min(VEHICLES_PER_TRIP, columns.vehicles)
    complete = True
    for start in range(0, columns.trips if few else 0, _TRIPS_AT_ONCE):
        trips = np.arange(start, min(start + _TRIPS_AT_ONCE, columns.trips))
        table = columns.table(trips)
        complete = complete and bool(((table < NEVER).sum(axis=1) <= few).all())
        # With the vehicle in the last digits, ties fall the same way on every machine.
        ranked = table.astype(np.int64) * columns.vehicles + np.arange(columns.vehicles)
        cost, vehicle = np.divmod(np.partition(ranked, few - 1)[:, :few], columns.vehicles)
        keys.append(columns.key(vehicle, trips[:, None])[cost < NEVER])
    vehicle, trip = columns.of_key(np.unique(np.concatenate(keys)))
    return replace(
        kept, vehicle=vehicle, trip=trip, incumbent=None, pruned=not complete, complete=complete
    )


def incumbent_only(kept: Selection) -> Selection:
    """The columns of the best assignment, and no others."""
    best = kept.incumbent
    assert best is not None
    vehicle, trip, every = kept.vehicle[best], kept.trip[best], np.arange(len(best))
    return replace(kept, vehicle=vehicle, trip=trip, incumbent=every, cuts=(), complete=False)
