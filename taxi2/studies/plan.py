"""From an experiment to its runs, with every setting, input and solver checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.runs.extra_columns import extra_columns
from taxi2.runs.own_data import inputs_of, own_columns
from taxi2.settings import Settings, SolverOptions, option_texts
from taxi2.simulation.policy import described
from taxi2.solvers.choice import get_solver
from taxi2.solvers.driver import find_minizinc
from taxi2.solvers.model import Model, changed_model
from taxi2.solvers.model_files import PinnedModel, pinned
from taxi2.studies.cities import Cities
from taxi2.studies.experiment import Experiment, Label, blaming
from taxi2.studies.names import run_name
from taxi2.studies.packed_policy import PackedPolicy, pickled


@dataclass(frozen=True)
class PlannedRun:
    """A run and its folder's name. The settings name the solver and the fleet's real size."""

    name: str
    labels: Mapping[str, Label]
    settings: Settings
    city: City
    policy: PackedPolicy | None = None

    @property
    def policy_name(self) -> str | None:
        return str(self.policy.description["policy"]["name"]) if self.policy else None

    @property
    def effort(self) -> float:
        """A guess that orders runs: riders make windows large, and slack makes pairs."""
        return len(self.city.riders) * (1 + float(self.settings.slack_share))


@dataclass(frozen=True)
class SweepPlan:
    """`solvers` says by which route each solver is reached."""

    title: str
    varied: tuple[str, ...]
    runs: tuple[PlannedRun, ...]
    solvers: Mapping[str, str]

    @property
    def generated(self) -> bool:
        return any(run.city.options.get("generated") for run in self.runs)


def try_solver(
    name: str | None, model: str | Path | None, options: SolverOptions = None
) -> tuple[str, str]:
    """The name and route of the solver `name`, if it works here with `model` and `options`."""
    solver = get_solver(name, model=model, options=options)
    return solver.name, solver.route


def _read_own_data(
    city: City, settings: Settings, read: Callable[[PinnedModel, Path], Model]
) -> None:
    """The city keeps the columns that were read, and takes them to a worker that has no files."""
    own_columns(city, settings)
    extra_columns(city.rider_columns)
    # With a cluster, this machine may have no MiniZinc. Then the runs find what is missing.
    if settings.model is not None and (executable := find_minizinc()):
        inputs_of(read(pinned(settings.model), executable), city, settings)


def plan_sweep(
    experiment: Experiment,
    try_solver: Callable[[str | None, str | None, SolverOptions], tuple[str, str]],
) -> SweepPlan:
    """The runs of `experiment`. `try_solver` is asked where they will be solved."""
    combinations, tried = experiment.combinations(), cache(try_solver)
    # Each model is read once, so an edit while the sweep is under way reaches none of its runs.
    solvers, models, pin = [], [], cache(pinned)
    for combination in combinations:
        settings = combination.settings
        options = tuple(map("=".join, option_texts(settings.solver_options).items()))
        with blaming(experiment.path):
            models.append(None if settings.model is None else pin(settings.model))
            solvers.append(tried(settings.solver, models[-1], options))

    cities, read = Cities(), cache(changed_model)
    runs: dict[str, PlannedRun] = {}
    for combination, model, (solver, _) in zip(combinations, models, solvers, strict=True):
        with blaming(experiment.path, combination.labels):
            code = combination.policy and pickled(combination.policy)
        for seed in experiment.seeds:
            varies_city = any(axis.sets & combination.city.keys() for axis in experiment.axes)
            with blaming(experiment.path, combination.labels if varies_city else None):
                city = cities.get(combination.city, seed)
                if not len(city.riders):
                    raise InputError("the city has no riders. `taxi2 inspect` shows why.")
            vehicles = combination.settings.vehicles if city.fleet is None else len(city.fleet)
            settings = replace(
                combination.settings, seed=seed, solver=solver, model=model, vehicles=vehicles
            )
            with blaming(experiment.path, combination.labels):
                _read_own_data(city, settings, read)
                description = described(combination.policy, city, settings)
            policy = PackedPolicy(code, description) if code else None
            name = run_name(combination.labels, seed, runs)
            runs[name] = PlannedRun(name, combination.labels, settings, city, policy)
    varied = tuple(axis.name for axis in experiment.axes)
    return SweepPlan(experiment.title, varied, tuple(runs.values()), dict(solvers))
