"""A program handed straight to HiGHS's branch and bound."""

from collections.abc import Mapping

import highspy
import numpy as np

from taxi2.arrays import Ints
from taxi2.budget import Deadline
from taxi2.errors import SolverError
from taxi2.optimise.highs import checked, new_highs
from taxi2.window.program import NOBODY, Outcome, Program

# Costs are whole seconds, so a gap under 1 is closed.
_CLOSED_GAP = 0.99
_STOPPED = ("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kObjectiveTarget")


def solve_mip(
    program: Program,
    deadline: Deadline,
    start: Ints | None = None,
    options: Mapping[str, str] | None = None,
) -> Outcome:
    """The program's optimum, or the best that is known at the deadline. `options` are a user's."""
    columns = len(program.trip)
    if not columns:
        value = int(program.penalty.sum())
        return Outcome("optimal", np.zeros(0, np.int64), value, value)

    highs = new_highs(log_to_console=False, mip_rel_gap=0.0, mip_abs_gap=_CLOSED_GAP)
    for name, text in (options or {}).items():
        if name.lower() == "threads":
            raise SolverError(
                "highs-direct cannot take the option threads: it shares HiGHS's threads with "
                "pruning. Use --solver highs."
            )
        if highs.setOptionValue(name.lower(), text) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS has no option {name}, or refuses {text!r} for it.")
    _load(highs, program)
    if start is not None:
        known = highspy.HighsSolution()
        unserved = program.trips_by_rider(start) == 0
        known.col_value = np.append(np.bincount(start, minlength=columns), unserved).tolist()
        checked(highs.setSolution(known), "take the first assignment")
    highs.setOptionValue("time_limit", deadline.left_s)
    checked(highs.run(), "solve the window")

    status, info = highs.getModelStatus(), highs.getInfo()
    optimal = status == highspy.HighsModelStatus.kOptimal
    if not optimal and status.name not in _STOPPED:
        raise SolverError(f"HiGHS ended the window as {highs.modelStatusToString(status)}.")
    bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome("unknown", bound=bound)
    chosen = np.flatnonzero(np.array(highs.getSolution().col_value)[:columns] > 0.5)
    if not program.allows(chosen):
        raise SolverError("HiGHS used a rider or a vehicle twice. Please report this.")
    value = program.value(chosen)
    if options:
        # Under a user's gap HiGHS calls an answer optimal that is not, so the bound decides.
        optimal = optimal and bound is not None and value - bound <= _CLOSED_GAP
    return Outcome("optimal" if optimal else "feasible", chosen, value, value if optimal else bound)


def _load(highs: highspy.Highs, program: Program) -> None:
    """The columns and then one for each unserved rider; rows for riders, vehicles and cuts."""
    riders, columns = program.riders, len(program.trip)
    size = np.concatenate([np.ones(riders), program.alike]).astype(float)
    members = np.stack([program.first, program.second, riders + program.vehicle], axis=1)
    alone = np.full((riders, 3), NOBODY)
    alone[:, 0] = np.arange(riders)
    members = np.vstack([members, alone])
    count, none = len(members), np.zeros(0, np.int32)

    lower = np.where(np.arange(len(size)) < riders, 1.0, -np.inf)
    checked(highs.addRows(len(size), lower, size, 0, none, none, np.zeros(0)), "add rows")
    column, place = np.nonzero(members != NOBODY)
    status = highs.addCols(
        count, np.append(program.cost, program.penalty).astype(float),
        np.zeros(count), np.ones(count),
        len(column), np.searchsorted(column, np.arange(count)).astype(np.int32),
        members[column, place].astype(np.int32), np.ones(len(column)),
    )  # fmt: skip
    checked(status, "add columns")
    for cut in program.cuts:
        inside = np.zeros(len(size) + 1, np.int8)
        inside[[*cut.riders, *(riders + vehicle for vehicle in cut.vehicles)]] = 1
        counted = np.flatnonzero(sum(inside[members[:columns, n]] for n in range(3)) >= 2)
        limit = float(size[inside[:-1] == 1].sum() // 2)
        status = highs.addRow(
            -np.inf, limit, len(counted), counted.astype(np.int32), np.ones(len(counted))
        )
        checked(status, "add a cut")
    whole = np.full(count, highspy.HighsVarType.kInteger, np.uint8)
    status = highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), whole)
    checked(status, "make the columns whole")
