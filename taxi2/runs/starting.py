"""From a city and settings to a solver and an engine."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.city.fleet import Fleet
from taxi2.city.load import City
from taxi2.errors import InputError
from taxi2.run_formats import FORMAT_VERSION, RUN_FORMATS, RunFormat
from taxi2.runs.own_data import supplied
from taxi2.settings import Settings
from taxi2.simulation.engine import Engine
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import get_solver
from taxi2.solvers.model_files import pinned

# Vehicles that follow the demand start at origins of this first stretch.
_PLACEMENT_S = 1800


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
