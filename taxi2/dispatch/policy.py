"""A policy is made of small parts, and the settings choose each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from taxi2.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decoupled import PairFirst
from taxi2.dispatch.en_route import EnRoute
from taxi2.dispatch.insertion import Insert, LazyInsertion
from taxi2.dispatch.lazy import Lazy
from taxi2.dispatch.lookahead import FreeWithin
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.pairing import AllTrips
from taxi2.dispatch.rebalance import TowardsDemand
from taxi2.dispatch.reposition import TowardsShortage
from taxi2.dispatch.state import State
from taxi2.dispatch.trip_offer import OfferTrips
from taxi2.routes.stops import Plan, Stops
from taxi2.routes.timing import time_routes
from taxi2.settings import Settings
from taxi2.window.lateness import Lateness

Postpone = Callable[[State, Assignments], Assignments]
Rebalance = Callable[[State, Assignments], Stops]


class MakeOffer(Protocol):
    def __call__(
        self, state: State, budget: Budget, watch: Stopwatch, *, merge_alike: bool
    ) -> Offer: ...


@dataclass(frozen=True)
class Parts:
    """The answer of each depends on the state alone. The paper has only the first."""

    # Which trips, which vehicles, and at what cost.
    offer: MakeOffer
    # Which of the chosen trips are final, and when their vehicles leave.
    postpone: Postpone | None
    # Where idle vehicles go. Each sees the moves of those before it.
    rebalance: tuple[Rebalance, ...]

    @classmethod
    def of(cls, settings: Settings, format_version: int) -> "Parts":
        """The parts under the rules of a run of that format."""
        lateness, lookahead_s = Lateness.of(settings), settings.lookahead
        offer: MakeOffer
        lazy: Postpone
        if settings.insert:
            offer = Insert(
                settings.candidates, lookahead_s, lateness, settings.time_price, settings.penalty
            )
            lazy = LazyInsertion(settings.window)
        else:
            trips = PairFirst(AllTrips()) if settings.matching == "decoupled" else AllTrips()
            turns = EnRoute(lookahead_s) if settings.en_route else None
            offer = OfferTrips(trips, FreeWithin(lookahead_s), turns, lateness, settings.penalty)
            lazy = Lazy(settings, loses_riders=format_version == 1)
        rebalance: list[Rebalance] = []
        if settings.reposition:
            rebalance.append(
                TowardsShortage(settings.reposition, settings.reposition_wait, settings.window)
            )
        if settings.rebalance:
            rebalance.append(TowardsDemand(settings))
        return cls(offer, lazy if settings.dispatch == "lazy" else None, tuple(rebalance))

    def with_moves(self, state: State, plan: Plan, chosen: Assignments) -> Plan:
        """The plan, and the idle vehicles' moves that end within their shifts."""
        for rebalance in self.rebalance:
            later = state.after(plan)
            moves = rebalance(later, chosen)
            ends = later.routes.ends
            starts = ends.at(ends.node, ends.time_s.clip(state.now_s), ends.onboard)
            moves = moves[time_routes(moves, starts, state.requests, state.times).broken == 0]
            plan = plan.then(later.routes.extended(moves, state.now_s))
        return plan
