"""Run a simulation into a folder, or go on with the one that was interrupted there."""

import io
import json
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.arrays import Ints
from taxi2.city.load import City
from taxi2.dispatch.decide import window_name
from taxi2.dispatch.warm_up import warm_up
from taxi2.errors import InputError, Taxi2Warning
from taxi2.files import write_file
from taxi2.runs.folder import (
    begin,
    clear,
    keep_model,
    manifest_of,
    refuse_other_run,
    stored_model,
)
from taxi2.runs.journal import Journal
from taxi2.runs.lock import locked
from taxi2.runs.run import (
    FORMAT_VERSION,
    JOURNAL,
    MANIFEST,
    NETWORK,
    SUMMARY,
    WINDOWS,
    Run,
    read_manifest,
)
from taxi2.runs.summary import summarise
from taxi2.runs.tables import Ids, decision_tables, legs_table, riders_table
from taxi2.settings import Settings
from taxi2.simulation.cautions import cautions
from taxi2.simulation.loop import Simulation
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import get_solver
from taxi2.solvers.model_files import pinned
from taxi2.solvers.project import write_project


@dataclass(frozen=True)
class Progress:
    """How far a run is: the windows decided, and the riders who have a vehicle or gave up."""

    windows: int
    settled: int
    riders: int


def run(
    city: City,
    settings: Settings | None = None,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Simulate the city, and return the finished run.

    If `out` holds this run already, it goes on where it stopped, or is returned as it is. Another
    run there is an error unless `overwrite` is set. With no `out`, the run's folder is temporary
    and goes when the returned value does.
    """
    if out is None:
        return _in_temporary_folder(city, settings, progress)
    settings, solver = effective(city, settings or Settings())
    folder, manifest = Path(out).expanduser(), manifest_of(city, settings, solver)
    if not overwrite:
        refuse_other_run(folder, manifest)
        if (folder / SUMMARY).exists():
            return Run(folder)
    # A run goes on under the rules that began it.
    begun = not overwrite and (folder / MANIFEST).exists()
    version = read_manifest(folder)["format_version"] if begun else FORMAT_VERSION
    simulation, ids = start_simulation(city, settings, version)
    for caution in cautions(city, settings):
        warnings.warn(caution, Taxi2Warning, stacklevel=2)
    with locked(folder):
        if overwrite:
            clear(folder)
        # Another process may have come and gone before the lock was ours.
        refuse_other_run(folder, manifest)
        if not (folder / SUMMARY).exists():
            begin(folder, manifest)
            if settings.model is not None:
                kept = keep_model(folder, pinned(settings.model))
                solver = get_solver(settings.solver, model=kept, options=settings.solver_options)
            _simulate(simulation, solver, folder, progress)
            _record(city, simulation, ids, folder)
    return Run(folder)


def effective(city: City, settings: Settings) -> tuple[Settings, Solver]:
    """The settings with the solver's name, model's files and fleet's size, and that solver."""
    if settings.model is not None:
        settings = replace(settings, model=pinned(settings.model))
    solver = get_solver(settings.solver, model=settings.model, options=settings.solver_options)
    vehicles = settings.vehicles if city.fleet is None else len(city.fleet)
    return replace(settings, solver=solver.name, vehicles=vehicles), solver


def start_simulation(
    city: City, settings: Settings, format_version: int = FORMAT_VERSION
) -> tuple[Simulation, Ids]:
    """The simulation before its first window."""
    if not len(city.riders):
        raise InputError("The city has no riders. `taxi2 inspect` shows what was dropped.")
    vehicles, node = _fleet(city, settings)
    simulation = Simulation(city.riders, vehicles, node, city.times, settings, format_version)
    return simulation, Ids(city.network.node_ids, city.riders.ids, vehicles)


def _fleet(city: City, settings: Settings) -> tuple[pl.Series, Ints]:
    if city.fleet is not None:
        return city.fleet.ids, city.fleet.node
    node = np.random.default_rng(settings.seed).integers(len(city.network), size=settings.vehicles)
    return pl.Series(np.arange(1, settings.vehicles + 1)).cast(pl.String), node


def _in_temporary_folder(
    city: City, settings: Settings | None, progress: Callable[[Progress], object] | None
) -> Run:
    folder = tempfile.mkdtemp(prefix="taxi2-")
    try:
        finished = run(city, settings, out=folder, progress=progress)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(finished, shutil.rmtree, folder, ignore_errors=True)
    return finished


def _simulate(
    simulation: Simulation,
    solver: Solver,
    folder: Path,
    progress: Callable[[Progress], object] | None,
) -> None:
    def tell() -> None:
        if progress is not None:
            progress(Progress(simulation.number - 1, simulation.settled, len(simulation.requests)))

    journal = Journal(folder / JOURNAL)
    journal.mend()
    simulation.replay((made.orders, made.moves, made.record.proven) for made in journal)
    tell()
    warm_up(simulation.fleet.times, simulation.settings)
    for decision in simulation.run(solver, folder / WINDOWS):
        journal.append(decision)
        tell()


def _record(city: City, simulation: Simulation, ids: Ids, folder: Path) -> None:
    """Turn the journal and the fleet's record into the tables of a finished run."""
    journal = Journal(folder / JOURNAL)
    windows, assignments = decision_tables(journal, ids)
    riders, legs = riders_table(simulation, ids), legs_table(simulation, ids)
    fleet = pl.DataFrame(
        {"vehicle": ids.vehicles, "node": ids.nodes.gather(simulation.fleet.start_node)}
    )
    tables = {
        "riders": riders,
        "legs": legs,
        "windows": windows,
        "assignments": assignments,
        "fleet": fleet,
    }
    for name, table in tables.items():
        # Polars would report a full disk in a way of its own.
        content = io.BytesIO()
        table.write_parquet(content)
        write_file(folder / f"{name}.parquet", content.getvalue())
    city.network.save(folder / NETWORK)
    names = [window_name(number) for number in windows["window"]]
    write_project(folder / WINDOWS, model=stored_model(folder), windows=names)
    summary = summarise(riders, legs, windows)
    write_file(folder / SUMMARY, json.dumps(asdict(summary), indent=2) + "\n")
    journal.path.unlink()
