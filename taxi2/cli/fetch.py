"""`taxi2 fetch` and `taxi2 data`, the two commands that use the internet."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taxi2.base.files import user_path
from taxi2.cli.inputs import say

if TYPE_CHECKING:
    from taxi2.inputs.downloads.services import ShowStep

_MAP_CREDIT = "Map data (c) OpenStreetMap contributors, under the ODbL."
_TRIPS_CREDIT = "Trips are public records of the NYC Taxi and Limousine Commission."
_COPIES_CREDIT = (
    "The map was saved by humbertocarmona/CrackingCities, and the day is kept by "
    "amezaikupan/BigDataLab03, both on GitHub, and by NYC Open Data."
)
_Refresh = Annotated[
    bool, typer.Option("--refresh", help="Download again, and replace what is there.")
]


def fetch(
    place: Annotated[
        str, typer.Option(metavar="NAME", help='A city or district, such as "Delft, Netherlands".')
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The GraphML file. By default it is named after the place."
        ),
    ] = None,
    refresh: _Refresh = False,
) -> None:
    """Download a city's streets from OpenStreetMap."""
    from taxi2.inputs.downloads import fetch_map

    stem = "-".join(re.findall(r"\w+", place.split(",")[0].lower()))[:50] or "city"
    out = user_path(out or f"{stem}.graphml")
    with _progress() as progress:
        name = fetch_map(place, out, refresh=refresh, progress=progress)
    typer.echo(f"Saved the streets of {name} as {out}.\n{_MAP_CREDIT}")


def data(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The data folder.")] = Path("data"),
    year: Annotated[
        int,
        typer.Option(
            metavar="2015|2010",
            help="2015 is the data behind the docs (21 MB). 2010 is a morning of that year "
            "(500 MB) on today's map, for when no source of the first answers.",
        ),
    ] = 2015,
    refresh: _Refresh = False,
) -> None:
    """Download Manhattan's map and a day of its taxi trips, for Table 1 and the studies."""
    from taxi2.inputs.data_folder import DOCUMENTED, is_documented
    from taxi2.inputs.downloads import fetch_table1_data

    out = user_path(out)
    with _progress() as progress:
        written = fetch_table1_data(out, year=year, refresh=refresh, progress=progress)
    if written:
        say(f"Saved {', '.join(map(str, written))}.")
        typer.echo(f"{_MAP_CREDIT}\n{_TRIPS_CREDIT}")
        if year == 2015:
            typer.echo(_COPIES_CREDIT)
    else:
        say(f"{out} already holds a map and trips, and is left as it is.")
    if other := [name for name in DOCUMENTED if not is_documented(out / name)]:
        typer.echo(
            f"This is not the data behind the docs (missing or different: {', '.join(other)}). "
            "To get that, give `taxi2 data` another --out, or --refresh to replace these files."
        )
    else:
        typer.echo("By their hashes, these are the data behind the docs.")


@contextmanager
def _progress() -> Iterator["ShowStep"]:
    """A live bar on a terminal, and elsewhere a line for each step."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[size]}"),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as display:

        def show(step: str, done_bytes: int = 0, total_bytes: int | None = None) -> None:
            if not display.tasks or display.tasks[0].description != step:
                for task in display.task_ids:
                    display.remove_task(task)
                display.add_task(step, total=None, size="")
                if not console.is_terminal:
                    typer.echo(step, err=True)
            if done_bytes:
                whole = f" of {total_bytes / 1e6:,.0f}" if total_bytes else ""
                size = f"{done_bytes / 1e6:,.0f}{whole} MB"
                display.update(
                    display.task_ids[0], completed=done_bytes, total=total_bytes, size=size
                )

        yield show
