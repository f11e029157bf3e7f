"""A window's columns under a model's costs and rows, in the form that pruning takes."""

import math
from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.modelling.skeleton import NotPrunableError
from taxi2.modelling.whole_numbers import LARGEST_COST, WholeModel
from taxi2.optimise.columns import Columns, ListedColumns
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.greedy import Assignment

_LARGEST_VALUE = 10**12


@dataclass(frozen=True, eq=False)
class ModelColumns:
    """A value in these `columns` is a sum of the `model`'s whole costs."""

    columns: ListedColumns
    model: WholeModel

    @property
    def has_slacks(self) -> bool:
        return bool(len(self.model.slack_cost))

    def objective(self, value: int) -> float:
        return self.model.objective(value)

    def agrees(self, value: int, objective: float) -> bool:
        """Whether a solver's `objective` is this value, but for the solver's rounding."""
        return math.isclose(
            self.objective(value), objective, rel_tol=1e-12, abs_tol=self.model.unit / 1e3
        )

    def value(self, vehicle: Ints, trip: Ints) -> int | None:
        """None if the model does not allow these columns together."""
        columns = self.columns
        if (columns.position(vehicle, trip) == len(columns.column_cost)).any():
            return None
        value = Assignment.of(columns, vehicle, trip).value
        return None if value == columns.no_value else value


def model_columns(
    model: WholeModel, columns: Columns, vehicle: Ints, trip: Ints, objective_place: str | None
) -> ModelColumns:
    """`vehicle` and `trip` list all the `columns`, in the model's order."""
    least = np.full(columns.trips, LARGEST_COST)
    np.minimum.at(least, trip, model.cost)
    listed = ListedColumns(
        penalty=model.penalty,
        alike=columns.alike,
        first=columns.first,
        second=columns.second,
        trip_cost=least,
        column_vehicle=vehicle,
        column_trip=trip,
        column_cost=model.cost,
    )
    if len(model.limits):
        listed = ConstrainedColumns.of(listed, model.weights, model.limits, model.slack_cost)
    if listed.slacks.most_cost > _LARGEST_VALUE:
        reason = f"its slack variables could cost over {_LARGEST_VALUE:,} units"
        raise NotPrunableError(reason, objective_place)
    return ModelColumns(listed, model)
