"""Verify a window under the model that the run's folder holds.

MiniZinc compiles that model on the check's own full window, with no solver. The readers in
`taxi2/modelling/` that turn the result into whole costs and rows are those that the run used.
"""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from taxi2.base.budget import Budget
from taxi2.check.bounds import Block
from taxi2.check.full_window import ARRAYS, FullWindow
from taxi2.check.model_bounds import ModelProblem
from taxi2.check.record import ContradictionError, UnverifiableError, require
from taxi2.check.tables import find, take
from taxi2.errors import InputError, SolverError
from taxi2.modelling.model_inputs import ModelInputs
from taxi2.modelling.reading import read_model
from taxi2.modelling.skeleton import NotPrunableError, Skeleton
from taxi2.modelling.whole_numbers import WholeModel
from taxi2.runs.run import MODEL_COPY, Run
from taxi2.settings import option_texts
from taxi2.solvers.driver import driver_at, find_minizinc
from taxi2.solvers.model import Model, changed_model
from taxi2.solvers.model_files import PinnedModel, read_archive
from taxi2.window.program import Program

_TYPE_BY_ENDING = {"lon": "float", "lat": "float", "node": "string"}
_TYPES = {name: _TYPE_BY_ENDING.get(name.rpartition("_")[2], "int") for name in ARRAYS}


class _Opened(NamedTuple):
    model: Model
    inputs: ModelInputs
    skeleton: Skeleton


class StoredModel:
    """Nothing is read, and MiniZinc is not looked for, until a window needs it."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def verify(
        self, full: FullWindow, solved: Program, chosen: Block, row: dict[str, Any], proof: Any
    ) -> str | None:
        """Verify the `chosen` columns' objective, and the bound; or say why not the bound.

        `solved` is the window's .dzn, and `row` its row of windows.parquet.
        """
        model = self._read(full, solved)
        problem = ModelProblem(model, full.offered, len(full.fleet.record.fleet))
        theirs = np.flatnonzero(
            np.isin(full.offered.vehicle, chosen.vehicle)
            & np.isin(full.offered.first, chosen.first)
        )
        value = problem.value(theirs[find(chosen[:3], take(full.offered, theirs)[:3])])
        require(value is not None, "the chosen trips break a constraint of the model")
        assert value is not None
        objective, bound = row["objective"], row["bound"]
        require(
            model.objective(value) == objective,
            "the objective is not the model's for the chosen trips",
        )
        require(
            bound is not None and bound <= objective, "a bound is missing or above the objective"
        )
        if proof.get("unfinished"):
            return (
                "HiGHS's own search gave the bound under your constraints, and the run's limits "
                "ended the search for prices that show it"
            )
        target = value if bound == objective else round((bound - model.offset) / model.unit)
        target += model.objective(target) < bound
        if len(model.limits) and (doubt := self._other_minizinc):
            # A proof names rows by their place, which another compiler may change.
            full.doubt = doubt
        require(problem.reaches(proof, target), "a proof does not reach its bound")
        return None

    def _read(self, full: FullWindow, solved: Program) -> WholeModel:
        model, inputs, skeleton = self._opened
        window = full.program(solved.penalty)
        parts = "solo_cost", "alike", "pair_first", "pair_second", "pair_cost"
        same = all(np.array_equal(getattr(solved, n), getattr(window, n)) for n in parts)
        require(same, "a .dzn has other trips or vehicles than its window")
        data = inputs.for_window(full, solved.vehicle, solved.trip)
        require(solved.own == data, "a .dzn has other parameters or data than its run and window")
        is_its_own = solved.stamp is not None and solved.stamp.digest == model.digest(data)
        require(is_its_own, f"a .dzn was not written for the model in {MODEL_COPY}")

        data = inputs.for_window(full, window.vehicle, window.trip)
        try:
            return read_model(self._minizinc, skeleton, window, data, Budget())
        except NotPrunableError as error:
            raise UnverifiableError(f"your model cannot be read as linear sums: {error}") from None

    @cached_property
    def _minizinc(self) -> Path:
        if (found := find_minizinc()) is None:
            raise UnverifiableError(
                "only MiniZinc can read your model, and it was not found. Install it, and check "
                "again"
            )
        try:
            driver_at(found)
        except SolverError as error:
            raise UnverifiableError(f"MiniZinc must read your model. {error}"[:-1]) from None
        return found

    @cached_property
    def _other_minizinc(self) -> str | None:
        """What to say if this is not the version that the run used throughout."""
        manifest = self._run.manifest
        used = {
            each.get("minizinc")
            for each in (manifest["versions"], *manifest.get("resumed_with", ()))
        }
        version = ".".join(map(str, driver_at(self._minizinc).parsed_version))
        return None if used == {version} else f"the run used another MiniZinc than this {version}"

    @cached_property
    def _opened(self) -> _Opened:
        settings, archive = self._run.settings, self._run.folder / MODEL_COPY
        pinned, executable = PinnedModel(settings.model), self._minizinc
        try:
            pinned.files = read_archive(archive)
            stored = (
                pl.read_parquet(file) for file in read_archive(archive, columns=True).values()
            )
            columns = {cells.name: cells for cells in (table.to_series() for table in stored)}
            model = changed_model(pinned, executable)
            inputs = ModelInputs.of(model, option_texts(settings.params), _TYPES, columns, columns)
        except (InputError, pl.exceptions.PolarsError) as error:
            fault = f"the model in {MODEL_COPY} cannot be used: {error}".rstrip(".")
            if self._other_minizinc:
                raise UnverifiableError(f"{self._other_minizinc}, and {fault}") from None
            raise ContradictionError(fault) from None
        return _Opened(model, inputs, Skeleton.of(pinned.files))
