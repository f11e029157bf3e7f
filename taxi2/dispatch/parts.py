"""A policy is made of four parts, one for each step of `decide`. The settings choose each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from taxi2.dispatch.agenda import TickRules
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.declines import Accept
from taxi2.dispatch.decoupled import PairFirst
from taxi2.dispatch.en_route import EnRoute
from taxi2.dispatch.insertion.greedy import InsertGreedily
from taxi2.dispatch.insertion.insertions import LazyInsertion
from taxi2.dispatch.insertion.offer import OfferInsertions
from taxi2.dispatch.insertion.promises import Promises
from taxi2.dispatch.lazy import Lazy
from taxi2.dispatch.offer import MakeOffer
from taxi2.dispatch.own_offer import OfferAtOwnCosts, OfferAtOwnPenalties, OwnCosts, OwnPenalties
from taxi2.dispatch.pairing import AllTrips
from taxi2.dispatch.penalties import OfferWithPenalties
from taxi2.dispatch.rebalancing.anticipate import Anticipate
from taxi2.dispatch.rebalancing.moves import MoveIdle, Rebalancer
from taxi2.dispatch.rebalancing.towards_demand import TowardsDemand
from taxi2.dispatch.rebalancing.towards_shortage import TowardsShortage
from taxi2.dispatch.solving import Solve, SolveOwnModel, SolveShippedModel
from taxi2.dispatch.state import State
from taxi2.dispatch.trip_offer import OfferTrips
from taxi2.modelling.own_model import OwnModel, time_limit_of
from taxi2.routes.stops import Plan
from taxi2.run_formats import RunFormat
from taxi2.settings import Settings
from taxi2.solvers.base import Solver
from taxi2.window.lateness import Lateness

MakeFinal = Callable[[State, Assignments], Assignments]
OrderWaits = Callable[[State], Plan]


@dataclass(frozen=True)
class OwnParts:
    """What a user's `Policy` adds to the settings."""

    costs: OwnCosts | None = None
    rebalancer: Rebalancer | None = None
    penalties: OwnPenalties | None = None
    waits: OrderWaits | None = None
    accept: Accept | None = None


@dataclass(frozen=True)
class Parts:
    """The answer of each depends on the state alone."""

    # Which trips go to which vehicles, and at what cost.
    offer: MakeOffer
    # Which of those columns are chosen.
    solve: Solve
    # Which of the chosen trips are final, and when their vehicles leave.
    make_final: MakeFinal
    # Where idle vehicles go.
    move_idle: MoveIdle | None
    # When a tick has more than one window.
    tick: TickRules
    time_limit_s: float | None
    # Only a user's policy takes vehicles off the road, or lets riders decline.
    waits: OrderWaits | None = None
    accept: Accept | None = None

    @classmethod
    def of(
        cls, settings: Settings, solver: Solver, run_format: RunFormat, own: OwnParts | None = None
    ) -> "Parts":
        """The parts under the rules of a run of that format."""
        own = own or OwnParts()
        offer = offer_part(settings, run_format, own, pruned=settings.prune == "exact")
        solve: Solve = SolveShippedModel(solver, settings)
        if isinstance(solver, OwnModel):
            solve = SolveOwnModel(solver, settings)
        if settings.matching == "greedy":
            offer = replace(OfferInsertions.of(settings), candidates=0, pairs=False)
            solve = InsertGreedily(offer)
        make_final = _make_final(settings, run_format)
        tick = TickRules(
            window_s=settings.window,
            notice_s=settings.notice,
            lazy=settings.dispatch == "lazy",
            follows_up=_looks_ahead(settings, run_format),
            promises=_promises(settings, run_format),
        )
        move_idle = _move_idle(settings, own)
        time_limit_s = time_limit_of(settings)
        return cls(offer, solve, make_final, move_idle, tick, time_limit_s, own.waits, own.accept)


def offer_part(
    settings: Settings, run_format: RunFormat, own: OwnParts, *, pruned: bool
) -> MakeOffer:
    """What gives a window its columns. Only a `pruned` window may merge its vehicles."""
    offer: MakeOffer = OfferInsertions.of(settings)
    if not settings.insert:
        offer = OfferTrips(
            trips=PairFirst(AllTrips()) if settings.matching == "decoupled" else AllTrips(),
            lookahead_s=settings.lookahead,
            turns=EnRoute(settings.lookahead) if settings.en_route else None,
            lateness=Lateness.of(settings),
            penalty=settings.penalty,
            # Vehicles that are alike to us may differ to a user's model or costs.
            merge_alike=pruned and settings.model is None and own.costs is None,
        )
    if own.penalties is not None:
        offer = OfferAtOwnPenalties(offer, own.penalties)
    if own.costs is not None:
        offer = OfferAtOwnCosts(offer, own.costs)
    if not _looks_ahead(settings, run_format):
        return offer
    window_s = settings.window if settings.dispatch == "lazy" else None
    return OfferWithPenalties(offer, window_s)


def _looks_ahead(settings: Settings, run_format: RunFormat) -> bool:
    """The paper's eager policy keeps its one window, and greedy insertion needs no more."""
    beyond_paper = settings.insert or settings.dispatch == "lazy"
    return run_format.looks_ahead and beyond_paper and settings.matching != "greedy"


def _promises(settings: Settings, run_format: RunFormat) -> Promises | None:
    if not (settings.insert and _looks_ahead(settings, run_format)):
        return None
    return Promises(OfferInsertions.of(settings), settings.window)


def _make_final(settings: Settings, run_format: RunFormat) -> MakeFinal:
    if settings.dispatch == "eager":
        return lambda state, chosen: chosen
    if settings.insert:
        return LazyInsertion(settings.window)
    return Lazy(settings, loses_riders=not run_format.final_in_last_window)


def _move_idle(settings: Settings, own: OwnParts) -> MoveIdle | None:
    rebalancers: list[Rebalancer] = []
    if settings.reposition:
        rebalancers.append(
            TowardsShortage(settings.reposition, settings.reposition_wait, settings.window)
        )
    if settings.rebalance:
        rebalancers.append(TowardsDemand(settings))
    if settings.anticipate:
        rebalancers.append(Anticipate(settings.anticipate, settings.window))
    if own.rebalancer is not None:
        rebalancers.append(own.rebalancer)
    return MoveIdle(tuple(rebalancers)) if rebalancers else None
