"""The same first minutes in ridepy, an insertion heuristic, and in TAXI2."""

import time
from importlib import metadata
from importlib.util import find_spec

import numpy as np
import polars as pl

from benchmarks.tables import Table, print_table
from benchmarks.workload import Workload
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.inputs.load import City
from taxi2.inputs.networks import read_network
from taxi2.runs.run import Run
from taxi2.settings import Settings
from taxi2.simulation.record import indices
from taxi2.simulation.runner import run


def ridepy(workload: Workload, *, minutes: int) -> Table | None:
    if find_spec("ridepy") is None:
        print("\nridepy is not installed, so it is left out. See docs/performance.md.")
        return None
    riders = workload.city.riders
    count = int(np.searchsorted(riders.earliest_departure_s, 60 * minutes))
    first = Riders(
        riders.ids[:count],
        riders.origin[:count],
        riders.destination[:count],
        riders.earliest_departure_s[:count],
    )
    city = City(network=_undirected(workload.city.network), riders=first)

    rows: list[list[object]] = []
    # The first run loads the compiled code and the travel times, as ridepy's graph is loaded.
    reference = run(city, Settings(solver="highs-direct"))
    their_s, served, driven_h = _simulate(city, reference)
    for deadlines in ("flexible", "strict"):
        started = time.perf_counter()
        ours = run(city, Settings.preset("paper", solver="highs-direct", deadlines=deadlines))
        our_s, summary = time.perf_counter() - started, ours.summary
        rows.append(
            [
                *(f"TAXI2, {deadlines}", our_s, their_s / our_s, summary.service_pct),
                *(
                    summary.delayed_pct,
                    summary.vht_h,
                    f"{summary.windows_proven}/{summary.windows}",
                ),
            ]
        )
    name = f"ridepy {metadata.version('ridepy')}"
    rows.append([name, their_s, 1, 100 * served / count, 0, f"at least {driven_h:.0f}", ""])
    header = ("", "Time (s)", "Ratio", "Service (%)", "Delayed (%)", "VHT (h)", "Proven")
    title = f"Against ridepy: {count:,} riders at 20% slack, two-way streets"
    table = print_table(title, header, rows)
    print("\nThe ratio flatters TAXI2: ridepy spends most of its time in slow graph look-ups.")
    return table


def _two_way_edges(network: Network) -> pl.DataFrame:
    ends = np.sort([network.tail, network.head], axis=0)
    edges = pl.DataFrame({"u": ends[0], "v": ends[1], "time_s": network.time_s})
    return edges.group_by("u", "v").min().sort("u", "v")


def _undirected(network: Network) -> Network:
    """ridepy's fast graph has no one-way streets."""
    import networkx as nx

    graph, ids = nx.MultiDiGraph(), network.node_ids.to_list()
    for name, lon, lat in zip(ids, network.lon, network.lat, strict=True):
        graph.add_node(name, x=lon, y=lat)
    for u, v, time_s in _two_way_edges(network).iter_rows():
        graph.add_edges_from([(ids[u], ids[v]), (ids[v], ids[u])], travel_time=time_s)
    return read_network(graph)


def _simulate(city: City, ours: Run) -> tuple[float, int, float]:
    """ridepy's seconds, riders served, and hours from stop to stop, on our fleet and deadlines."""
    from ridepy.data_structures_cython import TransportationRequest
    from ridepy.fleet_state import SlowSimpleFleetState
    from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
    from ridepy.util.spaces_cython import Graph
    from ridepy.vehicle_state_cython import VehicleState

    edges, riders, notice = _two_way_edges(city.network), city.riders, ours.settings.notice
    nodes = list(range(len(city.network)))
    space = Graph(nodes, edges.select("u", "v").rows(), edges["time_s"].to_list())
    at = dict(enumerate(indices(city.network.node_ids, ours.fleet["node"]).tolist()))
    fleet = SlowSimpleFleetState(
        initial_locations=at,
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=2,
    )
    # Its clock starts at 0, where ours is at minus the notice.
    windows = ours.riders.select("earliest_departure_s", "latest_arrival_s").rows()
    requests = [
        TransportationRequest(
            request_id=n,
            creation_timestamp=earliest,
            origin=int(riders.origin[n]),
            destination=int(riders.destination[n]),
            pickup_timewindow_min=earliest + notice,
            delivery_timewindow_max=latest + notice,
        )
        for n, (earliest, latest) in enumerate(windows)
    ]
    started = time.perf_counter()
    events = list(fleet.simulate(iter(requests)))
    elapsed_s = time.perf_counter() - started

    served = driven_s = 0
    ends = {"PickupEvent": riders.origin, "DeliveryEvent": riders.destination}
    for event in events:
        if (end := ends.get(event["event_type"])) is not None:
            node = int(end[event["request_id"]])
            driven_s += int(city.times.between(at[event["vehicle_id"]], node))
            at[event["vehicle_id"]] = node
            served += end is riders.destination
    return elapsed_s, served, driven_s / 3600
