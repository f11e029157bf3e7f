"""One look for all figures, set on each axes so that a user's rcParams stay as they are."""

from datetime import datetime, timedelta

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from taxi2.report.measures import LOADS, stretches
from taxi2.runs.run import Run

INK, MUTED, GRID = "#1b2430", "#5b6675", "#e4e8ee"
BLUE, ORANGE, GREEN, RED = "#1f6fb2", "#e08a00", "#0f9d76", "#d6365c"
SERIES = (BLUE, ORANGE, GREEN, RED, "#7d57c2", "#56b4e9", "#8c613c", INK)
# Each state of a vehicle with its label and its colour, which suits the dark map too. The loads
# run from yellow through red to violet, each darker than the last. The other states are cool.
STATES = {
    "eight": ("Eight riders", "#6a2fd0"),
    "seven": ("Seven riders", "#8f24b8"),
    "six": ("Six riders", "#b51f98"),
    "five": ("Five riders", "#d42a72"),
    "four": ("Four riders", "#e8444c"),
    "three": ("Three riders", "#f46a30"),
    "two": ("Two riders", "#fb9a23"),
    "one": ("One rider", "#f7e463"),
    "stopping": ("At a stop", "#8fe3ee"),
    "empty": ("Fetching", "#4a9df0"),
    "rebalancing": ("Rebalancing", "#19c296"),
    "away": ("Off the road", "#c9b6f2"),
    "standing": ("Standing empty", "#aab3c0"),
    "off": ("Off duty", "#5b6675"),
}
_TICKS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 14_400, 21_600, 43_200, 86_400)


def states_of(run: Run) -> dict[str, tuple[str, str]]:
    """The label and the colour of each state that the record of `run` calls for."""
    found = {"one", "two", "empty", "standing", *stretches(run)["state"].unique()}
    states = {state: look for state, look in STATES.items() if state in found}
    if "away" in states:
        # Some empty drives lead to a wait, and fetch nobody.
        states["empty"] = ("Driving empty", STATES["empty"][1])
    if run.settings.parties:
        for count, state in enumerate(LOADS, start=1):
            if state in states:
                states[state] = (f"{count} on board", STATES[state][1])
    return states


def styled(ax: Axes | None, title: str, size: tuple[float, float] = (4.2, 2.9)) -> Axes:
    """`ax` with a `title`, or the axes of a new figure of `size` inches, unknown to pyplot."""
    if ax is None:
        ax = Figure(figsize=size, layout="constrained").add_subplot()
    ax.set_title(title, loc="left", fontsize=10.5, fontweight="bold", color=INK, parse_math=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelsize=8.5)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(axis="y", color=GRID, linewidth=0.8)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=MUTED, fontsize=9, parse_math=False)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return ax


def is_wide(ax: Axes) -> bool:
    """Whether `ax` has room for a long row of keys or ticks."""
    return ax.bbox.width > 4 * ax.figure.dpi


def legend_above(ax: Axes) -> None:
    """Rows of keys between the title of `ax` and its plot."""
    handles, labels = ax.get_legend_handles_labels()
    rows = -(-sum(map(len, labels)) // (85 if is_wide(ax) else 40))
    ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=-(-len(labels) // rows),
        frameon=False,
        fontsize=8,
        borderpad=0,
        borderaxespad=0.3,
        handlelength=1.1,
        handletextpad=0.4,
        columnspacing=1.1,
    )
    title = ax.get_title(loc="left")
    ax.set_title(title, loc="left", pad=5 + 14 * rows, fontsize=10.5, fontweight="bold", color=INK)


def say_instead(ax: Axes, words: str) -> Axes:
    """`words` on `ax`, where there is nothing to draw."""
    ax.text(0.5, 0.5, words, ha="center", va="center", color=MUTED, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def clock_start(run: Run) -> datetime | None:
    """The local date and time of second 0 of `run`, if its trips had dates."""
    start = run.manifest["inputs"].get("clock_start")
    return datetime.fromisoformat(start).replace(tzinfo=None) if start else None


def clock_text(start: datetime | None, time_s: float, *, days: bool = False) -> str:
    """`time_s` after `start` as a time of day, dated if `days`; with no `start`, as h:mm."""
    if start is not None:
        return f"{start + timedelta(seconds=time_s):{'%d %b %H:%M' if days else '%H:%M'}}"
    hours, minutes = divmod(int(abs(time_s)) // 60, 60)
    return f"{'-' if time_s < 0 else ''}{hours}:{minutes:02d}"


def clock_axis(ax: Axes, run: Run, first_s: float, last_s: float, *, ticks: int = 6) -> None:
    """Span `ax` from `first_s` to `last_s` of the clock of `run`, with about `ticks` labels."""
    start, length_s = clock_start(run), max(last_s - first_s, 60)
    days = length_s > 36 * 3600
    least_s = length_s / (ticks / 2 if days else ticks)
    step_s = next((s for s in _TICKS_S if s >= least_s), -(-least_s // 86_400) * 86_400)
    # Ticks fall on round times of day.
    offset_s = 0 if start is None else start.hour * 3600 + start.minute * 60 + start.second
    ax.set_xlim(first_s, first_s + length_s)
    ax.xaxis.set_major_locator(MultipleLocator(step_s, offset=-offset_s % step_s))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda s, _: clock_text(start, s, days=days)))
    ax.set_xlabel("time from second 0 (h:mm)" if start is None else "time of day")


def figure_of(ax: Axes) -> Figure:
    """The whole figure that `ax` is on."""
    figure = ax.figure
    assert isinstance(figure, Figure)
    return figure
