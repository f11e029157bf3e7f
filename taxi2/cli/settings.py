"""The options that become `Settings`. Each is None unless given, so that it can change a preset."""

from pathlib import Path
from typing import Annotated, Any

import typer

from taxi2.settings import Settings


def _option(name: str, metavar: str | None, text: str, panel: str) -> Any:
    flag, default = name.replace("_", "-"), getattr(Settings, name, None)
    flags = f"--{flag}/--no-{flag}" if isinstance(default, bool) else f"--{flag}"
    if default is not None and not isinstance(default, bool):
        text += f" Default: {default}."
    return typer.Option(flags, metavar=metavar, help=text, rich_help_panel=panel)


def _service(name: str, metavar: str, text: str) -> Any:
    return _option(name, metavar, text, "Service")


def _solving(name: str, metavar: str, text: str) -> Any:
    return _option(name, metavar, text, "Solving")


def _policy(name: str, metavar: str | None, text: str) -> Any:
    return _option(name, metavar, text, "Policy")


Vehicles = Annotated[int | None, _service("vehicles", "N", "Vehicles, placed on random nodes.")]
Seats = Annotated[int | None, _service("seats", "1|2", "1 gives unshared taxis.")]
Seed = Annotated[int | None, _service("seed", "N", "Decides the fleet's start and every draw.")]
Slack = Annotated[str | None, _service("slack", "PERCENT", "Time allowed beyond the direct time.")]
Window = Annotated[int | None, _service("window", "SECONDS", "The time between decisions.")]
Notice = Annotated[int | None, _service("notice", "SECONDS", "How early a rider is known.")]
Patience = Annotated[int | None, _service("patience", "SECONDS", "When a rider gives up.")]
Penalty = Annotated[int | None, _service("penalty", "SECONDS", "The cost of an unserved rider.")]

Solver = Annotated[
    str | None, _solving("solver", "NAME", "One that `taxi2 solvers` lists. Default: highs.")
]
SolverOptions = Annotated[
    list[str] | None,
    _solving("solver_option", "NAME=VALUE", "An option of the solver's own. Repeat it for more."),
]
Prune = Annotated[
    str | None, _solving("prune", "exact|none", "none writes the paper's full ILP. Default: exact.")
]
Model = Annotated[Path | None, _solving("model", "FILE.mzn", "Your own model, on full windows.")]
TimeLimit = Annotated[
    float | None, _solving("time_limit", "SECONDS", "Bounds each window's whole decision.")
]
SearchLimit = Annotated[
    int | None, _solving("search_limit", "SPLITS", "Leave a window unproven after so many splits.")
]

Preset = Annotated[
    str | None,
    typer.Option(
        metavar="paper|best", help="A policy that other flags change.", rich_help_panel="Policy"
    ),
]
Deadlines = Annotated[
    str | None, _policy("deadlines", "flexible|strict", "With strict, nobody is late.")
]
Matching = Annotated[
    str | None, _policy("matching", "joint|decoupled", "decoupled pairs before it assigns.")
]
Dispatch = Annotated[
    str | None, _policy("dispatch", "eager|lazy", "lazy decides again until a vehicle must leave.")
]
Lookahead = Annotated[
    int | None, _policy("lookahead", "SECONDS", "Use vehicles that are free within this time.")
]
EnRoute = Annotated[
    bool | None, _policy("en_route", None, "A vehicle with one rider may turn for a second.")
]
LatePenalty = Annotated[int | None, _policy("late_penalty", "SECONDS", "The cost of a late rider.")]
LateRate = Annotated[float | None, _policy("late_rate", "RATE", "The cost of a second's lateness.")]
Rebalance = Annotated[
    bool | None, _policy("rebalance", None, "Move idle vehicles towards recent demand.")
]
RebalanceHorizon = Annotated[
    int | None, _policy("rebalance_horizon", "SECONDS", "How much demand to prepare for.")
]
RebalanceShare = Annotated[
    float | None, _policy("rebalance_share", "SHARE", "Vehicles to hold for each expected rider.")
]
RebalanceBeyond = Annotated[
    int | None, _policy("rebalance_beyond", "SECONDS", "Move vehicles further than this from it.")
]
