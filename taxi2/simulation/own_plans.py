"""A user's own plan, under their ids: taken if it can be driven, or refused with the reason."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Literal, NoReturn

import numpy as np

from taxi2.base.arrays import NOBODY
from taxi2.dispatch.state import Ids, State
from taxi2.errors import PlanError
from taxi2.routes.limits import FAULTS, LATE
from taxi2.routes.stops import (
    DROP_OFF,
    KINDS,
    LONG_AGO_S,
    NO_LABEL,
    PICK_UP,
    WAIT,
    Kind,
    Plan,
    Stops,
)

# Over a hundred days, and still far from what stands for a time that cannot be kept.
_LONGEST_WAIT_S = 10_000_000


@dataclass(frozen=True)
class Stop:
    """One stop of a vehicle. Make it with `pick_up`, `drop_off`, `move` or `wait`."""

    kind: Kind
    # The id of the rider, or for any other stop that of the node.
    target: str
    # The vehicle does not set off for the stop before this second.
    leave_s: int | None = None
    # Only a wait has these.
    seconds: int = 0
    label: str | None = None

    @classmethod
    def pick_up(cls, rider: object, *, leave_s: int | None = None) -> "Stop":
        """Fetch this rider. A vehicle that is early waits for the earliest departure."""
        return cls("pick_up", str(rider), leave_s)

    @classmethod
    def drop_off(cls, rider: object, *, leave_s: int | None = None) -> "Stop":
        """Bring this rider to the destination."""
        return cls("drop_off", str(rider), leave_s)

    @classmethod
    def move(cls, node: object, *, leave_s: int | None = None) -> "Stop":
        """Drive to this node."""
        return cls("move", str(node), leave_s)

    @classmethod
    def wait(
        cls, node: object, seconds: int, label: str = "wait", *, leave_s: int | None = None
    ) -> "Stop":
        """Drive to this node, and stay off the road there: for a charge, a break or a depot."""
        return cls("wait", str(node), leave_s, seconds, label)


class Names:
    """Turns stops under the user's ids into indices, and back."""

    def __init__(self, ids: Ids) -> None:
        self._ids = ids

    def index(self, what: Literal["nodes", "riders", "vehicles"], name: object) -> int:
        try:
            return self._indices[what][str(name)]
        except KeyError:
            raise PlanError(f"There is no {what[:-1]} {str(name)[:60]!r}.") from None

    def routes(self, vehicles: Iterable[int], stops: Stops) -> dict[str, list[Stop]]:
        """Each of these vehicles with its stops."""
        ids = self._ids
        routes: dict[int, list[Stop]] = {vehicle: [] for vehicle in vehicles}
        table = np.stack([getattr(stops, name) for name in Stops.__dataclass_fields__], axis=1)
        for vehicle, kind, rider, node, leave_s, wait_s, label in table.tolist():
            target = ids.nodes[node] if rider == NOBODY else ids.riders[rider]
            leave_s = None if leave_s == LONG_AGO_S else leave_s
            routes[vehicle].append(
                Stop(KINDS[kind], target, leave_s, wait_s, ids.labels.texts.get(label))
            )
        return {ids.vehicles[vehicle]: route for vehicle, route in routes.items()}

    def plan(self, routes: Mapping[str, Iterable[Stop]], state: State) -> Plan:
        if not isinstance(routes, Mapping):
            raise PlanError("A plan is a dict that gives each changed vehicle its list of stops.")
        listed = {self.index("vehicles", name): route for name, route in routes.items()}
        if len(listed) < len(routes):
            raise PlanError("The plan names a vehicle twice, once as text and once as a number.")
        rows = []
        for vehicle in sorted(listed):
            route = listed[vehicle]
            for stop in route if isinstance(route, Iterable) else [None]:
                rows.append((vehicle, *self._row(stop, state)))
        stops = Stops(
            *np.array(rows, np.int64).reshape(-1, len(Stops.__dataclass_fields__)).T.copy()
        )
        return Plan(state.now_s, np.array(sorted(listed), np.int64), stops)

    def _row(self, stop: object, state: State) -> tuple[int, ...]:
        if not isinstance(stop, Stop) or stop.kind not in KINDS:
            raise PlanError(
                "A route is a list of Stop.pick_up, Stop.drop_off, Stop.move and Stop.wait."
            )
        leave_s = LONG_AGO_S if stop.leave_s is None else stop.leave_s
        if not _is_whole(leave_s, -(2**40), 2**40):
            raise PlanError(f"leave_s must be a whole second of the run's clock, not {leave_s!r}.")
        kind = KINDS.index(stop.kind)
        if kind not in (PICK_UP, DROP_OFF):
            wait = self._wait(stop) if kind == WAIT else (0, NO_LABEL)
            return kind, NOBODY, self.index("nodes", stop.target), leave_s, *wait
        rider = self.index("riders", stop.target)
        ends = state.requests.origin if kind == PICK_UP else state.requests.destination
        return kind, rider, ends[rider], leave_s, 0, NO_LABEL

    def _wait(self, stop: Stop) -> tuple[int, int]:
        if not _is_whole(stop.seconds, 1, _LONGEST_WAIT_S):
            raise PlanError(
                f"A wait takes a whole number of seconds from 1 to {_LONGEST_WAIT_S:,}, not "
                f"{stop.seconds!r}."
            )
        if not (isinstance(stop.label, str) and stop.label.isprintable()):
            raise PlanError(f"A wait's label must be a line of text, not {stop.label!r}.")
        return stop.seconds, self._ids.labels.code(stop.label)

    @cached_property
    def _indices(self) -> dict[str, dict[str, int]]:
        return {
            what: {name: n for n, name in enumerate(getattr(self._ids, what))}
            for what in ("nodes", "riders", "vehicles")
        }


def _is_whole(value: object, least: int, most: int) -> bool:
    if isinstance(value, bool) or not isinstance(value, Integral):
        return False
    return least <= int(value) <= most


def refuse_undrivable(plan: Plan, state: State, *, strict: bool) -> None:
    """Raise unless each rider is carried from door to door, within the seats and hard limits."""
    old, new, ids = state.routes.stops, plan.stops, state.ids

    def refuse(vehicle: int, rider: int, fault: str) -> NoReturn:
        fault = fault.format(
            vehicle=f"vehicle {ids.vehicles[vehicle]!r}", rider=f"rider {ids.riders[rider]!r}"
        )
        raise PlanError(f"The plan at second {state.now_s} is refused: {fault}.")

    def vehicles_of(kind: int) -> dict[int, int]:
        return dict(
            zip(
                old.rider[old.kind == kind].tolist(),
                old.route[old.kind == kind].tolist(),
                strict=True,
            )
        )

    changed, waiting, fetching = (
        set(plan.vehicle.tolist()),
        set(state.waiting.tolist()),
        vehicles_of(PICK_UP),
    )
    aboard = {k: i for k, i in vehicles_of(DROP_OFF).items() if k not in fetching and i in changed}
    fetched = set()
    for vehicle, kind, rider in np.stack([new.route, new.kind, new.rider], axis=1).tolist():
        if kind == DROP_OFF and aboard.pop(rider, NOBODY) != vehicle:
            refuse(vehicle, rider, "{vehicle} drops off {rider}, who is not on board then")
        if kind != PICK_UP:
            continue
        if rider in fetched:
            refuse(vehicle, rider, "{rider} is picked up twice")
        if rider in fetching and fetching[rider] not in changed:
            refuse(
                fetching[rider],
                rider,
                "{vehicle} fetches {rider} already, and the plan leaves it so",
            )
        if rider not in waiting and rider not in fetching:
            unknown = state.requests.known_s[rider] > state.now_s
            refuse(
                vehicle,
                rider,
                "{rider} " + ("is not known yet" if unknown else "has boarded or given up"),
            )
        fetched.add(rider)
        aboard[rider] = vehicle
    for rider, vehicle in aboard.items():
        refuse(vehicle, rider, "{vehicle} never drops off {rider}")

    timed = state.after(plan).routes.stops
    late = {LATE: "{vehicle} brings {rider} in late, and deadlines are strict"} if strict else {}
    for limit, fault in (FAULTS | late).items():
        for at in np.flatnonzero(timed.broken & limit):
            refuse(int(timed.route[at]), int(timed.rider[at]), fault)
