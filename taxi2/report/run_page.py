"""The page of one run."""

from collections.abc import Iterator
from dataclasses import asdict

from taxi2.check.run import check_run
from taxi2.report.figures import FIGURES
from taxi2.report.markup import (
    Content,
    Html,
    asset,
    number,
    page,
    picture,
    plain,
    section,
    table,
    tag,
)
from taxi2.report.measures import span_s
from taxi2.report.paper import NOT_THE_PAPERS_DATA, applicable_row
from taxi2.report.replay import Period, replay_data
from taxi2.report.streets import attribution
from taxi2.report.style import STATES, clock_start, clock_text, figure_of, styled
from taxi2.runs.run import Run
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import Settings

_SCRIPTS = ("unpack.js", "motion.js", "map.js", "windows.js", "replay.js")
_HEADLINES = ("service_pct", "delayed_pct", "delay_pct", "worst_delay_s", "vht_h", "paired_pct")
_CAPTIONS = {
    "Riders and fleet": {
        "waiting": "From earliest departure to pick-up.",
        "detour": "Time on board, less the direct drive.",
        "lateness": "Arrival after the latest arrival.",
        "fleet": "A vehicle that waits at the kerb counts by its load.",
        "late_map": "Riders grouped by where they start. North is up.",
        "queue": "Riders past their earliest departure who have not boarded or given up.",
    },
    "Windows": {
        "window_sizes": "A column is a vehicle with a trip. The solver gets those kept.",
        "window_times": "Wall-clock time on the machine of the run.",
        "window_proofs": "The objective less its bound. Zero is optimal.",
    },
}


def run_page(run: Run, period: Period) -> bytes:
    problems = check_run(run)
    charts = (
        section(title, tag("div", *_pictures(run, captions), class_="charts"))
        for title, captions in _CAPTIONS.items()
    )
    return page(
        run.folder.resolve().name,
        _lead(run, problems),
        _headlines(run),
        _replay(run, period),
        *charts,
        tag("div", _all_figures(run), _settings(run), class_="halves"),
        _inputs(run),
        script="\n".join(['"use strict";', *map(asset, _SCRIPTS)]),
    )


def _pictures(run: Run, captions: dict[str, str]) -> Iterator[Html]:
    for name, caption in captions.items():
        figure = figure_of(FIGURES[name](run))
        wide = figure.get_figwidth() > 5
        narrow = figure_of(FIGURES[name](run, styled(None, ""))) if wide else None
        yield picture(figure, name, caption, narrow=narrow)


def _changed(settings: Settings) -> dict[str, object]:
    default = Settings().as_mapping()
    return {name: value for name, value in settings.as_mapping().items() if value != default[name]}


def _lead(run: Run, problems: list[str]) -> Html:
    settings, summary = run.settings, run.summary
    others = [
        name.replace("_", " ") + ("" if value is True else f" {plain(value)}")
        for name, value in _changed(settings).items()
        if name not in ("vehicles", "slack")
    ]
    facts = [f"{settings.vehicles:,} vehicles", f"slack {settings.slack}", *others]
    proof = f"{summary.windows_proven:,} of {summary.windows:,} windows proven optimal"
    if run.own_plans:
        facts.append("own plans, which get the physical checks only")
    chips = [
        *(tag("li", fact) for fact in facts),
        tag("li", proof, class_="good" if summary.windows_proven == summary.windows else "bad"),
        tag("li", "check failed", class_="bad")
        if problems
        else tag("li", "check passed", class_="good"),
    ]
    return tag(
        "div",
        tag("p", plain(run.manifest["inputs"].get("description", ""))),
        tag("ul", *chips, class_="chips"),
        *(tag("p", plain(problem), class_="warning") for problem in problems),
    )


def _headlines(run: Run) -> Html:
    row = applicable_row(run)
    paper = {} if row is None else asdict(row)
    cards = [
        tag(
            "div",
            tag(
                "h3",
                DEFINITIONS[name][0],
                tag("span", f"paper {paper[name]:,}") if name in paper else "",
            ),
            tag("strong", number(getattr(run.summary, name))),
            tag("small", DEFINITIONS[name][1]),
            id=name,
        )
        for name in _HEADLINES
    ]
    note: Content = ""
    if row is not None:
        words = (
            f"“paper” is Table 1 at {row.slack} slack; its solve time is {row.solve_ms:,} ms, "
            f"and it does not say per what. {NOT_THE_PAPERS_DATA}"
        )
        note = tag("p", words, class_="note", id="paper")
    return tag("section", tag("div", *cards, class_="cards"), note)


def _replay(run: Run, period: Period) -> Html:
    keys = [
        tag("li", tag("i", style=f"background:{colour}"), label, tag("b", id=f"count-{state}"))
        for state, (label, colour) in STATES.items()
        if state != "rebalancing" or run.settings.rebalance
    ]
    keys.append(tag("li", tag("i", class_="ring"), "Waiting riders", tag("b", id="count-waiting")))
    player = asset("replay.html").format(
        keys="".join(key.source for key in keys), credit=tag("small", attribution(run)).source
    )
    data = tag("script", Html(replay_data(run, period)), type="text/plain", id="replay-data")
    return tag("section", _left_out(run, period), Html(player), data)


def _left_out(run: Run, period: Period) -> Content:
    first, last = span_s(run)
    if period == Period(first, last):
        return ""
    start, days = clock_start(run), last - first > 12 * 3600
    since, until = (clock_text(start, s, days=days) for s in (period.start_s, period.end_s))
    return tag(
        "p",
        f"The replay and its lists of trips hold only {since} to {until} (seconds "
        f"{period.start_s} to {period.end_s}, of {first} to {last}), with every vehicle. All "
        "figures cover the whole run. For another part, give ",
        tag("code", "taxi2 report RUN --replay-from SECOND"),
        ".",
        class_="note",
        id="left-out",
    )


def _all_figures(run: Run) -> Html:
    rows = (
        (label, number(getattr(run.summary, name)), meaning)
        for name, (label, meaning) in DEFINITIONS.items()
    )
    return section("All figures", table((), rows, kind="figures"))


def _settings(run: Run) -> Html:
    changed = _changed(run.settings)
    pairs = (
        tag("div", tag("dt", name), tag("dd", plain(value)), class_="changed" * (name in changed))
        for name, value in run.settings.as_mapping().items()
    )
    note = tag("p", "Times and costs are in seconds. Bold differs from the default.", class_="note")
    return section("Settings", tag("dl", *pairs, class_="settings"), note)


def _inputs(run: Run) -> Html:
    manifest, inputs = run.manifest, run.manifest["inputs"]
    rows: list[tuple[str, Content]] = [
        (
            str(source["role"]).capitalize(),
            tag("span", f"{source['name']} ", tag("code", f"sha256 {source['sha256']}")),
        )
        for source in inputs.get("sources", ())
    ]
    options = {name: value for name, value in inputs.get("options", {}).items() if value}
    facts = {
        "Options": ", ".join(f"{name} {plain(value)}" for name, value in options.items()),
        "Second 0": inputs.get("clock_start"),
        "Dropped": "; ".join(f"{n:,} {why}" for why, n in inputs.get("dropped", {}).items()),
        "Notes": " ".join(inputs.get("notes", ())),
        "Solver": f"{run.settings.solver} ({manifest.get('solver_route')})",
        "Versions": ", ".join(f"{name} {value}" for name, value in manifest["versions"].items()),
    }
    rows += [(name, plain(fact)) for name, fact in facts.items() if fact]
    return section("Inputs", table((), rows, kind="inputs"))
