"""Listed columns under further linear constraints, such as those of a user's model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.optimise.columns import Columns, ListedColumns
from taxi2.optimise.slacks import Slacks, least_slacks

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NO_SLACKS = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstrainedColumns(ListedColumns):
    """The chosen columns' `weights` and the slacks' add up to at most the `limits`, row by row."""

    # [column, row], in whole numbers.
    weights: "csr_array[np.int64]"
    row_limits: Ints
    row_slacks: Slacks
    # Which of the rows that were given these are.
    row_numbers: Ints

    @classmethod
    def of(
        cls,
        columns: ListedColumns,
        weights: "csr_array[np.int64]",
        limits: Ints,
        slack_cost: Ints = _NO_SLACKS,
    ) -> ListedColumns:
        """The columns under these rows, with needless rows dropped and the others tightened.

        `weights` has a line for each column, and then one for each slack.
        """
        by_row, count = weights.T.tocsr(), len(columns.column_cost)
        by_row.eliminate_zeros()
        usable, rows, tightened = np.ones(count, np.bool_), [], []
        for row, limit in enumerate(limits.tolist()):
            span = slice(by_row.indptr[row], by_row.indptr[row + 1])
            values, at = by_row.data[span], by_row.indices[span]
            if limit >= 0 and (values >= 0).all() and (at < count).all():
                # A column that exceeds the limit by itself can never be chosen. Without such
                # columns the row may always hold, and is then dropped.
                usable[at[values > limit]] = False
                if values[values <= limit].sum() <= limit:
                    continue
            # Dividing by the common factor rounds the limit down, which tightens the LP only.
            divisor = max(1, int(np.gcd.reduce(values)))
            values //= divisor
            rows.append(row)
            tightened.append(limit // divisor)
        fields = {name: getattr(columns, name) for name in ListedColumns.__dataclass_fields__}
        fields |= {name: fields[name][usable] for name in fields if name.startswith("column_")}
        if not rows:
            return ListedColumns(**fields)
        kept, row_limits = by_row[rows].T.tocsr(), np.array(tightened, np.int64)
        of_slacks = kept[count:].toarray()
        most = least_slacks(of_slacks, _most_weight(columns, kept[:count]) - row_limits)
        return cls(
            **fields,
            weights=kept[np.flatnonzero(usable)],
            row_limits=row_limits,
            row_slacks=Slacks(slack_cost, of_slacks, most),
            row_numbers=np.array(rows, np.int64),
        )

    @property
    def slacks(self) -> Slacks:
        return self.row_slacks

    @property
    def limits(self) -> Ints:
        return self.row_limits

    @cached_property
    def no_value(self) -> int:
        # Each column is charged to its first rider, as in `least_value`.
        most = np.maximum(self.penalty, 0)
        np.maximum.at(most, self.first[self.column_trip], self.column_cost)
        return int(most.sum() + self.slacks.most_cost) + 1

    def weights_of(self, vehicle: Ints, trip: Ints) -> Ints:
        return self.weights[self.position(vehicle, trip)].toarray()

    def priced(self, row_price: Floats) -> Columns:
        return replace(self, column_cost=self.column_cost + self.weights @ row_price)


def _most_weight(columns: ListedColumns, weights: "csr_array[np.int64]") -> Ints:
    """An upper bound on each row's sum. A rider boards first in one column at most."""
    entries, most = weights.tocoo(), np.zeros((columns.riders, weights.shape[1]), np.int64)
    np.maximum.at(
        most, (columns.first[columns.column_trip[entries.row]], entries.col), entries.data
    )
    by_row: Ints = most.sum(axis=0)
    return by_row
