"""`taxi2 report`."""

from pathlib import Path
from typing import Annotated

import typer

from taxi2.cli.inputs import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run, or a sweep.")],
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save the figures, as PDF and PNG.")
    ] = None,
    tables: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also export riders and routes, as CSV and GeoJSON."),
    ] = None,
    replay_from: Annotated[
        int | None,
        typer.Option(metavar="SECOND", help="Where the replay of a very large run starts."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="An .html file or a folder for the page, in place of RUN."
        ),
    ] = None,
    proofs: Annotated[
        bool | None,
        typer.Option(
            help="Verify the proofs now, or leave them out. Default: show an earlier `taxi2 check`."
        ),
    ] = None,
) -> None:
    """Write RUN/report.html: figures and a replay on the map, or a sweep's runs compared."""
    from taxi2.report.writing import export_tables, save_figures, write_report

    page = write_report(folder, out=out, replay_from_s=replay_from, proofs=proofs)
    say(f"Wrote {page} ({page.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
    for write, into in ((save_figures, figures), (export_tables, tables)):
        if into is not None:
            say(f"Wrote {len(write(folder, out=into))} files into {into}.")
