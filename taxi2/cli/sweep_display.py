"""What a sweep shows: bars on a terminal and plain lines elsewhere, then its means."""

import time
from typing import Self

import polars as pl
import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from taxi2.base.text import printable
from taxi2.cli.inputs import print_table, say
from taxi2.runs.summary import DEFINITIONS
from taxi2.simulation import runner
from taxi2.studies.folder import Sweep
from taxi2.studies.means import baseline_of, with_interval
from taxi2.studies.worker import Update

_LINE_EVERY_S = 30
_DECIMALS = {"service_pct": 1, "delayed_pct": 1, "delay_pct": 2, "vht_h": 1, "solve_ms_mean": 0}
_WITHOUT_DELAY = {"service_pct": 1, "mean_wait_s": 0, "mean_ride_s": 0, "vht_h": 1, "vkt_km": 0}


class Display:
    """Writes to standard error, so that standard output has only the results."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("window {task.fields[window]}"),
            console=self._console,
            transient=True,
            disable=not self._console.is_interactive,
        )
        self._tasks: dict[str, TaskID] = {}
        self._said_s: dict[str, float] = {}
        self._ended = 0

    def __enter__(self) -> Self:
        if not self._bars.disable:
            self._bars.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if not self._bars.disable:
            self._bars.stop()
        if kind is KeyboardInterrupt:
            self.say("Stopped. The same command, without --overwrite, goes on from here.")

    def say(self, line: str) -> None:
        self._console.out(printable(line), highlight=False)

    def show(self, update: Update) -> None:
        run, progress = update.run, update.progress
        if update.status != "running":
            if run in self._tasks:
                self._bars.remove_task(self._tasks.pop(run))
            self._ended += 1
            self.say(f"[{self._ended}] {run} {update.status}. {update.cause or ''}".rstrip())
        elif progress is not None:
            if run not in self._tasks:
                self._tasks[run] = self._bars.add_task(run, total=progress.riders, window=0)
            self._bars.update(self._tasks[run], completed=progress.settled, window=progress.windows)
            due = run not in self._said_s or time.monotonic() - self._said_s[run] > _LINE_EVERY_S
            if self._bars.disable and due:
                self._said_s[run] = time.monotonic()
                self.say(f"{run}: {progress_line(progress)}")


def progress_line(progress: runner.Progress) -> str:
    """How far a run is, where there is no terminal to draw a bar on."""
    windows = "1 window" if progress.windows == 1 else f"{progress.windows} windows"
    return f"{windows} done, {progress.settled:,} of {progress.riders:,} riders"


def print_means(sweep: Sweep) -> None:
    """The headline figures of each combination and, with several seeds, their differences."""
    typer.echo()
    say(sweep.title)
    _print_figures(sweep, sweep.means, "Runs")
    if (sweep.means["runs"] > 1).any():
        say("Means over seeds, ± half the width of the 95% confidence interval.")
        for name, value in baseline_of(sweep.runs, sweep.varied).items():
            typer.echo()
            say(f"Differences from {name} = {value}, paired by seed")
            _print_figures(sweep, sweep.differences(), "Pairs")
    if greedy := sweep.runs["windows_greedy"].sum():
        say(f"{greedy:,} windows are greedy, so they have no bound and no proof.")
    solved = sweep.runs["windows"] - sweep.runs["windows_greedy"]
    if unproven := (solved - sweep.runs["windows_proven"]).sum():
        say(f"{unproven:,} of {solved.sum():,} windows are not proven optimal.")
    typer.echo()


def _print_figures(sweep: Sweep, table: pl.DataFrame, counted: str) -> None:
    shown = _DECIMALS if sweep.means["delayed_pct"].count() else _WITHOUT_DELAY
    rows = [[*sweep.varied, counted, *(DEFINITIONS[name][0] for name in shown)]]
    for row in table.iter_rows(named=True):
        figures = [with_interval(row[n], row[f"{n}_ci95"], d) for n, d in shown.items()]
        rows.append([*(str(row[name]) for name in (*sweep.varied, "runs")), *figures])
    print_table(rows)
