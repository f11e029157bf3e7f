"""From a city and settings to a solver and an engine."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.city.load import City
from taxi2.dispatch.state import Ids
from taxi2.errors import InputError
from taxi2.runs.own_data import supplied
from taxi2.runs.run import FORMAT_VERSION
from taxi2.settings import Settings
from taxi2.simulation.engine import Engine
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import get_solver
from taxi2.solvers.model_files import pinned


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
    if city.fleet is not None:
        vehicles, node = city.fleet.ids, city.fleet.node
    else:
        vehicles = pl.Series(np.arange(1, settings.vehicles + 1)).cast(pl.String)
        node = np.random.default_rng(settings.seed).integers(len(city.network), size=len(vehicles))
    ids = Ids(city.network.node_ids, city.riders.ids, vehicles)
    return Engine(city.riders, ids, node, city.times, settings, format_version)
