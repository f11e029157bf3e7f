"""What was decided in one window. Applying these again rebuilds a run without solving anything."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from taxi2.base.arrays import NOBODY
from taxi2.dispatch.assignments import Assignments
from taxi2.routes.stops import Plan
from taxi2.window.program import Program

# What a window is for: riders who are owed one at its tick, those whom an earlier window of that
# tick left out, or accepted bookings that might move to another vehicle.
Purpose = Literal["riders", "left_out", "moves"]
# What changes a route between the windows: a policy's waits, or a rider who withdraws.
Cause = Literal["waits", "declined", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class WindowRecord:
    """A row of windows.parquet, but for its number."""

    time_s: int
    riders: int
    vehicles: int
    pairs: int = 0
    columns_full: int = 0
    columns_kept: int = 0
    cuts: int = 0
    objective: float
    bound: float | None
    proven: bool
    solve_ms: float = 0.0
    pairs_ms: float = 0.0
    candidates_ms: float = 0.0
    prune_ms: float = 0.0
    write_ms: float = 0.0
    solver_ms: float = 0.0
    dispatch_ms: float = 0.0
    proof_ms: float = 0.0
    purpose: Purpose = "riders"

    def with_time(self, phases_ms: dict[str, float]) -> "WindowRecord":
        """The record with these milliseconds added to their phases, and to the total."""
        added_ms = {**phases_ms, "solve_ms": sum(phases_ms.values())}
        return replace(self, **{name: getattr(self, name) + ms for name, ms in added_ms.items()})


@dataclass(frozen=True, eq=False)
class Decision:
    """A plan, and the window that it came from. A user's own has none, nor has one with a cause."""

    plan: Plan
    record: WindowRecord | None = None
    assignments: Assignments = field(default_factory=Assignments.joined)
    # What the solver got. Neither it nor the proof is kept once it is written.
    program: Program | None = None
    proof: dict[str, Any] | None = None
    cause: Cause | None = None
    # The rider who declined or cancelled. The plan is then the mended route, if there was one.
    withdrawn: int = NOBODY

    @property
    def is_own(self) -> bool:
        return self.record is None and self.cause is None

    def followed_by(self, moves: Plan, phases_ms: dict[str, float]) -> "Decision":
        """The decision with these moves in its plan, and with the time that they took."""
        record = self.record and self.record.with_time(phases_ms)
        return replace(self, plan=self.plan.then(moves), record=record)
