"""The proof of a bound: the search's splits, and the prices that bound each branch."""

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
    """Branches that together hold every assignment. A cost of 1 stands for `unit` seconds."""

    columns: Columns
    branches: tuple[Branch, ...]
    unit: float = 1.0

    def stored(self, vehicles: list[Ints]) -> dict[str, Any]:
        """The proof in the form of docs/proofs.md. `vehicles` lists each entry's vehicles."""
        priced, tree = dict[Duals, int](), list[object]()
        for node in self._preorder():
            if isinstance(node, Split):
                tree.append(self._split(node))
            elif node.duals is None or node.bound < self.columns.least_value:
                # `least_value` needs no prices, and is the better bound here.
                tree.append(None)
            else:
                tree.append(priced.setdefault(node.duals, len(priced)))
        return {"tree": tree, "prices": [self._prices(duals, vehicles) for duals in priced]}

    def _preorder(self) -> Iterator[Split | Branch]:
        for branch in sorted(self.branches, key=lambda b: [step.side for step in b.path]):
            # A split comes just before the first branch under it.
            # Those up to this branch's last step to side 1 have therefore come already.
            sides = [step.side for step in branch.path]
            new = len(sides) - sides[::-1].index(1) if 1 in sides else 0
            yield from (step.split for step in branch.path[new:])
            yield branch

    def _split(self, split: Split) -> list[object]:
        if split.kind != "trip":
            return [split.kind, split.at]
        return [split.kind, int(self.columns.first[split.at]), int(self.columns.second[split.at])]

    def _prices(self, duals: Duals, vehicles: list[Ints]) -> dict[str, Any]:
        prices, counts = duals.prices, np.array([duals.unserved_price, duals.trips_price])
        vehicle_prices = (prices.vehicle + duals.trips_price).clip(0)
        parts: list[Floats] = [prices.rider, vehicle_prices, prices.cut, counts]
        whole = [np.rint(part * self.unit * _SCALE).astype(np.int64) for part in parts]
        divisor = int(np.gcd.reduce(np.concatenate([[_SCALE], *whole])))
        rider, vehicle, cut, (unserved, trips) = ((part // divisor).tolist() for part in whole)

        def vehicles_of(entries: tuple[int, ...] | list[int]) -> list[int]:
            return [i for entry in entries for i in vehicles[entry].tolist()]

        with_price = np.flatnonzero(vehicle).tolist()
        return {
            "scale": _SCALE // divisor,
            "riders": rider,
            "vehicles": vehicles_of(with_price),
            "vehicle_prices": [vehicle[entry] for entry in with_price for _ in vehicles[entry]],
            "unserved": unserved,
            "trips": trips,
            "cuts": [
                [price, list(odd.riders), vehicles_of(odd.vehicles)]
                for price, odd in zip(cut, duals.cuts, strict=True)
            ],
        }
