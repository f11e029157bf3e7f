"""A policy is made of small parts, and the settings choose each."""

from collections.abc import Callable
from dataclasses import dataclass

from taxi2.arrays import Bools
from taxi2.budget import Budget
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decoupled import PairFirst
from taxi2.dispatch.en_route import EnRoute, Turns
from taxi2.dispatch.lazy import Lazy
from taxi2.dispatch.lookahead import FreeWithin
from taxi2.dispatch.pairing import AllTrips
from taxi2.dispatch.rebalance import TowardsDemand
from taxi2.dispatch.state import State
from taxi2.routes.stops import Stops
from taxi2.settings import Settings
from taxi2.window.implied import Lateness
from taxi2.window.trips import Trips


@dataclass(frozen=True)
class Parts:
    """Each is a pure function of the state. The paper has none of those that may be None."""

    # Which trips are on offer, and whether there was time to find exactly those.
    trips: Callable[[State, Budget], tuple[Trips, bool]]
    # Which vehicles may take a trip after their route, and which may turn for a second rider.
    vehicles: Callable[[State], Bools]
    turns: Callable[[State], Turns] | None
    # What a late and an unserved rider cost.
    lateness: Lateness
    penalty: int
    # Which of the chosen trips are final, and when their vehicles leave.
    postpone: Callable[[State, Assignments], Assignments] | None
    # Where idle vehicles go, once the others are on their way.
    rebalance: Callable[[State, Assignments], Stops] | None

    @classmethod
    def of(cls, settings: Settings, format_version: int) -> "Parts":
        """The parts under the rules of a run of that format."""
        trips, lazy = AllTrips(settings.seats), Lazy(settings, loses_riders=format_version == 1)
        return cls(
            trips=PairFirst(trips) if settings.matching == "decoupled" else trips,
            vehicles=FreeWithin(settings.lookahead),
            turns=EnRoute(settings.lookahead) if settings.en_route else None,
            lateness=Lateness.of(settings),
            penalty=settings.penalty,
            postpone=lazy if settings.dispatch == "lazy" else None,
            rebalance=TowardsDemand(settings) if settings.rebalance else None,
        )
