"""Joint pairing and vehicle assignment for two-passenger shared taxis.

The names in `__all__` are the public API. docs/python.md shows them at work, and docs/api.md lists
the few other modules that users may import. Each name is imported when it is first used, so that
the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from taxi2.base.forks import watch_forks
from taxi2.version import __version__ as __version__

if TYPE_CHECKING:
    from taxi2.check.run import Verification, check_run, verify_run
    from taxi2.errors import InputError, PlanError, SolverError, Taxi2Error, Taxi2Warning
    from taxi2.inputs.load import City, generated_city, load_city
    from taxi2.inputs.traffic.estimate import Estimate, estimate_speeds
    from taxi2.report.writing import export_tables, save_figures, write_report
    from taxi2.runs.run import Run, open_run
    from taxi2.runs.summary import Summary
    from taxi2.settings import Settings
    from taxi2.simulation.one_window import Solution, build_window, export_window, solve_window
    from taxi2.simulation.own_plans import Stop
    from taxi2.simulation.policy import Policy
    from taxi2.simulation.policy_answers import PolicyError
    from taxi2.simulation.runner import Progress, run
    from taxi2.simulation.stepping import Simulation
    from taxi2.simulation.views import FleetView, WindowView
    from taxi2.studies.comparison import compare_solvers
    from taxi2.studies.folder import Sweep, open_sweep
    from taxi2.studies.sweep import run_sweep
    from taxi2.studies.table1 import run_table1
    from taxi2.studies.worker import Update
    from taxi2.window.program import Program

watch_forks()

_HOMES = {
    "inputs.load": ("City", "generated_city", "load_city"),
    "inputs.traffic.estimate": ("Estimate", "estimate_speeds"),
    "errors": ("InputError", "PlanError", "SolverError", "Taxi2Error", "Taxi2Warning"),
    "simulation.one_window": ("Solution", "build_window", "export_window", "solve_window"),
    "simulation.policy": ("Policy",),
    "simulation.policy_answers": ("PolicyError",),
    "simulation.views": ("FleetView", "WindowView"),
    "window.program": ("Program",),
    "studies.worker": ("Update",),
    "runs.run": ("Run", "open_run"),
    "simulation.runner": ("Progress", "run"),
    "simulation.stepping": ("Simulation",),
    "simulation.own_plans": ("Stop",),
    "runs.summary": ("Summary",),
    "settings": ("Settings",),
    "report.writing": ("export_tables", "save_figures", "write_report"),
    "studies.comparison": ("compare_solvers",),
    "check.run": ("Verification", "check_run", "verify_run"),
    "studies.folder": ("Sweep", "open_sweep"),
    "studies.sweep": ("run_sweep",),
    "studies.table1": ("run_table1",),
}

__all__ = [
    "City",
    "Estimate",
    "FleetView",
    "InputError",
    "PlanError",
    "Policy",
    "PolicyError",
    "Program",
    "Progress",
    "Run",
    "Settings",
    "Simulation",
    "Solution",
    "SolverError",
    "Stop",
    "Summary",
    "Sweep",
    "Taxi2Error",
    "Taxi2Warning",
    "Update",
    "Verification",
    "WindowView",
    "build_window",
    "check_run",
    "compare_solvers",
    "estimate_speeds",
    "export_tables",
    "export_window",
    "generated_city",
    "load_city",
    "open_run",
    "open_sweep",
    "run",
    "run_sweep",
    "run_table1",
    "save_figures",
    "solve_window",
    "verify_run",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"taxi2.{home}"), name)
    raise AttributeError(f"module 'taxi2' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
