"""An offer is a window's columns, with the way back from the chosen ones to the fleet."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.column_times import ColumnTimes
from taxi2.dispatch.state import State
from taxi2.optimise.columns import Columns
from taxi2.optimise.proof import Proof
from taxi2.window.window import Window


@dataclass(frozen=True, eq=False)
class Offer(ABC):
    """The state's waiting riders, on offer to some of its vehicles.

    The columns count vehicles by entry. An entry stands for one or more that are interchangeable.
    """

    state: State
    columns: Columns
    # The vehicles, entry after entry: entry e stands for the next `columns.alike[e]` of them.
    vehicles: Ints
    # Whether there was time to find all the trips.
    complete: bool
    # For the proof file: choices that the check cannot work out from the record, such as which of
    # two equally quick paths a vehicle is on. It verifies them instead. See docs/proofs.md.
    witnesses: dict[str, Any]

    @property
    def entry_starts(self) -> Ints:
        """Where each entry's vehicles begin in `vehicles`."""
        return np.cumsum(self.columns.alike) - self.columns.alike

    @property
    def window(self) -> Window:
        ids, entry = self.state.ids, self.vehicles[self.entry_starts]
        riders, vehicles = ids.riders.gather(self.state.waiting), ids.vehicles.gather(entry)
        names = tuple(riders.to_list()), tuple(vehicles.to_list())
        return Window(self.state.now_s, *names, self.columns)

    @property
    def least_objective(self) -> float | None:
        """A bound that holds even if some trips are missing, where one is known."""
        return None

    def proof_file(self, proof: Proof | None) -> dict[str, Any]:
        """What the window's proof file holds."""
        if proof is None or not self.complete:
            return self.witnesses
        edges = pairwise([*self.entry_starts.tolist(), len(self.vehicles)])
        return self.witnesses | proof.stored([self.vehicles[begin:end] for begin, end in edges])

    @abstractmethod
    def assignments(self, entry: Ints, trip: Ints) -> Assignments:
        """These columns as final assignments, for which each vehicle leaves as soon as it can."""

    @abstractmethod
    def set_off_s(self, riders: Ints) -> Ints:
        """[rider, entry]: when the vehicle would have to set off to take the rider alone."""

    @abstractmethod
    def takes_more(self, committed: Ints) -> Bools:
        """By entry, whether it could take a further trip once these vehicles have taken one."""

    @abstractmethod
    def column_times(self, entry: Ints, trip: Ints) -> ColumnTimes:
        """What each of these columns would bring about, if its vehicle left as soon as it could."""


class MakeOffer(Protocol):
    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> Offer: ...


def next_nodes_witness(state: State, vehicle: Ints, node: Ints) -> dict[str, Any]:
    """Where these vehicles can turn. That depends on the choice among equally quick paths."""
    nodes = np.full(len(state.routes), NOBODY)
    nodes[vehicle] = node
    return {"next_nodes": nodes.tolist()}
