"""From a city, settings and a policy to an engine and the parts that decide its windows."""

import copy
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from taxi2.city.fleet import Fleet
from taxi2.city.riders import LATER_TERMS
from taxi2.dispatch.parts import Parts
from taxi2.dispatch.precompile import load_compiled
from taxi2.errors import InputError, Taxi2Warning
from taxi2.inputs.load import City
from taxi2.run_formats import FORMAT_VERSION, RUN_FORMATS, RunFormat
from taxi2.runs.own_data import supplied
from taxi2.runs.summarising import warm_up_span
from taxi2.settings import Settings
from taxi2.simulation.cautions import cautions
from taxi2.simulation.engine import Engine
from taxi2.simulation.own_plans import Names
from taxi2.simulation.policy import Policy, checked, own_parts
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import get_solver
from taxi2.solvers.model_files import pinned

# Vehicles that follow the demand start at origins of this first stretch.
_PLACEMENT_S = 1800


class Setup:
    """What `run` and `Simulation` both begin with. Making one checks it, and gives its warnings."""

    def __init__(
        self, city: City, settings: Settings, policy: Policy | None, format_version: int
    ) -> None:
        self.city = city
        self.settings, self.solver = effective(city, settings)
        self.engine = start_engine(city, self.settings, format_version)
        self.policy = checked(policy, self.settings)
        own = self.policy or Policy()
        self.engine.own_costs = own.cost is not None or own.penalty is not None
        self.names = Names(self.engine.ids)
        warm_up_span(city.riders.earliest_departure_s, self.settings, dated=city.riders.dated)
        for caution in cautions(city, self.settings):
            warnings.warn(caution, Taxi2Warning, stacklevel=3)

    def copy(self, policy: Policy | None) -> "Setup":
        """The same with an engine of its own, and with this policy or its copy."""
        twin = copy.copy(self)
        twin.engine, twin.policy = self.engine.copy(), policy
        # The parts decide by the state alone, so they can be shared as long as the policy is.
        if policy is not self.policy:
            vars(twin).pop("parts", None)
        return twin

    @cached_property
    def parts(self) -> Parts:
        load_compiled(self.engine.state, self.settings)
        own = own_parts(self.policy, self.city, self.settings, self.names)
        return Parts.of(self.settings, self.solver, self.engine.run_format, own)


def effective(city: City, settings: Settings) -> tuple[Settings, Solver]:
    """The settings with the solver's name, model's files and fleet's size, and that solver."""
    if settings.model is not None:
        settings = replace(settings, model=pinned(settings.model))
    solver = get_solver(settings.solver, model=settings.model, options=settings.solver_options)
    vehicles = settings.vehicles if city.fleet is None else len(city.fleet)
    settings = replace(settings, solver=solver.name, vehicles=vehicles)
    return settings, supplied(solver, city, settings)


def start_engine(city: City, settings: Settings, format_version: int = FORMAT_VERSION) -> Engine:
    """The fleet at its start, under the rules of a run of that format."""
    if not len(city.riders):
        raise InputError("The city has no riders. `taxi2 inspect` shows what was dropped.")
    its_format = RUN_FORMATS[format_version]
    riders, fleet = city.riders, city.fleet or _placed(city, settings, its_format)
    if city.fleet is not None and settings.placement != "random":
        raise InputError("--placement cannot go with --fleet, which says where the vehicles start.")
    if not its_format.has_later_terms:
        unread: dict[str, Any] = dict.fromkeys(LATER_TERMS)
        riders = replace(riders, **unread)
    if not its_format.has_terms:
        riders = replace(riders, booked_s=None, latest_pickup_s=None, latest_arrival_s=None)
        fleet = Fleet(fleet.ids, fleet.node)
    return Engine(riders, fleet, city.times, settings, its_format)


def _placed(city: City, settings: Settings, its_format: RunFormat) -> Fleet:
    nodes, departure = np.arange(len(city.network)), city.riders.earliest_departure_s
    if settings.placement == "demand":
        nodes = city.riders.origin[departure < departure[0] + _PLACEMENT_S]
    # The same draw would start each vehicle at the door of a generated rider.
    apart = city.riders.on_random_nodes and its_format.draws_fleet_apart
    drawn = np.random.default_rng([settings.seed, 105] if apart else settings.seed).integers(
        len(nodes), size=settings.vehicles
    )
    return Fleet(pl.Series(np.arange(1, settings.vehicles + 1)).cast(pl.String), nodes[drawn])
