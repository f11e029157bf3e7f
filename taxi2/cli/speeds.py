"""`taxi2 speeds`: street times by period, learnt from a trip file."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.base.files import user_path
from taxi2.cli.flags import given_among, with_flags
from taxi2.cli.inputs import print_rows, say
from taxi2.errors import InputError
from taxi2.inputs.keywords import CITY_OPTIONS

if TYPE_CHECKING:
    import polars as pl

_NEEDLESS = ("fleet", "speeds", "time_factor", "demand", "duration")
_OPTIONS = {name: option for name, option in CITY_OPTIONS.items() if name not in _NEEDLESS}
_HEADER = "Period    Fitted  Held out  Factor  Free flow  One factor  Streets   Total"


@with_flags(*_OPTIONS.values(), required="network")
def speeds(
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The table to write, as .csv or .parquet.")
    ],
    period: Annotated[int, typer.Option(metavar="SECONDS", help="A period's length.")] = 3600,
    holdout: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of rides kept to measure the error.")
    ] = 0.2,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map", metavar="FILE.png", help="Draw the speeds to a PNG, PDF or SVG file."
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out.")] = False,
    **flags: Any,
) -> None:
    """Learn each street's time in each period of the day, from recorded rides."""
    # The vectors are short, so SciPy's threads would only wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from taxi2.inputs.demand_map import check_map_path
    from taxi2.inputs.load import load_city
    from taxi2.inputs.traffic.estimate import check_table_path, estimate_speeds

    check_table_path(out := user_path(out))
    if map_file is not None:
        check_map_path(map_file := user_path(map_file))
    if not flags["trips"]:
        raise InputError("Speeds are learnt from recorded rides. Give --trips FILE.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Give another --out, or add --overwrite to replace it.")
    city = load_city(**given_among(flags, *_OPTIONS))
    print_rows(city)
    for note in (*city.network.reading.notes, *city.riders.notes):
        say(f"Note: {note}")
    found = estimate_speeds(city, period=period, holdout=holdout, seed=flags["seed"] or 0)
    found.save(out)
    for reason, count in found.left_out.items():
        say(f"Left out {count:,} rides: {reason}")
    _print_errors(found.errors)
    if flags["zones"]:
        say(
            "With ends drawn in zones, single streets are blurred, and the errors include the draw."
        )
    say(f"Use the table with: --speeds {shlex.quote(str(out))}")
    if map_file is not None:
        found.save_map(map_file)
        say(f"Map: {map_file}")


def _print_errors(errors: "pl.DataFrame") -> None:
    typer.echo(f"\n{'Median error on held-out rides':>66}\n{_HEADER}")
    for name, fitted, held, factor, free, one, streets, total in errors.rows():
        measured = f"{free:11.1%}{one:12.1%}{streets:9.1%}{total:+8.1%}" if held else ""
        typer.echo(f"{name:<8}{fitted:8,}{held:10,}{factor:8.2f}{measured}")
    typer.echo(
        "\nFactor: the recorded time over the network's. "
        "Total: the held-out rides' time on the table, against the record."
    )
