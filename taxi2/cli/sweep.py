"""`taxi2 sweep` and `taxi2 table1`, whose flags are the keywords of their functions."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.base.text import printable
from taxi2.cli.inputs import say
from taxi2.errors import Taxi2Error

if TYPE_CHECKING:
    from taxi2.studies.folder import Sweep


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Data = Annotated[
    Path | None,
    _option("DIR", "A data folder. Default: data/ if it exists, else a generated city."),
]
Solver = Annotated[
    str | None,
    _option("NAME", "highs, highs-direct, scip, gurobi or a MiniZinc id. Default: highs."),
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--solver-option", metavar="NAME=VALUE", help="An option of the solver's own."),
]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="NAME=VALUE", help="A parameter of your model."),
]
OwnPolicy = Annotated[
    str | None,
    _option("FILE.py:NAME", "Run this file, and use its Policy, or its function that makes one."),
]
Seeds = Annotated[int | None, _option("N", "Run seeds 0 to N - 1. Several give error bars.")]
Jobs = Annotated[int | None, _option("N", "How many runs at a time. Default: one for each core.")]
Scheduler = Annotated[
    str | None, _option("ADDRESS", "Run on the Dask cluster with this scheduler, tcp://HOST:PORT.")
]
Checkpoint = Annotated[
    float,
    typer.Option(
        "--checkpoint", metavar="SECONDS", help="How often a cluster sends its windows back."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the sweep in --out.")]


def sweep(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.toml", help="The experiment file: what to vary, and the seeds."
        ),
    ],
    *,
    out: Annotated[Path, _option("DIR", "The sweep's folder.")],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    checkpoint_s: Checkpoint = 15,
    data: Data = None,
    network: Annotated[Path | None, _option("PATH", "Use this network, not the file's.")] = None,
    trips: Annotated[list[Path] | None, _option("FILE", "Use these trips, not the file's.")] = None,
    speeds: Annotated[Path | None, _option("FILE", "Use these speeds, not the file's.")] = None,
    solver: Solver = None,
    solver_options: SolverOptions = None,
    policy: OwnPolicy = None,
    params: Params = None,
    seeds: Seeds = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a grid of settings and seeds. The same command goes on after an interruption."""
    flags = dict(locals())
    from taxi2.cli.sweep_display import Display, print_means
    from taxi2.studies.sweep import run_sweep

    with Display() as display:
        finished = run_sweep(**flags, progress=display.show, notify=display.say)
    print_means(finished)
    _conclude(finished, "runs.csv and means.csv", overwrite)


def table1(
    *,
    data: Data = None,
    solver: Solver = None,
    solver_options: SolverOptions = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder.")] = Path(
        "runs/table1"
    ),
    seeds: Seeds = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Run the four slacks of the paper's Table 1, and print its figures beside ours."""
    flags = dict(locals())
    from taxi2.cli.sweep_display import Display
    from taxi2.studies.table1 import run_table1, table1_text

    with Display() as display:
        finished = run_table1(**flags, progress=display.show, notify=display.say)
    typer.echo(f"\n{table1_text(finished)}")
    _conclude(finished, "table1.md and table1.csv", overwrite)


def _conclude(finished: "Sweep", tables: str, overwrite: bool) -> None:
    folder = str(finished.folder)
    say(f"{tables} are in {folder}. Compare the runs with: taxi2 report {shlex.quote(folder)}")
    if finished.failures:
        listed = "".join(f"  {f.run}: {printable(f.cause)}\n" for f in finished.failures)
        raise Taxi2Error(
            f"{len(finished.failures)} of {len(finished.runs)} runs failed:\n{listed}The same "
            f"command{' without --overwrite' if overwrite else ''} tries them again."
        )
