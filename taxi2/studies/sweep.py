"""Run an experiment into a folder, or go on with the sweep that was interrupted there."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from taxi2.base.files import user_path, write_csv
from taxi2.base.forks import refuse_broken_fork
from taxi2.errors import InputError, Taxi2Error, Taxi2Warning
from taxi2.runs.lock import locked
from taxi2.settings import NO_MINIZINC, SolverOptions, python_value
from taxi2.simulation.cautions import cautions
from taxi2.studies.claim import as_begun, clear_runs, clear_tables, refuse_other_sweep
from taxi2.studies.experiment import read_experiment
from taxi2.studies.folder import MEANS, RUNS, Entry, Manifest, Sweep, is_finished
from taxi2.studies.local import Local
from taxi2.studies.plan import PlannedRun, SweepPlan, plan_sweep
from taxi2.studies.policies import PolicyInput
from taxi2.studies.worker import Update

if TYPE_CHECKING:
    from taxi2.studies.cluster import Cluster

GENERATED = "There is no --data and no data/, so the city is generated: its figures are not real."
_CITIES_TOLD = 6


def run_sweep(
    file: str | Path | Mapping[str, object],
    *,
    out: str | Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint_s: float = 15,
    data: str | Path | None = None,
    network: str | Path | None = None,
    trips: str | Path | Sequence[str | Path] | None = None,
    speeds: str | Path | None = None,
    solver: str | None = None,
    solver_options: SolverOptions = None,
    policy: PolicyInput | None = None,
    params: SolverOptions = None,
    seeds: int | Sequence[int] | None = None,
    overwrite: bool = False,
    progress: Callable[[Update], object] | None = None,
    notify: Callable[[str], object] | None = None,
) -> Sweep:
    """Run every combination and seed of an experiment file, and return the sweep.

    A run that fails raises nothing: it is in the result's `failures`.

    Args:
        file: The experiment, in TOML or as a dict of the same tables. One that names a policy
            runs that policy's code.
        out: The sweep's folder. Runs that it holds already are kept, or go on.
        jobs: Runs at a time; by default one for each core.
        scheduler: The address of a Dask scheduler to run on.
        checkpoint_s: How often a cluster sends its windows back.
        data, network, trips, speeds, solver, solver_options: In place of the file's.
        policy: In place of the file's: a `Policy` with a version, a function from `params` to
            one, or "FILE.py:NAME".
        params: Parameters of the model or the policy, in place of the file's of those names.
        seeds: A count or a list, in place of the file's.
        overwrite: Replace the sweep in `out`.
        progress: Hears of each run.
        notify: Gets lines about the data and solver. Without it, a generated city and failed
            runs are warnings.
    """
    refuse_broken_fork()
    experiment = read_experiment(file).with_flags(
        data=data,
        network=network,
        trips=trips,
        speeds=speeds,
        solver=solver,
        solver_options=solver_options,
        policy=policy,
        params=params,
        seeds=seeds,
    )
    combinations = experiment.combinations()
    asked = {combination.settings.solver for combination in combinations}
    folder, tell = user_path(out), notify or (lambda line: None)
    with _place(python_value(jobs), scheduler, python_value(checkpoint_s), tell) as place:
        plan = plan_sweep(experiment, place.try_solver)
        if plan.generated and any("network" not in each.city for each in combinations):
            (notify or _warn)(GENERATED)
        if None in asked and "highs" not in plan.solvers:
            (notify or _warn)(NO_MINIZINC)
        for line in _described(plan):
            tell(line)
        for run in _first_seed(plan):
            for caution in cautions(run.city, run.settings):
                warnings.warn(f"{run.name}: {caution}", Taxi2Warning, stacklevel=2)

        plan = plan if overwrite else as_begun(folder, plan)
        refuse_other_sweep(folder, plan, overwrite=overwrite)
        with locked(folder):
            # Another process may have come and gone before the lock was ours.
            refuse_other_sweep(folder, plan, overwrite=overwrite)
            if overwrite:
                clear_tables(folder)
                clear_runs(folder, plan)
            _carry_out(plan, place, folder, progress, tell)
            sweep = Sweep(folder)
            write_csv(folder / RUNS, sweep.runs)
            write_csv(folder / MEANS, sweep.means)
    if sweep.failures and notify is None:
        first = sweep.failures[0]
        _warn(
            f"{len(sweep.failures)} of the runs failed; see .failures. {first.run}: {first.cause}"
        )
    return sweep


def _warn(line: str) -> None:
    warnings.warn(line, Taxi2Warning, stacklevel=3)


@contextmanager
def _place(
    jobs: int | None, scheduler: str | None, checkpoint_s: float, tell: Callable[[str], object]
) -> Iterator["Local | Cluster"]:
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise InputError(f"--jobs must be a whole number from 1, not {jobs!r}.")
    if type(checkpoint_s) not in (int, float) or not checkpoint_s >= 0:
        raise InputError(f"--checkpoint must be seconds, from 0, not {checkpoint_s!r}.")
    if scheduler is None:
        yield Local(jobs)
        return
    if jobs is not None:
        raise InputError("--jobs cannot go with --scheduler: each Dask thread does one run.")
    try:
        from taxi2.studies.cluster import connect
    except ModuleNotFoundError as error:
        raise InputError(
            f"--scheduler needs Dask ({error.name} is missing). Install it with "
            "`pip install 'dask[distributed]'`."
        ) from error
    with connect(scheduler, checkpoint_s, tell) as cluster:
        yield cluster


def _first_seed(plan: SweepPlan) -> list[PlannedRun]:
    return [run for run in plan.runs if run.settings.seed == plan.runs[0].settings.seed]


def _described(plan: SweepPlan) -> Iterator[str]:
    cities = list({id(run.city.riders): run.city for run in _first_seed(plan)}.values())
    for city in cities[:_CITIES_TOLD]:
        dropped = ", ".join(f"{count:,} {why}" for why, count in city.riders.dropped.items())
        yield f"Data: {city.description}" + (f"; rows dropped: {dropped}" if dropped else "")
    if len(cities) > _CITIES_TOLD:
        yield f"Data: {len(cities) - _CITIES_TOLD} more cities; each run.json describes its own."
    parties = all(run.settings.parties for run in plan.runs)
    notes = (note for city in cities[:_CITIES_TOLD] for note in city.notes_for_run(parties=parties))
    for note in dict.fromkeys(notes):
        yield f"Note: {note}"
    for policy in dict.fromkeys(run.policy_name for run in plan.runs if run.policy):
        yield f"Policy: {policy}"
    for name, route in plan.solvers.items():
        yield f"Solver: {name} ({route})"


def _carry_out(
    plan: SweepPlan,
    place: "Local | Cluster",
    folder: Path,
    progress: Callable[[Update], object] | None,
    tell: Callable[[str], object],
) -> None:
    entries = {
        run.name: Entry(
            run.name,
            run.labels,
            run.settings.as_mapping(),
            run.city.description,
            policy=run.policy_name,
        )
        for run in plan.runs
    }

    def save() -> None:
        runs = list(entries.values())
        Manifest(plan.title, plan.varied, plan.solvers, runs, plan.generated).write(folder)

    def report(update: Update) -> None:
        if update.status == "failed":
            entries[update.run] = replace(entries[update.run], error=update.cause)
            # A full disk may be the very cause. It is tried again at the end.
            with suppress(Taxi2Error):
                save()
        if progress is not None:
            progress(update)

    todo = [run for run in plan.runs if not is_finished(folder / run.name)]
    save()
    tell(f"Runs: {len(plan.runs) - len(todo)} finished, {len(todo)} to do, {place}.")
    if todo:
        clear_tables(folder)
        # With the longest first, no core is left alone with one at the end.
        place.run(sorted(todo, key=lambda run: -run.effort), folder, report)
        save()
