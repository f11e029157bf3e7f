"""`taxi2 compare`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.base.text import printable
from taxi2.cli.inputs import print_table, say
from taxi2.errors import InputError, SolverError

if TYPE_CHECKING:
    import polars as pl

    from taxi2.studies.comparison import Comparison

_LINE_EVERY_S = 10
_CTRL_C = 130


def compare(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run.")],
    *,
    solvers: Annotated[
        str, typer.Option(metavar="NAMES", help="Names that `taxi2 solvers` lists, with commas.")
    ] = "highs,scip,gurobi",
    full: Annotated[
        bool, typer.Option("--full", help="Solve the paper's whole ILP, which is the harder test.")
    ] = False,
    sample: Annotated[
        int | None, typer.Option(metavar="N", help="Only N windows, at even steps.")
    ] = None,
    windows: Annotated[
        str | None, typer.Option(metavar="LIST", help="Only these, such as 3,10-12.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time for each solver on each window.")
    ] = 60,
    solver_options: Annotated[
        list[str] | None,
        typer.Option("--solver-option", metavar="SOLVER:NAME=VALUE", help="One solver's option."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write a row for each window and solver."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out.")] = False,
) -> None:
    """Time several solvers on the same windows of a run, and mark any disagreement."""
    flags: dict[str, Any] = dict(locals(), solver_options=_by_solver(solver_options or []))
    from taxi2.studies.comparison import TIMED, Comparison

    comparison = Comparison(**flags)
    for name, solver in comparison.working.items():
        versions = ", ".join(" ".join(pair) for pair in solver.versions.items())
        typer.echo(printable(f"Solver: {name} ({solver.route}; {versions})"), err=True)
    try:
        _measure(comparison)
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)
        raise typer.Exit(_CTRL_C) from None
    finally:
        if len(table := comparison.table):
            _print_windows(table)
            _print_summary(table)
            _print_verdict(table)
            if out:
                say(f"The table is in {out}.")
    if table["disagreement"].count():
        raise typer.Exit(1)
    if not table["status"].is_in(TIMED).any():
        raise SolverError("No solver took any window, so nothing is compared. See the notes above.")


def _by_solver(options: list[str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for text in options:
        if ":" not in text.partition("=")[0]:
            raise InputError(f"--solver-option must be SOLVER:NAME=VALUE here, not {text!r}.")
        solver, _, option = text.partition(":")
        grouped.setdefault(solver.lower(), []).append(option)
    return grouped


def _measure(comparison: "Comparison") -> None:
    """With a bar on a terminal, and now and then a line elsewhere."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bars

    console, count, done, due_s = Console(stderr=True), len(comparison.numbers), 0, 0.0
    with Bars(console=console, transient=True, disable=not console.is_interactive) as bars:
        bar = bars.add_task("Preparing", total=count * len(comparison.solvers))

        def show(window: int, solver: str) -> None:
            nonlocal done, due_s
            place = done // len(comparison.solvers) + 1
            line = printable(f"Window {window} ({place} of {count}): {solver}")
            bars.update(bar, completed=done, description=escape(line))
            done += 1
            if bars.disable and time.monotonic() >= due_s:
                typer.echo(line, err=True)
                due_s = time.monotonic() + _LINE_EVERY_S

        comparison.measure(show)


def _print_windows(table: "pl.DataFrame") -> None:
    names = table["solver"].unique(maintain_order=True).to_list()
    rows = [["Window", "Riders", "Columns", *(f"{name} (s)" for name in names), "Objective", ""]]
    for window in table.partition_by("window"):
        cells = [
            status if ms is None else f"{status} {_seconds(ms)}"
            for status, ms in window.select("status", "solve_ms").rows()
        ]
        cells += [""] * (len(names) - len(cells))
        sizes = ["" if n is None else f"{n:,}" for n in window.row(0)[:3]]
        # Answers that differ are shown in the solvers' order.
        found = ["-" if value is None else f"{value:,.13g}" for value in window["objective"]]
        agreed = set(found) - {"-"}
        objective = " / ".join(found) if len(agreed) > 1 else "".join(agreed)
        rows.append([*sizes, *cells, objective, "DISAGREE" * bool(window["disagreement"].count())])
    typer.echo()
    print_table(rows)


def _print_summary(table: "pl.DataFrame") -> None:
    import polars as pl

    from taxi2.studies.comparison import TIMED

    # A solver must not look quick for having refused the large windows.
    timed = table.filter(pl.col("status").is_in(TIMED))
    shared = timed.filter(pl.len().over("window") == timed["solver"].n_unique())
    rows = [["Solver", "Windows", "Total (s)", "Median (s)", "Slowest (s)", "Search, median (s)"]]
    for (name,), own in table.group_by("solver", maintain_order=True):
        counts = own.group_by("status", maintain_order=True).len().rows()
        ms, search_ms = shared.filter(solver=name).select("solve_ms", "search_ms")
        times = (ms.sum() if len(ms) else None, ms.median(), ms.max(), search_ms.median())
        statuses = ", ".join(f"{count:,} {status}" for status, count in counts)
        rows.append([name, statuses, *map(_seconds, times)])
    typer.echo()
    print_table(rows)
    typer.echo()
    if (common := shared["window"].n_unique()) < timed["window"].n_unique():
        say(f"The summary's times are of the {common:,} windows that all those solvers took.")
    if "best_listed" in table["status"]:
        say("best_listed: the best of the stored columns, which may lack the window's optimum.")
    noted = table.filter(pl.col("note").is_not_null())
    for (name, status), own in noted.group_by("solver", "status", maintain_order=True):
        say(f"{name}, {status}, first in window {own['window'][0]}: {own['note'][0]}")


def _print_verdict(table: "pl.DataFrame") -> None:
    import polars as pl

    clashes = table.select("window", pl.col("disagreement").str.split("; ")).drop_nulls()
    for window, texts in clashes.group_by("window", maintain_order=True).all().rows():
        for text in dict.fromkeys(text for some in texts for text in some):
            say(f"Window {window}: {text}.")
    count = table["window"].n_unique()
    if len(clashes):
        say(f"DISAGREEMENT in {clashes['window'].n_unique():,} of {count:,} windows.")
        return
    recorded = (pl.col("run_objective") == pl.col("run_bound")).any()
    proofs = table.group_by("window").agg(n=(pl.col("status") == "optimal").sum() + recorded)
    say(
        f"No disagreement. In {(proofs['n'] > 1).sum():,} of {count:,} windows, two or more "
        "proofs give the same optimum, counting the run's."
    )


def _seconds(ms: object) -> str:
    return f"{ms / 1000:,.3f}" if isinstance(ms, float) else ""
