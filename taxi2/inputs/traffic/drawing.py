"""A map of estimated speeds."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from taxi2.base.files import atomic
from taxi2.city.network import Network
from taxi2.inputs.demand_map import check_map_path
from taxi2.inputs.networks.places import distance_m

_PANELS = 4


def save_speed_map(path: Path, network: Network, table: pl.DataFrame, errors: pl.DataFrame) -> None:
    """Some periods, spread over the day. A street is as wide as its rides are many."""
    check_map_path(path)
    shapes = [network.shape(edge) for edge in range(len(network.tail))]
    length_m = np.array([distance_m(points[:-1], points[1:]).sum() for points in shapes])
    time_s, rides = (table[c].to_numpy().reshape(-1, len(shapes)) for c in ("travel_time", "rides"))
    panels = min(_PANELS, len(time_s))
    shown = (2 * np.arange(panels) + 1) * len(time_s) // (2 * panels)
    kph = np.maximum(3.6 * length_m / np.maximum(time_s, 1e-3), 0.1)
    least, most = np.percentile(kph[shown], (1, 99))
    norm = LogNorm(least / 1.05, most * 1.05, clip=True)

    squeeze = max(np.cos(np.radians(network.lat.mean())), 0.05)
    tallness = np.clip(np.ptp(network.lat) / max(np.ptp(network.lon) * squeeze, 1e-9), 0.5, 2.2)
    width = 3.6 if panels > 1 else 6
    figure = Figure(figsize=(width * panels, width * tallness + 1.3), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    for ax, period in zip(axes, shown, strict=True):
        order = np.argsort(rides[period], kind="stable")
        lines = LineCollection(
            [shapes[edge] for edge in order],
            array=kph[period, order],
            linewidths=0.35 + 1.9 * np.sqrt(rides[period, order] / max(rides[period].max(), 1)),
            cmap="viridis",
            norm=norm,
        )
        ax.add_collection(lines)
        ax.autoscale_view()
        ax.set_aspect(1 / squeeze)
        ax.set_axis_off()
        name, fitted, factor = errors.select("period", "fitted", "factor").row(int(period))
        ax.set_title(f"From {name}\n{fitted:,} rides, {factor:.1f} times free flow", fontsize=10)
    bar = figure.colorbar(lines, ax=axes, location="bottom", shrink=0.6, aspect=40, pad=0.01)
    bar.set_label("km/h. Wider streets carried more of the rides.")
    bar.ax.xaxis.set(
        major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_locator=NullLocator()
    )
    bar.ax.xaxis.set_major_formatter("{x:g}")
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)
