"""Compute from a stored proof a value that no assignment falls below.

docs/proofs.md gives the argument. Nothing in a proof is trusted: any prices give a true bound, and
any set gives a valid cut. All arithmetic is on whole numbers.
"""

from collections.abc import Callable, Iterable, Iterator
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.check.files import whole

# With costs under 2**30, these keep every sum for a column within 64 bits.
_MOST_SCALE, MOST_PRICE = 2**30, 2**59
_COUNTS = ("unserved", "trips")


class Block(NamedTuple):
    """Some columns. `second` is NOBODY for a rider alone."""

    vehicle: Ints
    first: Ints
    second: Ints
    cost: Ints


class AssignmentProblem(NamedTuple):
    """Give each rider one column or the penalty, and each vehicle at most `capacity` columns.

    `columns(by_rider, by_vehicle)` yields at least every column that costs less than its riders'
    and its vehicle's entries together. NOBODY's entry is the last of `by_rider`, and is 0.
    """

    riders: int
    # One for all riders, or each one's own.
    penalty: Ints | int
    capacity: Ints
    columns: Callable[[Ints, Ints], Iterable[Block]]


def least_value(problem: AssignmentProblem, proof: dict[str, Any]) -> int:
    """The least of the branches' bounds. A malformed proof raises, usually ValueError."""
    stored = {n: BranchPrices(problem, each) for n, each in enumerate(proof.get("prices", ()))}
    by_number = stored | {None: BranchPrices(problem, {})}
    leaves = _branches(problem.riders, proof.get("tree", [None]))
    branches = [(by_number[number], branch) for number, branch in leaves]

    # Only a column with a negative reduced cost in some branch can lower a bound.
    by_rider = np.max([prices.rounded_up(prices.rider) for prices, _ in branches], axis=0)
    by_vehicle = np.max(
        [prices.rounded_up(prices.trips - prices.vehicle) for prices, _ in branches], axis=0
    )
    # Charge each column to its first rider. A rider then adds the reduced cost of one column, or
    # that of being unserved, or nothing. The least of those is the rider's gain.
    gains = [np.minimum(prices.reduced_penalty, 0) for prices, _ in branches]
    for block in problem.columns(by_rider, by_vehicle):
        for (prices, branch), gain in zip(branches, gains, strict=True):
            some, reduced = prices.reduced_costs(block)
            allowed = branch.allows(block.first[some], block.second[some])
            np.minimum.at(gain, block.first[some[allowed]], reduced[allowed])

    # Costs are whole numbers, so a bound rounds up.
    return min(
        int(-(-prices.bound(branch, gain) // prices.scale))
        for (prices, branch), gain in zip(branches, gains, strict=True)
    )


class BranchRules(NamedTuple):
    """The assignments with counts in these ranges, whose trips all pass the `rules`."""

    unserved: tuple[int, int]
    trips: tuple[int, int]
    rules: tuple[Callable[[Ints, Ints], Bools], ...] = ()

    def allows(self, first: Ints, second: Ints) -> Bools:
        allowed = np.ones(len(first), np.bool_)
        for rule in self.rules:
            allowed &= rule(first, second)
        return allowed

    def children(self, riders: int, kind: str, *at: int) -> list["BranchRules"]:
        """Two branches that together hold all of this one, since a rider is in one trip at most."""
        if kind in _COUNTS:
            (low, high), (count,) = getattr(self, kind), whole(at, 0, riders).tolist()
            ranges = (low, min(high, count)), (max(low, count + 1), high)
            return [self._replace(**{kind: each}) for each in ranges]
        k, *other = *whole(at[:1], 0, riders - 1), *whole(at[1:], NOBODY, riders - 1)

        def itself(first: Ints, second: Ints) -> Bools:
            return np.asarray((first == k) & (second == other[0]))

        def apart(first: Ints, second: Ints) -> Bools:
            theirs = [rider for rider in (k, *other) if rider != NOBODY]
            return ~(np.isin(first, theirs) | np.isin(second, theirs))

        rules: dict[str, list[Callable[[Ints, Ints], Bools]]] = {
            "rider": [lambda _, second: second != k, lambda first, _: first != k],
            "trip": [lambda *trip: itself(*trip) | apart(*trip), lambda *trip: ~itself(*trip)],
        }
        return [self._replace(rules=(*self.rules, rule)) for rule in rules[kind]]


def _branches(riders: int, tree: list[Any]) -> Iterator[tuple[int | None, BranchRules]]:
    """Each leaf's branch, after the number of its prices.

    The check makes both children of each split itself, so a proof cannot leave one out.
    """
    waiting = [BranchRules((0, riders), (0, riders))]
    for node in tree:
        branch = waiting.pop()
        if isinstance(node, list):
            waiting += reversed(branch.children(riders, *node))
        else:
            yield node, branch
    if waiting:
        raise ValueError("its splits leave a branch without a bound")


class BranchPrices:
    """One branch's prices, in units of 1 / `scale`. A price that is not stored is 0."""

    def __init__(self, problem: AssignmentProblem, stored: dict[str, Any]) -> None:
        riders, vehicles = problem.riders, len(problem.capacity)

        def prices(values: list[int], *, least: int = -MOST_PRICE) -> Ints:
            return whole(values, least, MOST_PRICE)

        (self.scale,) = whole([stored.get("scale", 1)], 1, _MOST_SCALE).tolist()
        self.rider = np.append(prices(stored.get("riders", [0] * riders)).reshape(riders), 0)
        self.unserved, self.trips = prices([stored.get(n, 0) for n in _COUNTS]).tolist()
        # The rows of vehicles and cuts are upper limits, so their prices cannot be negative.
        self.vehicle = np.zeros(vehicles, np.int64)
        with_price = whole(stored.get("vehicles", []), 0, vehicles - 1)
        self.vehicle[with_price] = prices(stored.get("vehicle_prices", []), least=0)
        cuts = stored.get("cuts", [])
        self.cut = prices([price for price, _, _ in cuts], least=0)
        prices([sum(self.cut.tolist())])  # Their sum must be within the limit too.

        # The members of each cut, numbered with the riders first, then the vehicles, then NOBODY.
        sets = [
            np.union1d(whole(some, 0, riders - 1), riders + whole(others, 0, vehicles - 1))
            for _, some, others in cuts
        ]
        size = np.append(np.ones(riders, np.int64), problem.capacity)
        limits = [int(size[members].sum()) // 2 for members in sets]
        member = np.concatenate([with_price[:0], *sets])
        cut = np.arange(len(sets)).repeat([len(members) for members in sets])
        self._in_cut = csr_array((np.ones_like(cut), (member, cut)), (len(size) + 1, len(sets)))

        self.reduced_penalty = problem.penalty * self.scale - self.rider[:-1] - self.unserved
        # Python's own whole numbers cannot overflow.
        self.value: int = sum(self.rider.tolist())
        self.value -= sum(map(mul, self.vehicle.tolist(), problem.capacity.tolist()))
        self.value -= sum(map(mul, self.cut.tolist(), limits))

    def rounded_up(self, scaled: Ints) -> Ints:
        """These prices in whole units of cost."""
        rounded: Ints = -(-scaled // self.scale)
        return rounded

    def bound(self, branch: BranchRules, gain: Ints) -> int:
        """The branch's bound in these units, given each rider's gain."""
        total: int = self.value + sum(gain.tolist())
        for price, (low, high) in ((self.unserved, branch.unserved), (self.trips, branch.trips)):
            total += min(price * low, price * high)
        return total

    def reduced_costs(
        self, block: Block, added: Ints | int = 0, below: int = 0
    ) -> tuple[Ints, Ints]:
        """Which of the block's columns may have a reduced cost `below` that, and those costs.

        `added` is what the prices of further rows add to each column.
        """
        reduced = block.cost * self.scale - self.rider[block.first] - self.rider[block.second]
        reduced += self.vehicle[block.vehicle] - self.trips + added
        some = np.flatnonzero(reduced < below)
        block, reduced = Block(*(values[some] for values in block)), reduced[some]
        if len(self.cut) and len(some):
            members = block.first, block.second, len(self.rider) - 1 + block.vehicle
            first, second, vehicle = (self._in_cut[rows] for rows in members)
            reduced += ((first + second + vehicle) >= 2).astype(np.int64) @ self.cut
        return some, reduced
