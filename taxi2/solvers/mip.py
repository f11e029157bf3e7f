"""A program handed straight to HiGHS's branch and bound."""

from collections.abc import Mapping

import highspy
import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.errors import SolverError
from taxi2.optimise.ilp import Ilp, checked
from taxi2.solvers.bridge.linear import HIGHS_STOPPED, INTEGRAL_GAP
from taxi2.window.program import Outcome, Program


def solve_mip(
    program: Program,
    budget: Budget,
    start: Ints | None = None,
    options: Mapping[str, str] | None = None,
) -> Outcome:
    """The program's optimum, or the best that is known in time. `options` are a user's."""
    columns = len(program.trip)
    if not columns:
        value = int(program.penalty.sum())
        return Outcome("optimal", np.zeros(0, np.int64), value, value)

    ilp = Ilp(
        program.riders,
        program.alike,
        log_to_console=False,
        mip_rel_gap=0.0,
        mip_abs_gap=INTEGRAL_GAP,
    )
    highs = ilp.highs
    for name, text in (options or {}).items():
        if name.lower() == "threads":
            raise SolverError(
                "highs-direct cannot take the option threads: it shares HiGHS's threads with "
                "pruning. Use --solver highs."
            )
        if highs.setOptionValue(name.lower(), text) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS has no option {name}, or refuses {text!r} for it.")
    _load(ilp, program)
    if start is not None:
        known = highspy.HighsSolution()
        unserved = program.trips_by_rider(start) == 0
        known.col_value = np.append(np.bincount(start, minlength=columns), unserved).tolist()
        checked(highs.setSolution(known), "take the first assignment")
    highs.setOptionValue("time_limit", budget.left_s)
    checked(highs.run(), "solve the window")

    status, info = highs.getModelStatus(), highs.getInfo()
    optimal = status == highspy.HighsModelStatus.kOptimal
    if not optimal and status.name not in HIGHS_STOPPED:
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
        optimal = optimal and bound is not None and value - bound <= INTEGRAL_GAP
    return Outcome("optimal" if optimal else "feasible", chosen, value, value if optimal else bound)


def _load(ilp: Ilp, program: Program) -> None:
    """The program's columns, then one for each unserved rider."""
    riders = program.riders
    members = ilp.members(program.first, program.second, program.vehicle)
    ilp.add_columns(program.cost, members, upper=1)
    ilp.add_columns(program.penalty, np.arange(riders)[:, None], upper=1)
    ilp.add_cuts(ilp.in_cut([cut.rows(riders) for cut in program.cuts]), members, 0)
    ilp.make_integral()
