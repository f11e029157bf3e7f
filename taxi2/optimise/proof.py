"""The proof of a bound: the search's splits, and the prices that bound each branch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.optimise.branches import Branch, Split
from taxi2.optimise.columns import Columns
from taxi2.optimise.cuts import Cut
from taxi2.optimise.relaxation import Duals

# Every denominator up to 16 divides this, so most prices stay exact. Rounding the others costs far
# less than the margin that the search leaves for each rider.
_SCALE = 720_720 * 64
# The check adds up several prices for a column, in 64 bits.
_MOST_PRICE = 2**58
_NO_ROWS = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class WholePrices:
    """A branch's prices in units of 1 / `scale`. The vehicles' do not hold that of the trips."""

    scale: int
    rider: Ints
    vehicle: Ints
    cut: Ints
    # Those of the unserved riders and the trips, and of each further constraint.
    counts: Ints
    rows: Ints
    cuts: Sequence[Cut]

    @classmethod
    def rounded(cls, parts: list[Floats], cuts: Sequence[Cut], heaviest: Ints) -> "WholePrices":
        """`parts` come in the order of the fields. `heaviest` is each row's largest weight."""
        rider, vehicle, cut, counts, rows = parts
        sums = [1.0, cut.sum(), rows @ heaviest]
        room = _MOST_PRICE / np.abs(np.concatenate([rider, vehicle, counts, sums])).max()
        scale = int(np.clip(room, 1, _SCALE))
        whole = [np.rint(part * min(scale, room)).astype(np.int64) for part in parts]
        divisor = int(np.gcd.reduce(np.concatenate([[scale], *whole])))
        by_rider, by_vehicle, by_cut, by_count, by_row = (part // divisor for part in whole)
        return cls(scale // divisor, by_rider, by_vehicle, by_cut, by_count, by_row, cuts)

    @classmethod
    def of(cls, duals: Duals, heaviest: Ints = _NO_ROWS) -> "WholePrices":
        prices, counts = duals.prices, np.array([duals.unserved_price, duals.trips_price])
        vehicle = (prices.vehicle + duals.trips_price).clip(0)
        parts = [prices.rider, vehicle, prices.cut, counts, duals.rows]
        return cls.rounded(parts, duals.cuts, heaviest)

    def stored(self, vehicles: list[Ints]) -> dict[str, Any]:
        def vehicles_of(entries: Sequence[int]) -> list[int]:
            return [i for entry in entries for i in vehicles[entry].tolist()]

        with_price, vehicle = np.flatnonzero(self.vehicle).tolist(), self.vehicle.tolist()
        unserved, trips = self.counts.tolist()
        return {
            "scale": self.scale,
            "riders": self.rider.tolist(),
            "vehicles": vehicles_of(with_price),
            "vehicle_prices": [vehicle[entry] for entry in with_price for _ in vehicles[entry]],
            "unserved": unserved,
            "trips": trips,
            "cuts": [
                [price, list(odd.riders), vehicles_of(odd.vehicles)]
                for price, odd in zip(self.cut.tolist(), self.cuts, strict=True)
            ],
        }


@dataclass(frozen=True, eq=False)
class Proof:
    """Branches that together hold every assignment."""

    columns: Columns
    branches: tuple[Branch, ...]

    def stored(self, vehicles: list[Ints]) -> dict[str, Any]:
        """The proof in the form of docs/proofs.md. `vehicles` lists each entry's vehicles."""
        priced, tree = dict[Duals, int](), list[object]()
        for node in self._preorder():
            if isinstance(node, Split):
                tree.append(stored_split(self.columns, node))
            elif node.duals is None or node.bound < self.columns.least_value:
                # `least_value` needs no prices, and is the better bound here.
                tree.append(None)
            else:
                tree.append(priced.setdefault(node.duals, len(priced)))
        prices = [WholePrices.of(duals).stored(vehicles) for duals in priced]
        return {"tree": tree, "prices": prices}

    def _preorder(self) -> Iterator[Split | Branch]:
        for branch in sorted(self.branches, key=lambda b: [step.side for step in b.path]):
            # A split comes just before the first branch under it.
            # Those up to this branch's last step to side 1 have therefore come already.
            sides = [step.side for step in branch.path]
            new = len(sides) - sides[::-1].index(1) if 1 in sides else 0
            yield from (step.split for step in branch.path[new:])
            yield branch


def stored_split(columns: Columns, split: Split) -> list[Any]:
    if split.kind != "trip":
        return [split.kind, split.at]
    return [split.kind, int(columns.first[split.at]), int(columns.second[split.at])]
