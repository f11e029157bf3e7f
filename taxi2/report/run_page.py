"""The page of one run: what assets/run.html is filled with."""

from collections.abc import Iterator
from pathlib import PureWindowsPath

from matplotlib.figure import Figure

from taxi2.check.earlier import earlier_check
from taxi2.check.run import verify_run
from taxi2.report.figures import FIGURES, has_figure
from taxi2.report.markup import page
from taxi2.report.measures import span_s
from taxi2.report.paper import applicable_row
from taxi2.report.replay import Period, replay_data
from taxi2.report.settings import speed_changes, unused_settings, with_unit
from taxi2.report.streets import attribution
from taxi2.report.style import clock_start, clock_text, figure_of, states_of, styled
from taxi2.report.sweep_figures import compared
from taxi2.runs.run import Run
from taxi2.settings import Settings, option_texts

_SCRIPTS = ("unpack.js", "motion.js", "map.js", "windows.js", "replay.js")
_CAPTIONS = {
    "Riders and fleet": {
        "waiting": "From earliest departure to pick-up.",
        "detour": "Time on board beyond a ride alone. Only the stops for others count.",
        "lateness": "Arrival after the latest arrival.",
        "fleet": "A vehicle that waits at the kerb counts by its load.",
        "late_map": "Riders grouped by where they start. A mark's area counts them. North is up.",
        "queue": "Riders past their earliest departure who have not boarded or given up.",
    },
    "Windows": {
        "window_sizes": "A column is a vehicle with a trip. The solver gets those kept.",
        "window_times": "Wall-clock time on the machine of the run.",
        "window_proofs": "The objective less its bound. Zero is optimal.",
    },
}


def run_page(run: Run, period: Period, *, proofs: bool | None) -> bytes:
    """The page of `run`, whose replay holds `period`. `proofs` is as in `write_report`."""
    earlier = earlier_check(run) if proofs is None else None
    settings, default = run.settings.as_mapping(), Settings().as_mapping()
    changed = [name for name, value in settings.items() if value != default[name]]
    # Any option may be a path, absolute or not. Windows' kind takes both slashes.
    if options := option_texts(settings["solver_options"]):
        settings["solver_options"] = {n: PureWindowsPath(v).name or v for n, v in options.items()}
    unused = unused_settings([run])
    notable = [
        name for name in dict.fromkeys(["vehicles", "slack", *changed]) if name not in unused
    ]
    headings = [heading for heading in _CAPTIONS if heading != "Windows" or run.summary.windows]
    return page(
        "run.html",
        scripts=_SCRIPTS,
        title=run.folder.resolve().name,
        run=run,
        inputs=run.manifest["inputs"],
        check=earlier or verify_run(run, proofs=bool(proofs)),
        checked_earlier=earlier is not None,
        headlines=compared(run),
        paper=applicable_row(run),
        part=_part(run, period),
        states=states_of(run),
        credit=attribution(run),
        replay_data=replay_data(run, period),
        charts={heading: _pictures(run, _CAPTIONS[heading]) for heading in headings},
        chips=[*(_chip(name, settings[name]) for name in notable), *speed_changes(run)],
        settings={name: with_unit(name, value) for name, value in settings.items()},
        unused=unused,
        changed=changed,
        facts=_facts(run),
    )


def _chip(name: str, value: object) -> str:
    words = name.replace("_", " ")
    if name in ("vehicles", "seats"):
        return f"{value:,} {words.removesuffix('s') if value == 1 else words}"
    return words if value is True else f"{words} {with_unit(name, value)}"


def _pictures(
    run: Run, captions: dict[str, str]
) -> Iterator[tuple[str, str, Figure, Figure | None]]:
    for name, caption in captions.items():
        if not has_figure(run, name):
            continue
        figure = figure_of(FIGURES[name](run))
        wide = figure.get_figwidth() > 5
        narrow = figure_of(FIGURES[name](run, styled(None, ""))) if wide else None
        yield name, caption, figure, narrow


def _part(run: Run, period: Period) -> str | None:
    """What the replay holds, unless that is the whole run."""
    first, last = span_s(run)
    if period == Period(first, last):
        return None
    start, days = clock_start(run), last - first > 12 * 3600
    since, until = (clock_text(start, s, days=days) for s in (period.start_s, period.end_s))
    return f"{since} to {until} (seconds {period.start_s} to {period.end_s}, of {first} to {last})"


def _facts(run: Run) -> dict[str, object]:
    manifest, inputs = run.manifest, run.manifest["inputs"]
    options = {name: value for name, value in inputs.get("options", {}).items() if value}
    solved = run.summary.windows > run.summary.windows_greedy
    return {
        "Options": ", ".join(f"{name} {with_unit(name, value)}" for name, value in options.items()),
        "Second 0": inputs.get("clock_start"),
        "Dropped": "; ".join(f"{n:,} {why}" for why, n in inputs.get("dropped", {}).items()),
        "Notes": " ".join(inputs.get("notes", ())),
        "Solver": solved and f"{run.settings.solver} ({manifest.get('solver_route')})",
        "Versions": ", ".join(f"{name} {value}" for name, value in manifest["versions"].items()),
    }
