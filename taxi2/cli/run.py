"""`taxi2 run` and `taxi2 export`."""

import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.base.files import user_path
from taxi2.cli.flags import given_among, with_flags
from taxi2.cli.inputs import print_city, say, tell_fallback
from taxi2.cli.loading import LINE_EVERY_S
from taxi2.cli.sweep import OwnPolicy, Params
from taxi2.errors import InputError
from taxi2.inputs.keywords import CITY_OPTIONS
from taxi2.settings import PRESET, SETTING_OPTIONS, Settings

if TYPE_CHECKING:
    from taxi2.inputs.load import City
    from taxi2.runs.run import Run
    from taxi2.simulation.policy import Policy


# The one --seed serves the city and the settings.
_OF_CITY = [option for name, option in CITY_OPTIONS.items() if name not in SETTING_OPTIONS]


@with_flags(*_OF_CITY, *SETTING_OPTIONS.values(), PRESET, required="network")
def run(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the run into.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run in --out.")] = False,
    policy: OwnPolicy = None,
    **flags: Any,
) -> None:
    """Simulate a city. After an interruption, the same command goes on where it stopped."""
    if flags["vehicles"] is not None and flags["fleet"] is not None:
        raise InputError("--vehicles cannot go with --fleet, which lists the vehicles. Give one.")
    settings, own = _settings_and_policy(given_among(flags, "preset", *SETTING_OPTIONS), policy)
    city = _city(given_among(flags, *CITY_OPTIONS))
    print_city(city, parties=settings.parties)
    finished = _run_with_progress(city, settings, own, out, overwrite)
    typer.echo(f"\n{finished.summary}\n")
    say(f"The run is in {out}. Look at it with: taxi2 report {shlex.quote(str(out))}")


def _settings_and_policy(
    given: dict[str, Any], policy: str | None
) -> tuple[Settings, "Policy | None"]:
    if policy is None:
        # A mistake in a flag is told before the slow imports.
        return Settings.from_mapping(given), None
    from taxi2.studies.policies import PolicyLoader

    return PolicyLoader().settings_and_policy(given, policy)


def _city(given: dict[str, Any]) -> "City":
    from taxi2.inputs.load import generated_city, load_city, names_generated

    if not names_generated(given["network"]):
        return load_city(**given)
    for name in sorted(given.keys() - {"network", "seed", "demand", "duration"}):
        raise InputError(
            f"{CITY_OPTIONS[name].flag} cannot go with --network generated, which has riders of "
            "its own. Leave it out, or give a network."
        )
    return generated_city(**{name: value for name, value in given.items() if name != "network"})


def _run_with_progress(
    city: "City", settings: Settings, policy: "Policy | None", out: Path, overwrite: bool
) -> "Run":
    """With a bar on a terminal, and now and then a line elsewhere, as in a cluster's log."""
    from rich.console import Console
    from rich.progress import Progress as Bars

    from taxi2.cli.sweep_display import progress_line
    from taxi2.simulation import runner
    from taxi2.simulation.starting import effective

    solver = effective(city, settings)[1]
    tell_fallback(settings.solver, solver.name)
    say(f"Solver: {solver.name} ({solver.route})")
    console, reported, due_s = Console(stderr=True), False, 0.0
    with Bars(console=console, transient=True, disable=not console.is_interactive) as bars:
        bar = bars.add_task("Preparing", total=len(city.riders))

        def show(progress: runner.Progress) -> None:
            nonlocal reported, due_s
            if progress.windows and not reported:
                say(f"Going on after window {progress.windows}.")
            reported = True
            bars.update(bar, completed=progress.settled, description=f"Window {progress.windows}")
            if bars.disable and progress.windows and time.monotonic() >= due_s:
                typer.echo(progress_line(progress), err=True)
                due_s = time.monotonic() + LINE_EVERY_S

        finished = runner.run(
            city, settings, policy=policy, out=out, overwrite=overwrite, progress=show
        )
    if not reported:
        say(f"{out} holds this run already, finished. Add --overwrite to run it again.")
    return finished


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run.")],
    window: Annotated[int, typer.Option(metavar="N", help="The window's number, from 1.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write it into.")],
    full: Annotated[
        bool, typer.Option("--full", help="Write the paper's whole ILP, unpruned.")
    ] = False,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE.mzn", help="Write the full window for this model.")
    ] = None,
    params: Params = None,
) -> None:
    """Put one window into a folder, with the model and a project for the MiniZinc IDE."""
    from taxi2.runs.folder import stored_model
    from taxi2.runs.run import open_run
    from taxi2.simulation.one_window import export_window
    from taxi2.solvers.model_files import OURS, pinned

    finished, out = open_run(folder), user_path(out)
    dzn = export_window(finished, window, out=out, full=full, model=model, params=params)
    own = pinned(model).files if model else stored_model(finished.folder)
    files = own or {OURS.name: OURS.read_bytes()}
    command = ["taxi2", "solve", str(dzn)]
    with_model = shlex.join([*command, "--model", str(out / next(iter(files)))])
    say(f"Wrote {dzn}. Open {out / 'taxi2.mzp'} in the MiniZinc IDE, or:")
    say(f"  {with_model if own else shlex.join(command)}")
    if not (full or model or params) and finished.settings.prune != "none":
        which = "the run's model and parameters" if own else "the shipped model"
        say(f"The window is pruned for {which}. To change the model, export with --full.")
    elif own is None:
        say("After you change the model there:")
        say(f"  {with_model}")
    for name, content in files.items():
        if (out / name).read_bytes() != content:
            say(f"{out / name} was there and is kept. It differs from the run's model.")
