"""Any offer, with the columns, costs and penalties that a user's policy gives it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from taxi2.base.arrays import Bools, Ints
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.column_times import ColumnTimes
from taxi2.dispatch.offer import MakeOffer, Offer
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.optimise.columns import ListedColumns
from taxi2.window.size_limits import memory_bytes

# From an offer and its columns' entries and trips: which columns stay, and what those cost.
OwnCosts = Callable[[Offer, Ints, Ints], tuple[Bools, Ints]]
# From an offer: what it costs to leave each of its riders unserved.
OwnPenalties = Callable[[Offer], Ints]

# The peak memory for a column, with all its data and ids.
_BYTES_PER_COLUMN = 500


@dataclass(frozen=True, eq=False)
class OwnOffer(Offer):
    """Entries and trips are numbered as in `ours`, which knows what taking them means."""

    ours: Offer

    def assignments(self, entry: Ints, trip: Ints) -> Assignments:
        return self.ours.assignments(entry, trip)

    def set_off_s(self, riders: Ints) -> Ints:
        return self.ours.set_off_s(riders)

    def takes_more(self, committed: Ints) -> Bools:
        return self.ours.takes_more(committed)

    def column_times(self, entry: Ints, trip: Ints) -> ColumnTimes:
        return self.ours.column_times(entry, trip)


@dataclass(frozen=True)
class OfferAtOwnPenalties:
    offer: MakeOffer
    own_penalties: OwnPenalties

    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> Offer:
        offer = self.offer(state, budget, watch)
        # A booking that does not move is still served, so its penalty is not at stake.
        if state.staying is not None or not len(state.waiting):
            return offer
        return replace(offer, columns=replace(offer.columns, penalty=self.own_penalties(offer)))


@dataclass(frozen=True)
class OfferAtOwnCosts:
    offer: MakeOffer
    own_costs: OwnCosts

    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> OwnOffer:
        offer = self.offer(state, budget, watch)
        ours = offer.columns
        if ours.count * _BYTES_PER_COLUMN > memory_bytes():
            raise InputError(
                f"A policy's cost or filter sees every column, and the {ours.count:,} at second "
                f"{state.now_s} do not fit in memory. Take fewer vehicles or riders, shorten the "
                "window or the notice, or set insert=True, which offers a rider to few vehicles."
            )
        entry, trip = ours.listed()
        allowed, cost = self.own_costs(offer, entry, trip)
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
