"""A simulation that is stepped by hand, with our plans or one's own."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce
from pathlib import Path

import polars as pl

from taxi2.base.arrays import Seconds
from taxi2.base.files import user_path
from taxi2.dispatch.decide import decide
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.declines import declines
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.routes.stops import PICK_UP, Plan
from taxi2.run_formats import FORMAT_VERSION
from taxi2.runs.extra_columns import extra_columns, with_extra
from taxi2.runs.folder import begin, clear, keep_model, manifest_of, refuse_any_run
from taxi2.runs.lock import locked
from taxi2.runs.run import Run
from taxi2.runs.saving import in_temporary_folder, write_record, write_window
from taxi2.runs.summarising import summarise
from taxi2.runs.summary import Summary
from taxi2.settings import Settings
from taxi2.simulation.own_plans import Stop, refuse_undrivable
from taxi2.simulation.policy import Policy, described
from taxi2.simulation.record import record_tables, requests_table, stops_table
from taxi2.simulation.starting import Setup
from taxi2.simulation.views import odometers_table, times_between, vehicles_table


class Simulation:
    """A run that stands still at each tick until it is stepped. It writes no file until `save`.

    `city`, `settings` and `policy` are as for `run`. A tick is a multiple of the window. Those at
    which nobody waits are passed over, unless `every_tick` is set.
    """

    def __init__(
        self,
        city: City,
        settings: Settings | None = None,
        *,
        policy: Policy | None = None,
        every_tick: bool = False,
    ) -> None:
        self._setup = Setup(city, settings or Settings(), policy, FORMAT_VERSION)
        self._city, self._settings = city, self._setup.settings
        self._engine, self._names = self._setup.engine, self._setup.names
        self._every_tick = every_tick
        self._decisions: list[Decision] = []
        self._decided: list[Decision] | None = None
        self._has_cancelled = False
        self._engine.advance(every_tick=every_tick)

    @property
    def finished(self) -> bool:
        """Whether there is no tick left."""
        return self._engine.finished

    @property
    def time_s(self) -> int:
        """The tick, on the run's clock."""
        return self._engine.now_s

    @property
    def riders(self) -> pl.DataFrame:
        """A row for each known rider who has no vehicle and has not given up."""
        state = self._engine.state
        ours = requests_table(state.requests, state.waiting, state.ids)
        extra = self._extra_of_riders
        return with_extra(ours, extra[state.waiting]) if extra.width else ours

    @property
    def vehicles(self) -> pl.DataFrame:
        """A row for each vehicle, with where and when it can change course and when it is free."""
        return with_extra(vehicles_table(self._engine.state), self._extra_of_fleet)

    @property
    def odometers(self) -> pl.DataFrame:
        """A row for each vehicle, with the metres that it has driven and has planned."""
        return odometers_table(self._engine.state)

    @property
    def stops(self) -> pl.DataFrame:
        """A row for each stop yet to be made, by vehicle and in order, with its `time_s`."""
        stops = self._engine.state.routes.stops
        return stops_table(stops, self._engine.ids).with_columns(time_s=stops.start_s)

    def route(self, vehicle: object) -> list[Stop]:
        """The stops that the vehicle with this id has yet to make, in the form of a plan."""
        index, stops = self._names.index("vehicles", vehicle), self._engine.state.routes.stops
        (route,) = self._names.routes([index], stops[stops.route == index]).values()
        return route

    def travel_times(self, from_nodes: Iterable[object], to_nodes: Iterable[object]) -> Seconds:
        """Entry [i, j] is the drive from `from_nodes[i]` to `to_nodes[j]` now, in seconds."""
        return times_between(self._engine.state, self._names, from_nodes, to_nodes)

    def plan(self) -> dict[str, list[Stop]]:
        """What the policy would do now: the new route of each vehicle that it changes."""
        if not (decisions := self._ours()):
            return {}
        plan = reduce(Plan.then, (decision.plan for decision in decisions))
        return self._names.routes(plan.vehicle.tolist(), plan.stops)

    def step(self, plan: Mapping[str, Iterable[Stop]] | None = None) -> None:
        """Carry out a plan, by default that of the policy, and go to the next tick.

        `plan` gives each vehicle that it changes, by id, all the stops that it is yet to make.
        One that cannot be driven raises `PlanError`, and changes nothing.
        """
        if self.finished:
            raise InputError("The simulation is finished. Look at its summary, or save it.")
        if plan is None or (self._decided is not None and plan == self.plan()):
            self._carry_out(self._ours(), ours=True)
            # Where nobody waits but a booking might move, the policy decides unasked.
            while not (self.finished or self._every_tick or self._engine.has_waiting):
                self._carry_out(self._ours(), ours=True)
            return
        state = self._engine.state
        own = self._names.plan(plan, state)
        refuse_undrivable(own, state, strict=self._settings.deadlines == "strict")
        is_decision = len(own.vehicle) or len(state.waiting)
        decisions, policy = [Decision(own)] if is_decision else [], self._setup.policy
        if policy and policy.accept is not None and (accept := self._setup.parts.accept):
            decisions += declines(state.after(own), state.waiting, accept)[0]
        self._carry_out(decisions, ours=False)

    def cancel(self, rider: object) -> None:
        """Withdraw the rider with this id now, and mend the route that was to fetch the rider."""
        index, state = self._names.index("riders", rider), self._engine.state
        to_fetch = state.routes.stops.rider[state.routes.stops.kind == PICK_UP]
        if index not in state.waiting and index not in to_fetch:
            is_unknown = state.requests.known_s[index] > state.now_s
            why = "is not known yet" if is_unknown else "has boarded, given up or withdrawn"
            raise InputError(
                f"Rider {str(rider)!r} {why}, so cannot cancel at second {self.time_s}."
            )
        self._engine.cancel(index, state.now_s)
        self._decided, self._has_cancelled = None, True

    def copy(self) -> "Simulation":
        """A simulation at this same tick that goes on by itself, as for trying a plan out.

        The two call the same policy. `copy.deepcopy` copies the objects of that as well.
        """
        return self._branch(self._setup.policy)

    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, object]) -> "Simulation":
        return self._branch(copy.deepcopy(self._setup.policy, memo))

    def _branch(self, policy: Policy | None) -> "Simulation":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._setup = self._setup.copy(policy)
        twin._engine, twin._decisions = twin._setup.engine, list(self._decisions)
        return twin

    @property
    def summary(self) -> Summary:
        """The figures of the finished simulation."""
        return summarise(self._tables, self._settings, dated=self._city.riders.dated)

    def save(self, out: str | Path | None = None, *, overwrite: bool = False) -> Run:
        """Write the finished simulation as a run folder, and return that run.

        A run in `out` is an error unless `overwrite` is set. With no `out`, the folder is
        temporary and goes when the returned value does.
        """
        if out is None:
            return in_temporary_folder(self.save)
        folder, tables = user_path(out), self._tables
        manifest = manifest_of(self._city, self._settings, self._setup.solver)
        # Between two steps, the policy's functions may have been changed.
        manifest |= described(self._setup.policy, self._city, self._settings, reusable=False)
        if self._has_cancelled:
            manifest["own_cancellations"] = True
        with locked(folder):
            (clear if overwrite else refuse_any_run)(folder)
            begin(folder, manifest | {"own_plans": bool(tables["plans"]["own"].any())})
            if self._settings.model is not None:
                keep_model(folder, self._city, self._settings)
            windows = (made for made in self._decisions if made.record is not None)
            for number, decision in enumerate(windows, start=1):
                write_window(folder, number, decision, FORMAT_VERSION)
            write_record(folder, tables, self._city)
        return Run(folder)

    def _ours(self) -> list[Decision]:
        if self._decided is None:
            self._decided = [] if self.finished else decide(self._engine.state, self._setup.parts)
        return self._decided

    def _carry_out(self, decisions: list[Decision], *, ours: bool) -> None:
        self._decisions += decisions
        self._engine.apply(decisions)
        self._decided = None
        self._engine.advance(every_tick=self._every_tick, for_bookings=ours)

    @cached_property
    def _extra_of_riders(self) -> pl.DataFrame:
        return extra_columns(self._city.rider_columns)

    @cached_property
    def _extra_of_fleet(self) -> pl.DataFrame:
        return extra_columns(self._city.vehicle_columns)

    @cached_property
    def _tables(self) -> dict[str, pl.DataFrame]:
        if not self.finished:
            raise InputError("The simulation is not finished. Step it until `finished` is true.")
        return record_tables(self._engine, self._decisions)
