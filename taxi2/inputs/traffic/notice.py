"""Telling the user when the run's speeds are far from the trips' own, or costly to follow."""

import numpy as np

from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.city.speeds import Speeds

_SAMPLE, _TOO_FEW = 300, 20
_FAR = 1.25


def cache_notes(speeds: Speeds, riders: Riders) -> list[str]:
    """Say so if the riders' periods need more tables of travel times than the cache keeps."""
    from taxi2.city.times import DENSE_UP_TO_NODES
    from taxi2.city.times.cache import MAX_BYTES

    periods = len(np.unique(speeds.period_of(riders.earliest_departure_s)))
    # A dense table takes two bytes for each pair of nodes, and hub labels about 1 kB a node.
    nodes = len(speeds.network)
    size = 2 * nodes**2 if nodes <= DENSE_UP_TO_NODES else 1000 * nodes
    if periods * size <= MAX_BYTES:
        return []
    return [
        f"The riders depart in {periods:,} periods, whose tables of travel times take about "
        f"{periods * size / 1e9:,.1f} GB. The cache keeps {MAX_BYTES / 1e9:g} GB, so every run "
        "builds them again. Longer periods are quicker."
    ]


def speed_notes(network: Network, speeds: Speeds | None, riders: Riders) -> list[str]:
    """Judged by the median of a few rides spread over the run, so that no table is needed."""
    if riders.duration_s is None or len(timed := np.flatnonzero(riders.duration_s > 0)) < _TOO_FEW:
        return []
    from taxi2.city.times.search import adjacency, quickest_path

    timed = timed[:: -(-len(timed) // _SAMPLE)]
    departure = riders.earliest_departure_s[timed]
    periods = np.zeros_like(timed) if speeds is None else speeds.period_of(departure)
    ratios = []
    for period in np.unique(periods):
        streets = network if speeds is None else speeds.network_at(period)
        edges = adjacency(streets)
        for rider in timed[periods == period]:
            path = quickest_path(edges, int(riders.origin[rider]), int(riders.destination[rider]))
            direct_s = streets.time_s[streets.edges_along(path)].sum()
            ratios.append(riders.duration_s[rider] / max(direct_s, 1))
    if 1 / _FAR <= (ratio := float(np.median(ratios))) <= _FAR:
        return []
    return [
        f"The recorded rides took {ratio:.2f} times as long as they do in this run. For real "
        "speeds, make a table with `taxi2 speeds` and give it as --speeds, or multiply "
        f"--time-factor (by default 1) by {ratio:.2f}."
    ]
