"""Verify a run from its record alone, and say how far that got.

This package shares no code with the simulator, its travel times, its optimiser or its summary, so
a fault there cannot hide itself here. Only a user's model or policy is read as the run read it.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from taxi2.base.progress import step
from taxi2.check import (
    agenda,
    decisions,
    drives,
    files,
    promises,
    reasons,
    summary,
    terms,
    waits,
    withdrawals,
)
from taxi2.check.malformed import malformed
from taxi2.check.proofs import verify_windows
from taxi2.check.record import Record
from taxi2.check.window import OwnRules, Reached
from taxi2.errors import InputError
from taxi2.runs.run import WINDOW_PARTS, Run

if TYPE_CHECKING:
    from taxi2.check.own_model import StoredModel
    from taxi2.check.own_policy import HandedPolicy
    from taxi2.simulation.policy import Policy

# The parts of a policy that a proof depends on, with what stays unverified without each.
_OWN_PARTS = {
    "cost": "your policy's costs, which are taken from the .dzn files",
    "penalty": "your policy's penalties, which are taken from the .dzn files",
    "filter": "that the chosen trips pass your policy's filter",
}


@dataclass(frozen=True)
class Verification:
    """What the check found. The run passes if there are no `problems`.

    Attributes:
        problems: One sentence for each kind of fault.
        proofs: How many windows the record calls proven.
        proofs_verified: How many of their proofs were verified.
        verified: Sentences on what was verified.
        unverified: Sentences on what was not, and why.
    """

    problems: list[str]
    proofs: int = 0
    proofs_verified: int = 0
    verified: tuple[str, ...] = ()
    unverified: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        """A phrase that counts the verified proofs."""
        if not self.proofs:
            return "no proof to verify"
        return f"{self.proofs_verified:,} of {self.proofs:,} proofs verified"


def check_run(run: Run | str | Path) -> list[str]:
    """The problems of a finished `run`, one sentence for each kind; empty if there are none.

    That need not mean that its proofs could be verified, which `verify_run` tells.
    """
    return verify_run(run).problems


def verify_run(
    run: Run | str | Path, *, proofs: bool = True, policy: "Policy | None" = None
) -> Verification:
    """Check a finished `run`, or its folder; any other folder raises `InputError`.

    Without `proofs`, no window is built again, which takes most of the time.

    A run's own cost, filter or penalty is verified only if you give its `policy`, which is then
    asked about every window again. One with another hash than the run's raises `InputError`.
    """
    # A Run keeps the tables that it has read, and it is the files that are checked.
    # It must outlive the check, since a temporary folder goes with it.
    opened = Run(run.folder if isinstance(run, Run) else run)
    handed = _handed(opened, policy)
    if problems := list(malformed(opened)):
        return Verification(problems)
    record = Record.of(opened)
    proven = set(record.windows.filter("proven")["window"])
    obstacle = _obstacle(record, proofs=proofs)
    problems = [*_record_problems(record, opened), *files.problems(record, read=bool(obstacle))]
    if problems:
        return Verification(problems, len(proven))

    verified, unverified = ["the drives, riders, seats and limits, and the summary's figures"], []
    if record.own_plans:
        unverified.append("what your own plans decided, which need only be drivable")
    else:
        verified.append("that the decisions keep the settings, and why riders are unserved")
    if record.legs["rebalancing"].any() and not record.own_plans:
        unverified.append("where idle vehicles were sent, for which no optimum is claimed")
    if "accept" in record.own_parts:
        unverified.append("that the riders who declined are those whom your policy names")
    if "waits" in record.own_parts:
        unverified.append("that the waits are those that your policy orders")
    if "moves" in record.windows["purpose"]:
        unverified.append(
            "which bookings were offered a move, and what their staying cost, for which no "
            "optimum is claimed"
        )
    if obstacle:
        return Verification([], len(proven), 0, tuple(verified), (*unverified, obstacle))

    try:
        own = OwnRules(_stored_model(opened), handed, files.keeps_objective(record))
    except InputError as error:
        return Verification([str(error)], len(proven))
    with step("Verifying the windows") as tell:
        problems, reached = verify_windows(record, tell, own)
    if problems:
        return Verification(problems, len(proven))
    verified.append("that each window's chosen trips are feasible, and its .dzn the one solved")
    verified += _own_verified(record, list(reached.values()), own)
    bounds = {number for number, window in reached.items() if window.obstacle is None}
    if count := len(proven & bounds):
        verified.append(f"that no assignment costs less, in {_many(count, 'proven window')}")
    if bounded := len(bounds - proven):
        verified.append(f"the bound, in {_many(bounded, 'unproven window')}")
    unverified += _own_unverified(record, list(reached.values()), own)
    for why, left in Counter(reached[n].obstacle for n in sorted(proven - bounds)).items():
        unverified.append(f"{_many(left, 'proof')}, because {why}")
    return Verification([], len(proven), count, tuple(verified), tuple(unverified))


def _handed(run: Run, policy: "Policy | None") -> "HandedPolicy | None":
    if policy is None:
        return None
    # This import and the next are slow, and most runs need neither.
    from taxi2.check.own_policy import HandedPolicy

    handed = HandedPolicy(run, policy)
    return handed if handed.is_known else None


def _stored_model(run: Run) -> "StoredModel | None":
    if run.settings.model is None:
        return None
    from taxi2.check.own_model import StoredModel

    return StoredModel(run)


def _record_problems(record: Record, run: Run) -> Iterator[str]:
    ours = () if record.own_plans else (reasons,)
    for part in (terms, drives, agenda, decisions, promises, withdrawals, waits, *ours):
        yield from part.problems(record)
    try:
        yield from summary.problems(record, run.summary)
    except InputError as error:
        yield str(error)


def _obstacle(record: Record, *, proofs: bool) -> str | None:
    """Why no window is built again."""
    if record.settings.matching == "greedy":
        return "that each greedy insertion was the cheapest; such windows claim no optimum"
    if not record.format.has_proofs:
        return (
            f"the proofs, because a run of format {record.format.version} stores none, nor the "
            "windows' columns. Run it again with --overwrite to get them"
        )
    return (
        None
        if proofs
        else "the proofs and the windows' columns. The command taxi2 check RUN verifies them"
    )


def _own_verified(record: Record, windows: list[Reached], own: OwnRules) -> Iterator[str]:
    """What was verified of the objectives, and of a user's model and policy."""
    knows_costs = "cost" not in record.own_parts or all(window.policy for window in windows)
    if knows_costs and (own.keeps_objective or all(window.model for window in windows)):
        yield "that each objective is the cost of those trips"
    if count := sum(window.model for window in windows):
        yield f"your model, as MiniZinc compiles it, over all columns of {_many(count, 'window')}"
    if count := sum(window.policy for window in windows):
        parts = " and ".join(part for part in record.own_parts if part in WINDOW_PARTS)
        yield f"the {parts} of the policy that the check was given, in {_many(count, 'window')}"


def _own_unverified(record: Record, windows: list[Reached], own: OwnRules) -> Iterator[str]:
    """What of a user's model and policy was left out in some windows."""

    def where(left: int) -> str:
        return "" if left == len(windows) else f", in {_many(left, 'window')}"

    if own.model and (left := sum(not window.model for window in windows)):
        what = "constraints" if own.keeps_objective else "objective and constraints"
        yield f"your model's {what}{where(left)}"
    if left := sum(not window.policy for window in windows):
        for part, what in _OWN_PARTS.items():
            if part in record.own_parts:
                yield f"{what}{where(left)}"


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
