"""A picture of where and when riders appear."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.base.files import atomic
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ENDINGS = (".png", ".pdf", ".svg")
_ORIGINS, _DESTINATIONS, _FAR, _STREETS = "#0072b2", "#d55e00", "#222222", "#c8c8c8"
_STEPS_S = ((60, "minute"), (600, "10 minutes"), (3600, "hour"), (86_400, "day"))


def check_map_path(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"--map {path} must end in {', '.join(ENDINGS[:-1])} or {ENDINGS[-1]}.")


def save_demand_map(
    path: Path, network: Network, riders: Riders, *, title: str, far_points: Floats | None = None
) -> None:
    check_map_path(path)
    figure = demand_figure(network, riders, title=title, far_points=far_points)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)


def demand_figure(
    network: Network, riders: Riders, *, title: str, far_points: Floats | None = None
) -> "Figure":
    """Origins and destinations on the streets, above the number of riders over time.

    `far_points` are (lon, lat) rows of trip ends that found no node.
    """
    from matplotlib.figure import Figure

    width = np.ptp(network.lon) * np.cos(np.radians(network.lat.mean()))
    tallness = float(np.clip(np.ptp(network.lat) / max(width, 1e-9), 0.5, 1.7))
    figure = Figure(figsize=(10, 4.4 * tallness + 2.8), layout="constrained")
    figure.suptitle(title, parse_math=False, fontsize=11)
    axes = figure.subplot_mosaic([["o", "d"], ["t", "t"]], height_ratios=[4.4 * tallness, 1.3])
    ends = (riders.origin, riders.destination)
    busiest = max(int(np.bincount(nodes, minlength=1).max()) for nodes in ends)
    for ax, name, nodes, colour in (
        (axes["o"], "Origins", riders.origin, _ORIGINS),
        (axes["d"], "Destinations", riders.destination, _DESTINATIONS),
    ):
        _draw_streets(ax, network)
        _draw_ends(ax, network, nodes, busiest, colour, far_points)
        ax.set_title(name, fontsize=10)
    _draw_rate(axes["t"], riders)
    return figure


def _draw_streets(ax: "Axes", network: Network) -> None:
    gap = np.full(len(network.tail), np.nan)
    lon, lat = (
        np.column_stack([values[network.tail], values[network.head], gap]).ravel()
        for values in (network.lon, network.lat)
    )
    # The renderer refuses a single path of very many points.
    for at in range(0, len(lon), 30_000):
        ax.plot(lon[at : at + 30_000], lat[at : at + 30_000], color=_STREETS, lw=0.4, zorder=1)
    ax.set_aspect(1 / max(np.cos(np.radians(network.lat.mean())), 0.05))
    ax.margins(0.08)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=5)
    ax.tick_params(labelsize=8)


def _draw_ends(
    ax: "Axes", network: Network, nodes: Ints, busiest: int, colour: str, far: Floats | None
) -> None:
    if far is not None and len(far):
        label = "dropped ends of either kind"
        x, y = far.T
        ax.scatter(x, y, s=6, marker="x", lw=0.4, color=_FAR, alpha=0.6, zorder=2, label=label)
    if len(nodes):
        used, count = np.unique(nodes, return_counts=True)
        area = min(12.0, 150 / busiest)
        lon, lat = network.lon[used], network.lat[used]
        ax.scatter(lon, lat, s=count * area, color=colour, alpha=0.55, lw=0, zorder=3)
        label = f"{busiest:,} at one node"
        ax.scatter([], [], s=busiest * area, color=colour, alpha=0.55, lw=0, label=label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", fontsize=8)


def _draw_rate(ax: "Axes", riders: Riders) -> None:
    if not len(riders):
        ax.set_axis_off()
        ax.text(0.5, 0.5, "No riders", ha="center", transform=ax.transAxes)
        return
    seconds = riders.earliest_departure_s
    span_s = int(seconds[-1] - seconds[0])
    step_s, step = next((pair for pair in _STEPS_S if span_s < 200 * pair[0]), _STEPS_S[-1])
    unit_s, unit = {60: (60, "minutes"), 600: (3600, "hours")}.get(step_s, (86_400, "days"))
    first = int(seconds[0]) // step_s
    counts = np.bincount(seconds // step_s - first)
    edges = (first + np.arange(len(counts) + 1)) * step_s / unit_s
    ax.stairs(counts, edges, fill=True, color=_ORIGINS, alpha=0.7)
    since = (riders.clock_start or "second 0").replace("T", " ")
    ax.set_xlabel(f"{unit} since {since}", fontsize=9)
    ax.set_ylabel(f"riders per {step}", fontsize=9)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
