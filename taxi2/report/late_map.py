"""The map of where riders are late or unserved."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.report import style
from taxi2.report.measures import counted
from taxi2.report.streets import attribution, in_metres, node_points
from taxi2.runs.run import Run, as_run
from taxi2.simulation.record import indices

_SQUARES_ALONG = 40
# Even the lowest share must stand out from the streets.
_SHADES = LinearSegmentedColormap.from_list("shares", ["#fdc45f", "#ee5a32", "#7d0a2e"])


@dataclass(frozen=True, eq=False)
class _Squares:
    """The squares of the map in which some riders of one kind start."""

    # The middle of those riders' origins.
    east_m: Floats
    north_m: Floats
    riders: Ints
    # Those riders, of all who start in the square.
    share_pct: Floats

    @classmethod
    def of(cls, origins: Floats, these: Bools, side_m: float) -> "_Squares":
        square = np.unique(origins // side_m, axis=0, return_inverse=True)[1].ravel()
        used, riders = np.unique(square[these], return_counts=True)
        east, north = (np.bincount(square[these], m)[used] / riders for m in origins[these].T)
        return cls(east, north, riders, 100 * riders / np.bincount(square)[used])

    @property
    def areas(self) -> Floats:
        """Each mark's area in square points. One rider is still large enough to see."""
        return np.asarray(9 + 91 * self.riders / self.riders.max())


def plot_late_map(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` where the late and the unserved riders of `run` start, by squares of the map."""
    run = as_run(run)
    riders, network = counted(run), run.network
    kinds = {
        "late": (riders["late_s"] > 0).fill_null(False).to_numpy(),
        "unserved": riders["vehicle"].is_null().to_numpy(),
    }
    found = [kind for kind, these in kinds.items() if these.any()]
    possible = "unserved" if run.summary.delayed_pct is None else "late or unserved"
    ax = style.styled(ax, f"Where riders are {' or '.join(found) or possible}", (4.2, 6.1))
    _draw_streets(ax, run)
    if not found:
        return style.say_instead(ax, f"nobody is {possible}")

    nodes = in_metres(network, node_points(network))
    origins = nodes[indices(network.node_ids, riders["origin"])]
    side_m = max(float(np.ptp(nodes, axis=0).max()) / _SQUARES_ALONG, 1)
    _draw_discs(ax, _Squares.of(origins, kinds[found[0]], side_m), found[0])
    if len(found) > 1:
        # On the scale of the many who are late, the few who are unserved would vanish.
        _draw_rings(ax, _Squares.of(origins, kinds["unserved"], side_m))
    return ax


def _draw_streets(ax: Axes, run: Run) -> None:
    points, start = run.network.edge_points()
    lines = np.split(in_metres(run.network, points), start[1:-1])
    ax.add_collection(LineCollection(lines, color="#cfd5de", linewidth=0.35, rasterized=True))
    ax.autoscale_view()
    ax.text(1, 0, attribution(run), ha="right", size=6, color=style.MUTED, transform=ax.transAxes)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def _draw_discs(ax: Axes, squares: _Squares, kind: str) -> None:
    # A square's only rider makes a share of 100%, so the scale ends where it holds most riders.
    darkest_pct = np.quantile(squares.share_pct.repeat(squares.riders), 0.9)
    discs = ax.scatter(
        squares.east_m,
        squares.north_m,
        s=squares.areas,
        c=squares.share_pct,
        cmap=_SHADES,
        vmin=0,
        vmax=darkest_pct,
        edgecolors="white",
        linewidths=0.3,
        zorder=2,
    )
    beyond = "max" if squares.share_pct.max() > darkest_pct else "neither"
    bar = ax.figure.colorbar(
        discs, ax=ax, location="bottom", shrink=0.85, aspect=35, pad=0.02, extend=beyond
    )
    label = f"% {kind}, of the riders who start there\n{_sizes(squares, 'disc', kind)}"
    bar.set_label(label, size=8.5, color=style.MUTED)
    bar.ax.tick_params(colors=style.MUTED, labelsize=8.5)
    bar.ax.spines[:].set_visible(False)


def _draw_rings(ax: Axes, squares: _Squares) -> None:
    ax.scatter(
        squares.east_m,
        squares.north_m,
        s=squares.areas,
        facecolors="none",
        edgecolors=style.BLUE,
        linewidths=1.2,
        zorder=3,
        label=_sizes(squares, "ring", "unserved"),
    )
    style.legend_above(ax)


def _sizes(squares: _Squares, mark: str, kind: str) -> str:
    return f"{squares.riders.sum():,} {kind}; the largest {mark} is {squares.riders.max():,}"
