"""A sweep, read from its folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from taxi2.base.files import user_path, write_file
from taxi2.base.forks import refuse_broken_fork
from taxi2.base.text import printable
from taxi2.errors import InputError
from taxi2.runs.csv_order import in_released_order
from taxi2.runs.run import SUMMARY, Run
from taxi2.runs.summary import Summary
from taxi2.settings import Settings
from taxi2.studies.experiment import Label
from taxi2.studies.means import baseline_of, differences_of, means_of
from taxi2.studies.names import SAFE

FORMAT_VERSION = 1

MANIFEST = "sweep.json"
RUNS = "runs.csv"
MEANS = "means.csv"
TABLE1_MD = "table1.md"
TABLE1_CSV = "table1.csv"


class DamagedError(InputError):
    """sweep.json cannot be read."""


@dataclass(frozen=True)
class Entry:
    """What sweep.json says of one run. `error` is why its last attempt failed."""

    name: str
    labels: Mapping[str, Label]
    settings: Mapping[str, Any]
    data: str
    error: str | None = None
    # The name of the user's policy. sweep.json has it only for a run with one.
    policy: str | None = None


@dataclass(frozen=True)
class Manifest:
    """The contents of sweep.json. `solvers` has each solver's route."""

    title: str
    varied: Sequence[str]
    solvers: Mapping[str, str]
    runs: Sequence[Entry]
    generated: bool

    def write(self, folder: Path) -> None:
        """Write it, unless the folder has it already."""
        saved: dict[str, Any] = {"format_version": FORMAT_VERSION, **asdict(self)}
        for run in saved["runs"]:
            if run["policy"] is None:
                del run["policy"]
        text = json.dumps(saved, indent=2) + "\n"
        if not is_sweep(folder) or (folder / MANIFEST).read_bytes() != text.encode():
            write_file(folder / MANIFEST, text)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        if not is_sweep(folder):
            raise InputError(
                f"{folder} is not a sweep's folder: it has no {MANIFEST}. Give the --out of a "
                "`taxi2 sweep`."
            )
        try:
            saved = json.loads((folder / MANIFEST).read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{folder} has format version {saved['format_version']}, from a newer taxi2; "
                    f"this one reads up to {FORMAT_VERSION}. Upgrade taxi2."
                )
            listed = ({"policy": None} | run for run in saved["runs"])
            runs = [Entry(**{f.name: run[f.name] for f in fields(Entry)}) for run in listed]
            if not runs:
                raise ValueError("it lists no run")
            for run in runs:
                whole = list(run.labels) == saved["varied"] and "seed" in run.settings
                if not (whole and SAFE.fullmatch(run.name)):
                    raise ValueError(f"the run {run.name!r} is not as taxi2 writes it")
            title, solvers = str(saved["title"]), dict(saved["solvers"])
            return cls(title, saved["varied"], solvers, runs, bool(saved.get("generated")))
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise DamagedError(
                f"{folder / MANIFEST} is damaged ({error}). Restore it, or delete it and give the "
                "sweep's command again; finished runs are kept."
            ) from error


@dataclass(frozen=True)
class Failure:
    """A run, by its folder's name, and why it failed."""

    run: str
    cause: str


class Sweep:
    """A sweep as it stood when it was opened, finished or not.

    `varied` are the columns that tell its combinations apart. `run_folders` are the finished
    runs, `failures` those that failed, and `unfinished` the names of the rest. `generated` says
    that the city is the generated one.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = user_path(folder)
        manifest = Manifest.read(self.folder)
        self.title = manifest.title
        self.varied = tuple(manifest.varied)
        self.solvers = manifest.solvers
        self.generated = manifest.generated
        self._entries = manifest.runs
        self._finished = {r.name for r in manifest.runs if is_finished(self.folder / r.name)}
        self.run_folders = [self.folder / r.name for r in manifest.runs if r.name in self._finished]
        rest = [run for run in manifest.runs if run.name not in self._finished]
        self.failures = [Failure(run.name, run.error) for run in rest if run.error is not None]
        self.unfinished = [run.name for run in rest if run.error is None]

    def __repr__(self) -> str:
        return (
            f"Sweep({str(self.folder)!r}: {len(self.run_folders)} of {len(self._entries)} runs "
            f"finished, {len(self.failures)} failed)"
        )

    @cached_property
    def runs(self) -> pl.DataFrame:
        """A row for each run, with what was varied, its seed, status, figures and settings.

        `status` is finished, failed or unfinished; only a finished run has figures.
        """
        refuse_broken_fork()
        entries = self._entries
        summaries = {folder.name: Run(folder).summary for folder in self.run_folders}
        status = dict.fromkeys(summaries, "finished") | {f.run: "failed" for f in self.failures}
        columns = [_column("run", [run.name for run in entries])]
        columns += [_column(name, [run.labels[name] for run in entries]) for name in self.varied]
        columns.append(_column("seed", [run.settings["seed"] for run in entries]))
        columns.append(_column("status", [status.get(run.name, "unfinished") for run in entries]))
        for field in fields(Summary):
            if field.name in self.varied:
                continue
            figures = [getattr(summaries.get(run.name), field.name, None) for run in entries]
            kind = pl.Int64 if field.type in (int, int | None) else pl.Float64
            columns.append(pl.Series(field.name, figures, kind))
        for field in fields(Settings):
            if field.name not in (*self.varied, "seed"):
                values = [run.settings.get(field.name, field.default) for run in entries]
                columns.append(_column(field.name, values))
        causes = {failure.run: failure.cause for failure in self.failures}
        columns.append(_column("city", [run.data for run in entries]))
        columns.append(_column("error", [causes.get(run.name) for run in entries]))
        if any(run.policy for run in entries) and "policy_name" not in self.varied:
            columns.append(_column("policy_name", [run.policy for run in entries]))
        return in_released_order(pl.DataFrame(columns), RUNS, first=("run", *self.varied))

    @cached_property
    def means(self) -> pl.DataFrame:
        """A row for each combination, with what was varied and the count of finished `runs`.

        Each figure has its mean and, as `FIGURE_ci95`, half the width of its 95% confidence
        interval.
        """
        return in_released_order(means_of(self.runs, self.varied), MEANS, first=self.varied)

    def differences(self, /, **baseline: Label) -> pl.DataFrame:
        """Each combination less its baseline, paired by seed, in the columns of `means`.

        `differences(policy="pool")` takes from each run the one that has the same seed and is
        otherwise the same, but with that policy. By default, the baseline is the first value of
        `policy` or, if that is not varied, of the first thing that is. `runs` counts the pairs.
        """
        baseline = baseline or baseline_of(self.runs, self.varied)
        differences = differences_of(self.runs, self.varied, baseline)
        return in_released_order(differences, MEANS, first=self.varied)


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    """Numbers stay numbers; a mixture, such as samples of 5000 and "10%", becomes text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({int}, {bool}):
        return pl.Series(name, values)
    if kinds in ({float}, {int, float}):
        return pl.Series(name, values, pl.Float64)
    return pl.Series(name, [None if v is None else _text(v) for v in values], pl.String)


def _text(value: object) -> str:
    if isinstance(value, dict):
        value = " ".join(f"{name}={text}" for name, text in value.items())
    return printable(str(value))


def is_finished(run_folder: Path) -> bool:
    return (run_folder / SUMMARY).exists()


def is_sweep(folder: str | Path) -> bool:
    """Whether `folder` is a sweep's, rather than a single run's."""
    return (user_path(folder) / MANIFEST).is_file()


def open_sweep(folder: str | Path) -> Sweep:
    """Open the sweep in `folder`, finished or not."""
    return Sweep(folder)


def as_sweep(sweep: Sweep | str | Path) -> Sweep:
    """The sweep itself, or the one in the folder that `sweep` names."""
    return sweep if isinstance(sweep, Sweep) else Sweep(sweep)
