"""What the search leaves behind: its splits, and the prices that bound each branch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.optimise.branches import Branch, Split
from taxi2.optimise.columns import Columns
from taxi2.optimise.relaxation import Duals

# Every denominator up to 16 divides this, so most prices stay exact. Rounding the others costs far
# less than the margin that the search leaves for each rider.
_SCALE = 720_720 * 64


@dataclass(frozen=True, eq=False)
class Proof:
    """Branches that together hold every assignment of the columns, each of which is `unit` s."""

    columns: Columns
    branches: tuple[Branch, ...]
    unit: float = 1.0

    def stored(self, vehicles: list[Ints]) -> dict[str, Any]:
        """In the form of docs/proofs.md. `vehicles` has those that each entry stands for."""
        priced, tree = dict[Duals, int](), list[object]()
        for node in self._preorder():
            if isinstance(node, Split):
                tree.append(self._split(node))
            elif node.duals is None or node.bound < self.columns.least_value:
                # That value is the bound with no prices at all.
                tree.append(None)
            else:
                tree.append(priced.setdefault(node.duals, len(priced)))
        return {"tree": tree, "prices": [self._prices(duals, vehicles) for duals in priced]}

    def _preorder(self) -> Iterator[Split | Branch]:
        for branch in sorted(self.branches, key=lambda b: [half for _, half in b.path]):
            # A split comes just before the first branch under it.
            halves = [half for _, half in branch.path]
            new = len(halves) - halves[::-1].index(1) if 1 in halves else 0
            yield from (split for split, _ in branch.path[new:])
            yield branch

    def _split(self, split: Split) -> list[object]:
        if split.kind != "trip":
            return [split.kind, split.at]
        return [split.kind, int(self.columns.first[split.at]), int(self.columns.second[split.at])]

    def _prices(self, duals: Duals, vehicles: list[Ints]) -> dict[str, Any]:
        prices, counts = duals.prices, np.array(duals.counts)
        parts: list[Floats] = [prices.rider, (prices.vehicle + counts[1]).clip(0), prices.cut]
        whole = [np.rint(part * self.unit * _SCALE).astype(np.int64) for part in (*parts, counts)]
        divisor = int(np.gcd.reduce(np.concatenate([[_SCALE], *whole])))
        rider, vehicle, cut, (unserved, trips) = ((part // divisor).tolist() for part in whole)

        def each(entries: tuple[int, ...] | list[int]) -> list[int]:
            return [i for entry in entries for i in vehicles[entry].tolist()]

        dear = np.flatnonzero(whole[1]).tolist()
        return {
            "scale": _SCALE // divisor,
            "riders": rider,
            "vehicles": each(dear),
            "vehicle_prices": [vehicle[entry] for entry in dear for _ in vehicles[entry]],
            "unserved": unserved,
            "trips": trips,
            "cuts": [
                [price, list(odd.riders), each(odd.vehicles)]
                for price, odd in zip(cut, duals.cuts, strict=True)
            ],
        }
