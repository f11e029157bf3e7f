"""Any offer, with the columns and costs that a user's policy gives it."""

from collections.abc import Callable
from dataclasses import dataclass

from taxi2.arrays import Bools, Ints
from taxi2.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.outlook import Outlook
from taxi2.dispatch.policy import MakeOffer
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.optimise.columns import ListedColumns
from taxi2.window.limits import memory_bytes

# The peak memory for a column, with all its facts and ids.
_BYTES_PER_COLUMN = 400


@dataclass(frozen=True, eq=False)
class OwnOffer(Offer):
    """Entries and trips are numbered as in `ours`, which knows what taking them means."""

    ours: Offer

    def taken(self, entry: Ints, trip: Ints) -> Assignments:
        return self.ours.taken(entry, trip)

    def outlook(self, entry: Ints, trip: Ints) -> Outlook:
        return self.ours.outlook(entry, trip)


@dataclass(frozen=True)
class Judged:
    """`judge` gets an offer with its columns' entries and trips: which stay, and at what cost."""

    offer: MakeOffer
    judge: Callable[[Offer, Ints, Ints], tuple[Bools, Ints]]

    def __call__(
        self, state: State, budget: Budget, watch: Stopwatch, *, merge_alike: bool
    ) -> OwnOffer:
        # Vehicles that are alike to us may differ to the user.
        offer = self.offer(state, budget, watch, merge_alike=False)
        ours = offer.columns
        if ours.count * _BYTES_PER_COLUMN > memory_bytes():
            raise InputError(
                f"A policy's cost or filter sees every column, and the {ours.count:,} at second "
                f"{state.now_s} do not fit in memory. Take fewer vehicles or riders, shorten the "
                "window or the notice, or set insert=True, which offers a rider to few vehicles."
            )
        entry, trip = ours.listed()
        allowed, cost = self.judge(offer, entry, trip)
        columns = ListedColumns(
            penalty=ours.penalty,
            alike=ours.alike,
            first=ours.first,
            second=ours.second,
            trip_cost=ours.trip_cost,
            column_vehicle=entry[allowed],
            column_trip=trip[allowed],
            column_cost=cost,
        )
        return OwnOffer(state, columns, offer.vehicles, offer.complete, offer.witnesses, offer)
