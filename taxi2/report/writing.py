"""Write the page, the figures or the tables of a run or a sweep."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from taxi2.base.files import atomic, user_path, writing
from taxi2.check.malformed import malformed
from taxi2.errors import InputError
from taxi2.report.exports import write_tables
from taxi2.report.figures import FIGURES, has_figure
from taxi2.report.markup import PAGE, SIGNATURE
from taxi2.report.replay import choose_period
from taxi2.report.run_page import run_page
from taxi2.report.style import figure_of
from taxi2.report.sweep_figures import compared, plot_sweep, sweep_figure
from taxi2.report.sweep_page import sweep_page
from taxi2.runs.run import Run
from taxi2.studies.folder import Sweep, is_sweep


def write_report(
    source: Run | Sweep | str | Path,
    *,
    out: str | Path | None = None,
    replay_from_s: int | None = None,
    proofs: bool | None = None,
) -> Path:
    """Write the page of `source`, a run or a sweep or its folder, and return its path.

    `out` is an .html file, or a folder for report.html; by default, that of the run or sweep.
    `replay_from_s` is the second at which a run's replay starts. By default it holds the whole
    run or, if that is too large, its busiest part. The page shows the result of an earlier
    `taxi2 check` of the same files, or else of a quick check that leaves the proofs unverified.
    With `proofs` True or False, it is checked now, with the proofs or without.
    """
    opened = _open(source)
    if isinstance(opened, Sweep) and replay_from_s is not None:
        raise _for_one_run("--replay-from", opened)
    path = opened.folder / PAGE if out is None else _page_at(user_path(out))
    with atomic(path, remedy="Give --out a place that you may write to.") as scratch:
        scratch.touch()  # Fail before the work rather than after it.
        if isinstance(opened, Run):
            period = choose_period(opened, start_s=replay_from_s)
            scratch.write_bytes(run_page(opened, period, proofs=proofs))
        else:
            scratch.write_bytes(sweep_page(opened, path.parent))
    return path


def _page_at(out: Path) -> Path:
    is_page = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    path = out if is_page else out / PAGE
    with writing(out):
        taken = out.is_file() and not is_page
        if path.is_file():
            with path.open("rb") as file:
                taken = f"{SIGNATURE}</title>".encode() not in file.read(1 << 16)
    if taken:
        raise InputError(
            f"{path if path.is_file() else out} exists and is not a report of taxi2. Nothing was "
            "changed. Give --out a folder, or a new name that ends in .html."
        )
    return path


def save_figures(source: Run | Sweep | str | Path, *, out: str | Path) -> list[Path]:
    """Save each figure of `source`, a run, a sweep or its folder, into `out` as PDF and PNG."""
    paths = []
    for name, figure in _figures(_open(source)):
        for ending in ("pdf", "png"):
            paths.append(user_path(out) / f"{name}.{ending}")
            # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
            with atomic(paths[-1]) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(scratch, dpi=300 if ending == "pdf" else 200)
    return paths


def export_tables(source: Run | str | Path, *, out: str | Path) -> list[Path]:
    """Write the riders, routes and stops of `source`, a run or its folder, into `out`."""
    opened = _open(source)
    if isinstance(opened, Sweep):
        raise _for_one_run("--tables", opened)
    return write_tables(opened, user_path(out))


def _figures(opened: Run | Sweep) -> Iterator[tuple[str, Figure]]:
    if isinstance(opened, Run):
        names = (name for name in FIGURES if has_figure(opened, name))
        yield from ((name, figure_of(FIGURES[name](opened))) for name in names)
    else:
        yield "sweep", sweep_figure(opened)
        yield from ((name, figure_of(plot_sweep(opened, name))) for name in compared(opened))


def _open(source: Run | Sweep | str | Path) -> Run | Sweep:
    if not isinstance(source, Run | Sweep):
        folder = user_path(source)
        source = Sweep(folder) if is_sweep(folder) else Run(folder)
    if isinstance(source, Sweep):
        if not source.run_folders:
            raise InputError(
                f"No run of the sweep in {source.folder} has finished, so there is nothing to "
                "compare. Give the sweep's command again."
            )
    elif problem := next(malformed(source), None):
        raise InputError(
            f"The run in {source.folder} cannot be read. {problem} "
            "`taxi2 check` lists every problem."
        )
    return source


def _for_one_run(flag: str, sweep: Sweep) -> InputError:
    return InputError(
        f"{flag} is for one run, and {sweep.folder} is a sweep. Give a run's folder, such as "
        f"{sweep.run_folders[0]}."
    )
