"""The figures of a run, each declared once. `summarising.py` computes them."""

from dataclasses import dataclass

from taxi2.base.text import figure_text
from taxi2.runs.figures import figure, figures_of, never, unless_zero

# The summary advises against a larger fleet from this share idle, and below this share served.
_MUCH_IDLE_PCT, _NEARLY_ALL_PCT = 20, 99.5


def _with_latest_arrivals(summary: "Summary", value: float | None) -> bool:
    return summary.delayed_pct is not None


def _with_bookings(summary: "Summary", value: float | None) -> bool:
    return bool(summary.bookings) and value is not None


def _unless_none(summary: "Summary", value: float | None) -> bool:
    return value is not None


def _unless_greedy(summary: "Summary", value: float | None) -> bool:
    return not summary.windows_greedy


@dataclass(frozen=True)
class Summary:
    """The figures of a run, as its summary.json has them."""

    # Each field declares a figure, and a new one goes last.
    requests: int = figure("Riders", None, "trip records that became riders")
    served: int = figure("Served", None, "riders who arrived")
    service_pct: float = figure("Service", "%", "riders served, of all riders")
    # These three count the riders who have a latest arrival, and are None if there are none.
    delayed_pct: float | None = figure(
        "Delayed",
        "%",
        "served riders who arrive after their latest arrival",
        shown=_with_latest_arrivals,
    )
    delay_pct: float | None = figure(
        "Delay",
        "%",
        "total lateness over total allowed time, of served riders",
        shown=_with_latest_arrivals,
    )
    worst_delay_s: int | None = figure(
        "Worst delay", "s", "the lateness of the latest rider", shown=_with_latest_arrivals
    )
    mean_wait_s: float = figure(
        "Mean wait", "s", "from earliest departure to pick-up, of served riders"
    )
    vht_h: float = figure("VHT", "h", "hours driven, loaded and empty; waiting is not driving")
    empty_vht_h: float = figure(
        "Empty", "h", "hours driven with nobody on board, rebalancing included"
    )
    rebalancing_vht_h: float = figure("Rebalancing", "h", "hours driven towards expected demand")
    paired_pct: float = figure("Paired", "%", "served riders who share some of their ride")
    solve_ms_mean: float = figure(
        "Solve, mean", "ms", "a window's whole decision, with pruning and compiling"
    )
    solve_ms_max: float = figure("Solve, slowest", "ms", "the longest decision of a window")
    solve_ms_total: float = figure("Solve, total", "ms", "the decisions of all windows")
    windows: int = figure(
        "Windows", None, "decisions on riders who waited, or on bookings that might move"
    )
    windows_proven: int = figure(
        "Proven", None, "windows whose assignment is proven optimal", shown=_unless_greedy
    )
    # None where an unproven window has no bound.
    worst_gap_pct: float | None = figure(
        "Worst gap",
        "%",
        "objective less bound, over the objective, at its largest",
        shown=_unless_greedy,
    )
    unserved_patience: int = figure(
        "Unserved: patience",
        None,
        "gave up while no vehicle was idle",
        default=0,
        shown=unless_zero,
        after="service_pct",
    )
    unserved_deadline: int = figure(
        "Unserved: deadline", None, "could not be brought in on time", default=0, shown=unless_zero
    )
    unserved_no_window: int = figure(
        "Unserved: no window",
        None,
        "came and went between two decisions",
        default=0,
        shown=unless_zero,
    )
    unserved_penalty: int = figure(
        "Unserved: penalty",
        None,
        "an idle vehicle cost the penalty or more",
        default=0,
        shown=unless_zero,
    )
    unserved_limit: int = figure(
        "Unserved: limit",
        None,
        "an unproven window left a vehicle idle",
        default=0,
        shown=unless_zero,
    )
    unserved_policy: int = figure(
        "Unserved: policy",
        None,
        "a model, a policy or a pairing left a vehicle idle",
        default=0,
        shown=unless_zero,
    )
    windows_unanswered: int = figure(
        "Unanswered",
        None,
        "windows in which your model gave no answer in time",
        default=0,
        shown=unless_zero,
        after="windows_proven",
    )
    unserved_max_wait: int = figure(
        "Unserved: max wait",
        None,
        "could not be fetched by the latest pick-up",
        default=0,
        shown=unless_zero,
        after="unserved_policy",
    )
    unserved_max_detour: int = figure(
        "Unserved: max detour",
        None,
        "even the direct ride breaks the limit",
        default=0,
        shown=unless_zero,
    )
    unserved_party: int = figure(
        "Unserved: party",
        None,
        "no vehicle, or no idle one, had enough seats",
        default=0,
        shown=unless_zero,
    )
    unserved_shift: int = figure(
        "Unserved: shift",
        None,
        "no idle vehicle could finish within its shift",
        default=0,
        shown=unless_zero,
    )
    passengers_served: int = figure(
        "Passengers served", None, "the people of served riders' parties", default=0, after="served"
    )
    mean_ride_s: float = figure(
        "Mean ride",
        "s",
        "from pick-up to arrival, of served riders",
        default=0.0,
        after="mean_wait_s",
    )
    occupancy: float = figure(
        "Occupancy",
        None,
        "people on board, on average over all hours driven, empty ones too",
        default=0.0,
        after="rebalancing_vht_h",
    )
    # None where the record has no lengths.
    vkt_km: float | None = figure(
        "VKT", "km", "kilometres driven, loaded and empty", default=None, after="rebalancing_vht_h"
    )
    empty_vkt_km: float | None = figure(
        "Empty", "km", "kilometres driven with nobody on board, rebalancing included", default=None
    )
    windows_greedy: int = figure(
        "Greedy",
        None,
        "windows decided by greedy insertion, which seeks no optimum",
        default=0,
        shown=unless_zero,
        after="windows_unanswered",
    )
    # The notes tell of the warm-up, so its figures are not shown.
    warm_up_riders: int = figure(
        "Warm-up riders",
        None,
        "riders of the warm-up, who are in no other figure",
        default=0,
        shown=never,
        after="worst_gap_pct",
    )
    # These two are None without a warm-up.
    warm_up_start_s: int | None = figure(
        "Warm-up start", "s", "the second at which the warm-up begins", default=None, shown=never
    )
    warm_up_end_s: int | None = figure(
        "Warm-up end",
        "s",
        "the second from which riders and driving count",
        default=None,
        shown=never,
    )
    unserved_own_plan: int = figure(
        "Unserved: own plan",
        None,
        "had been accepted, and a plan of your own took the vehicle away",
        default=0,
        shown=unless_zero,
        after="unserved_shift",
    )
    bookings: int = figure(
        "Bookings",
        None,
        "riders who booked before their departure",
        default=0,
        shown=_with_bookings,
    )
    bookings_accepted_at_once: int = figure(
        "Accepted at once",
        None,
        "bookings that were promised a ride at their first tick",
        default=0,
        shown=_with_bookings,
    )
    # Each of these four is None if there is no such rider.
    booked_service_pct: float | None = figure(
        "Booked: service", "%", "bookings served, of all", default=None, shown=_with_bookings
    )
    booked_mean_wait_s: float | None = figure(
        "Booked: wait", "s", "the mean wait of served bookings", default=None, shown=_with_bookings
    )
    walk_up_service_pct: float | None = figure(
        "Walk-up: service",
        "%",
        "riders served, of all who did not book",
        default=None,
        shown=_with_bookings,
    )
    walk_up_mean_wait_s: float | None = figure(
        "Walk-up: wait",
        "s",
        "the mean wait of those who were served",
        default=None,
        shown=_with_bookings,
    )
    # None if no rider went unserved for want of a vehicle.
    idle_beside_unserved_pct: float | None = figure(
        "Idle meanwhile",
        "%",
        "vehicles on duty that stood idle when an unserved rider gave up",
        default=None,
        shown=_unless_none,
        after="unserved_own_plan",
    )
    unserved_declined: int = figure(
        "Unserved: declined",
        None,
        "were offered a ride, and did not take it",
        default=0,
        shown=unless_zero,
        after="unserved_own_plan",
    )
    unserved_cancelled: int = figure(
        "Unserved: cancelled", None, "withdrew before boarding", default=0, shown=unless_zero
    )
    off_road_stops: int = figure(
        "Stops off the road",
        None,
        "waits that vehicles made, as for a charge or a break",
        default=0,
        shown=unless_zero,
        after="rebalancing_vht_h",
    )
    off_road_h: float = figure(
        "Off the road",
        "h",
        "hours of those waits, without the drives to them",
        default=0.0,
        shown=unless_zero,
    )

    @property
    def applicable(self) -> list[str]:
        """The names of the figures that mean something for this run."""
        return [name for name, its in FIGURES.items() if its.shown(self, getattr(self, name))]

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures must know, one sentence or two each."""
        notes = []
        if self.warm_up_end_s is not None:
            notes.append(
                f"The warm-up, from second {self.warm_up_start_s} to {self.warm_up_end_s}, is left "
                f"out: its {self.warm_up_riders:,} riders, and all driving until its end. The "
                "figures of windows cover the whole run."
            )
        idle_pct = self.idle_beside_unserved_pct or 0
        if idle_pct >= _MUCH_IDLE_PCT and self.service_pct < _NEARLY_ALL_PCT:
            notes.append(
                f"{idle_pct:.0f}% of the fleet stood idle while riders went unserved, so more "
                "vehicles are the wrong remedy. Try --anticipate 3 or more, or looser limits."
            )
        if self.delayed_pct is None:
            notes.append("No rider has a latest arrival, so there are no figures of delay.")
        if self.windows_greedy:
            notes.append("Greedy insertion solves no model, so no window has a bound or a proof.")
        elif unproven := self.windows - self.windows_proven:
            notes.append(
                f"{unproven} of {self.windows} windows are not proven optimal: a limit or a "
                "solver option ended their search, or the model only satisfies. The best "
                "assignment known was used."
            )
        if self.windows_unanswered:
            notes.append(
                f"WARNING: in {self.windows_unanswered} of them the model gave no answer in time, "
                "so no rider got a vehicle. Raise --time-limit, or try --prune shortlist."
            )
        return notes

    def __str__(self) -> str:
        lines = (f"{FIGURES[n].heading:<21}{_text(getattr(self, n)):>12}" for n in self.applicable)
        return "\n".join([*lines, *self.notes])


FIGURES = figures_of(Summary)
# For each figure, its heading and its definition.
DEFINITIONS = {name: (its.heading, its.meaning) for name, its in FIGURES.items()}


def _text(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,}" if isinstance(value, int) else figure_text(value, 2)
