"""Listed columns under further linear constraints, such as those of a user's model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from taxi2.arrays import Floats, Ints
from taxi2.optimise.columns import Columns, ListedColumns

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstrainedColumns(ListedColumns):
    """The chosen columns' `weights` must add up to at most the `limits`, row by row."""

    # [column, row], in whole numbers.
    weights: "csr_array[np.int64]"
    row_limits: Ints

    @classmethod
    def of(
        cls, columns: ListedColumns, weights: "csr_array[np.int64]", limits: Ints
    ) -> ListedColumns:
        """The same assignments, under rows as few and as tight as plain steps make them."""
        by_row = weights.T.tocsr()
        by_row.eliminate_zeros()
        open_columns, rows, tight = np.ones(weights.shape[0], np.bool_), [], []
        for row, limit in enumerate(limits.tolist()):
            span = slice(by_row.indptr[row], by_row.indptr[row + 1])
            values = by_row.data[span]
            if limit >= 0 and (values >= 0).all():
                # A column that alone exceeds the limit is none, and that may be all the row says.
                open_columns[by_row.indices[span][values > limit]] = False
                if values[values <= limit].sum() <= limit:
                    continue
            # Whole columns cannot use the remainder, but the LP would.
            divisor = max(1, int(np.gcd.reduce(values)))
            values //= divisor
            rows.append(row)
            tight.append(limit // divisor)
        fields = {name: getattr(columns, name) for name in ListedColumns.__dataclass_fields__}
        fields |= {
            name: fields[name][open_columns] for name in fields if name.startswith("column_")
        }
        if not rows:
            return ListedColumns(**fields)
        kept = by_row[rows].T.tocsr()[np.flatnonzero(open_columns)]
        return cls(**fields, weights=kept, row_limits=np.array(tight, np.int64))

    @property
    def limits(self) -> Ints:
        return self.row_limits

    @cached_property
    def no_value(self) -> int:
        # A rider is unserved, boards first in one column, or adds nothing.
        most = np.maximum(self.penalty, 0)
        np.maximum.at(most, self.first[self.column_trip], self.column_cost)
        return int(most.sum()) + 1

    def weights_of(self, vehicle: Ints, trip: Ints) -> Ints:
        return self.weights[self.position(vehicle, trip)].toarray()

    def priced(self, row_price: Floats) -> Columns:
        return replace(self, column_cost=self.column_cost + self.weights @ row_price)
