"""`python -m figures`, which `make figures` runs."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from taxi2.base.files import write_file
from taxi2.errors import InputError, Taxi2Error


def figures(
    only: Annotated[str, typer.Option(help="These parts, with commas. Default: all.")] = "",
    data: Annotated[Path, typer.Option(help="The folder that `make data` built.")] = Path("data"),
    out: Annotated[Path, typer.Option(help="Where the runs are kept.")] = Path("runs/figures"),
    jobs: Annotated[int | None, typer.Option(min=1, help="A sweep's runs at a time.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Discard the kept runs.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Use runs of other code.")] = False,
) -> None:
    """Measure the figures of the docs, and write them and the pictures there."""
    # As in `taxi2 speeds`, whose table the docs describe. It must be set before NumPy is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("MPLBACKEND", "agg")
    from figures.marks import pages_of, write_figures
    from figures.parts import PARTS
    from figures.work import ROOT, Work

    names = only.split(",") if only else list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        raise InputError(f"--only has no part {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    work = Work(data.resolve(), out.resolve(), jobs)
    work.begin(overwrite=overwrite, keep=keep)
    measured = {}
    for number, name in enumerate(names, 1):
        print(f"Part {number} of {len(names)}: {name}", flush=True)
        measured[name] = PARTS[name](work)
    changed = write_figures(pages_of(ROOT), measured)
    for picture in work.pictures:
        write_file(ROOT / "docs/images" / picture.name, picture.read_bytes())
    print(f"Wrote {len(work.pictures)} pictures, and changed {len(changed)} pages.")
    if changed:
        print("Read `git diff`, to see that the sentences around each figure still hold.")


if __name__ == "__main__":
    try:
        typer.run(figures)
    except Taxi2Error as error:
        sys.exit(f"Error: {error}")
