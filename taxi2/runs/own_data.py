"""What a run's own model reads: found in the city, or in the folder that a run left."""

import hashlib
import io
import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

import polars as pl

from taxi2.dispatch.model_data import DATA_TYPES
from taxi2.errors import Taxi2Warning
from taxi2.inputs.load import City
from taxi2.modelling.model_inputs import ModelInputs
from taxi2.modelling.own_model import OwnModel
from taxi2.modelling.skeleton import open_names, refuse_unused_objective
from taxi2.optimise.mip_search import most_nodes
from taxi2.settings import Settings, option_texts
from taxi2.solvers.base import Solver
from taxi2.solvers.model import Model
from taxi2.solvers.model_files import COLUMNS, Files, pinned, read_archive
from taxi2.solvers.through_minizinc import ThroughMiniZinc

OwnColumns = Mapping[str, pl.Series]


def own_columns(city: City, settings: Settings) -> OwnColumns:
    """The columns of the trips and the fleet that the model declares, under its names for them."""
    if settings.model is None:
        return {}
    declared = set(open_names(pinned(settings.model).files)) - {
        *DATA_TYPES,
        "rider_id",
        "vehicle_id",
    }
    return {
        f"{of}_{name}": cells[name]
        for of, cells in _tables(city, settings).items()
        for name in cells
        if f"{of}_{name}" in declared
    }


def supplied(solver: Solver, source: City | Path, settings: Settings) -> Solver:
    """The `solver`, with all that its model needs if that is a user's. Raises if any is missing."""
    if settings.model is None:
        return solver
    assert isinstance(solver, ThroughMiniZinc)
    parts = {field.name: getattr(solver, field.name) for field in fields(solver)}
    parts["most_nodes"] = most_nodes(settings.search_limit)
    return OwnModel(**parts, inputs=inputs_of(solver.model, source, settings))


def inputs_of(model: Model, source: City | Path, settings: Settings) -> ModelInputs:
    """With the columns of a city, or those in a run's archive."""
    assert model.changed
    refuse_unused_objective(model.changed.files, model.name)
    if isinstance(source, Path):
        columns = _stored_columns(source)
        names = list(columns)
    else:
        columns = own_columns(source, settings)
        for name, caution in drawn_columns(source).items():
            if name in columns:
                warnings.warn(caution, Taxi2Warning, stacklevel=1)
        names = [
            f"{of}_{name}" for of, table in _tables(source, settings).items() for name in table
        ]
    return ModelInputs.of(model, option_texts(settings.params), DATA_TYPES, columns, names)


def drawn_columns(city: City) -> dict[str, str]:
    """What to say of each column that taxi2 made up, in a city that could pass for real."""
    if "generated" in city.options:
        return {}
    causes = {}
    if city.fleet is None:
        causes["vehicle_ramp"] = "There is no --fleet"
    if city.options.get("demand") is not None:
        causes["rider_wheelchair"] = "The riders come from --demand"
    return {
        name: f"{cause}, so {name} is drawn at random: it is not real."
        for name, cause in causes.items()
    }


def column_hashes(columns: OwnColumns) -> dict[str, str]:
    texts = {name: repr(cells.to_list()) for name, cells in columns.items()}
    return {
        name: hashlib.sha256(f"{name}={text}".encode()).hexdigest() for name, text in texts.items()
    }


def column_files(columns: OwnColumns) -> Files:
    """The columns as members of a model's archive."""
    files = {}
    for name, cells in columns.items():
        content = io.BytesIO()
        cells.to_frame(name).write_parquet(content)
        files[f"{COLUMNS}{name}.parquet"] = content.getvalue()
    return files


def _stored_columns(archive: Path) -> OwnColumns:
    files = read_archive(archive, columns=True) if archive.exists() else {}
    columns = (pl.read_parquet(content).to_series() for content in files.values())
    return {cells.name: cells for cells in columns}


def _tables(city: City, settings: Settings) -> dict[str, OwnColumns]:
    vehicles = city.vehicle_columns_for(settings.vehicles, settings.seed)
    return {"rider": city.rider_columns, "vehicle": vehicles}
