"""From the rows of any format to a network: time the edges, then keep what can be driven."""

import numpy as np
import polars as pl

from taxi2.arrays import Bools, Floats, Ints
from taxi2.city.ids import UNKNOWN, positions_of
from taxi2.city.network import Network, Reading
from taxi2.city.networks import speeds
from taxi2.city.networks.places import edge_bends, node_degrees
from taxi2.city.networks.streets import Rows, Streets, check_size, quoted
from taxi2.errors import InputError

LONGEST_EDGE_S = 1_000_000
LONGEST_DRIVE_S = 8_000_000
_YES, _NO = ("true", "1", "1.0", "yes", "wahr"), ("false", "0", "0.0", "no", "falsch")


def build_network(streets: Streets, *, default_kph: float | None = None) -> Network:
    """Check the rows, and keep the quickest edges of the largest strongly connected part."""
    check_size(streets.source, nodes=len(streets.nodes), edges=len(streets.edges))
    for rows, name in ((streets.nodes, "nodes"), (streets.edges, "edges")):
        if not len(rows):
            raise InputError(f"{rows.source} has no {name}. Give a network with streets in it.")
    ids = _node_ids(streets.nodes)
    order = ids.to_frame().select(pl.arg_sort_by(pl.col("id").str.len_chars(), "id")).to_series()
    ids = ids.gather(order)
    lon, lat = (degrees[order.to_numpy()] for degrees in node_degrees(streets))
    stop_only = _stop_only(streets.nodes)[order.to_numpy()]
    tail, head = (_ends(streets.edges, column, ids) for column in ("from", "to"))
    time_s, guessed, notes = _edge_times(streets.edges, default_kph)

    by_pair = np.lexsort((time_s, head, tail))
    quickest = by_pair[np.diff((tail * len(ids) + head)[by_pair], prepend=-1) != 0]
    quickest = quickest[tail[quickest] != head[quickest]]
    inside = _connected_part(tail[quickest], head[quickest], stop_only)
    if inside.sum() < 2:
        raise InputError(
            f"{streets.source}: no two nodes can be driven between in both directions. "
            "Edges are directed, so list a two-way street once in each direction."
        )
    kept = quickest[inside[tail[quickest]] & inside[head[quickest]]]
    if inside.mean() < 0.5:
        notes.append(
            f"Only {inside.sum():,} of {len(ids):,} nodes can all be reached from one another. "
            "Check that two-way streets are listed in both directions."
        )
    index = np.cumsum(inside) - 1
    bend_start, bends = edge_bends(streets, kept, np.column_stack([lon, lat])[tail[kept]])
    self_loops = int((tail == head).sum())
    network = Network(
        node_ids=ids.filter(inside),
        lon=lon[inside],
        lat=lat[inside],
        tail=index[tail[kept]],
        head=index[head[kept]],
        time_s=time_s[kept],
        stop_only=stop_only[inside],
        bend_start=bend_start,
        bends=bends,
        dropped_node_ids=ids.filter(~inside),
        reading=Reading(
            format=streets.format,
            nodes_read=len(ids),
            edges_read=len(tail),
            self_loops=self_loops,
            slower_parallel_edges=len(tail) - self_loops - len(quickest),
            edges_outside=len(quickest) - len(kept),
            guessed_speeds=guessed,
            notes=(*streets.notes, *notes),
        ),
    )
    _check_extent(network, streets.source)
    return network


def _check_extent(network: Network, source: str) -> None:
    """Refuse drives so long that their nanoseconds would no longer add up exactly in floats."""
    if network.time_s.sum() <= LONGEST_DRIVE_S:
        return
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # No quickest drive is longer than the way to one central node and on from there.
    count, centre, longest_s = len(network), int(network.stop_only.argmin()), 0.0
    for near, far in ((network.tail, network.head), (network.head, network.tail)):
        onward = ~network.stop_only[near]
        edges = (network.time_s[onward], (near[onward], far[onward]))
        longest_s += dijkstra(csr_array(edges, shape=(count, count)), indices=[centre]).max()
    if longest_s > LONGEST_DRIVE_S:
        raise InputError(
            f"{source}: driving across it and back takes {longest_s / 86_400:,.0f} days. "
            "Check that times are in seconds and lengths in metres."
        )


def _node_ids(nodes: Rows) -> pl.Series:
    ids = nodes.text("id").alias("id")
    nodes.refuse(ids.is_null().to_numpy(), "it has no id", "Give every node an id")
    repeated = ~ids.is_first_distinct().to_numpy()
    nodes.refuse(repeated, "an earlier node has the same id", "Give every node its own id")
    return ids


def _stop_only(nodes: Rows) -> Bools:
    flags = nodes.text("is_stop_only").str.to_lowercase().fill_null("false")
    bad = ~flags.is_in(_YES + _NO).to_numpy()
    nodes.refuse(bad, "is_stop_only is unclear", "Write True or False", show="is_stop_only")
    return flags.is_in(_YES).to_numpy()


def _ends(edges: Rows, column: str, ids: pl.Series) -> Ints:
    ends = edges.text(column)
    index = positions_of(ends, ids)
    if (index == UNKNOWN).any():
        # macOS may write an accent as a letter and a mark in one table and not in the other.
        composed = ids.str.normalize("NFC")
        if composed.is_unique().all():
            index = positions_of(ends.str.normalize("NFC"), composed)
    remedy = "Add the node, with its id spelled the same, or remove the edge"
    edges.refuse(index == UNKNOWN, "one end is not among the nodes", remedy, show=column)
    return index


def _edge_times(edges: Rows, default_kph: float | None) -> tuple[Floats, int, list[str]]:
    """Each edge's own time or else length over speed, the count of guessed speeds, and notes."""
    time_s = edges.numbers("travel_time")
    edges.refuse(
        time_s < 0, "its travel_time is negative", "Give seconds, 0 or more", show="travel_time"
    )
    untimed = np.isnan(time_s)
    guessed, notes = 0, list[str]()
    if untimed.any():
        length_m = edges.numbers("length")
        edges.refuse(
            untimed & np.isnan(length_m),
            "it has neither a travel_time nor a length",
            "Give its travel_time in seconds or its length in metres",
        )
        edges.refuse(
            untimed & (length_m < 0), "its length is negative", "Give metres", show="length"
        )
        kph, guessed, notes = _edge_speeds(edges, untimed, default_kph)
        time_s = np.where(untimed, np.minimum(length_m, 1e300) / (kph / 3.6), time_s)
    if default_kph is not None and not guessed:
        notes.append("The default speed was not used: every edge has its own time or speed.")
    edges.refuse(
        time_s > LONGEST_EDGE_S,
        f"it takes more than {LONGEST_EDGE_S:,} s",
        "Check that times are in seconds and lengths in metres, and remove closed streets",
    )
    return time_s, guessed, notes


def _edge_speeds(
    edges: Rows, untimed: Bools, default_kph: float | None
) -> tuple[Floats, int, list[str]]:
    kph = edges.numbers("speed_kph")
    absurd = (kph < speeds.SLOWEST_KPH) | (kph > speeds.FASTEST_KPH)
    edges.refuse(untimed & absurd, "no car drives at its speed_kph", "Give km/h", show="speed_kph")
    tags = edges.text("maxspeed")
    limits = {tag: speeds.limit_kph(tag) for tag in tags.drop_nulls().unique().to_list()}
    tagged = np.array([limits.get(tag) for tag in tags.to_list()], dtype=np.float64)
    kph = np.where(np.isnan(kph) | absurd, tagged, kph)
    unknown = untimed & np.isnan(kph)
    if not unknown.any():
        return kph, 0, []

    if default_kph is not None:
        kph[unknown] = default_kph
        how = f"the default speed, {default_kph:.1f} km/h"
    elif np.isnan(kph).all():
        raise InputError(
            f"{edges.source}: {unknown.sum():,} edges have no travel_time, and no edge has a speed "
            'limit to guess from. Give a speed, such as --default-speed "25 mph".'
        )
    else:
        kph[unknown] = speeds.class_means_kph(kph, edges.text("highway"))[unknown]
        low, high = kph[unknown].min(), kph[unknown].max()
        how = f"the mean of their road class, {low:.0f} to {high:.0f} km/h"
    notes = [f"{unknown.sum():,} of {len(edges):,} edges have no speed limit and take {how}."]
    if unread := tags.filter(unknown).drop_nulls().unique().sort().to_list():
        examples = ", ".join(quoted(tag) for tag in unread[:5])
        notes.append(f"Speed tags that state no speed count as missing: {examples}.")
    return kph, int(unknown.sum()), notes


def _connected_part(tail: Ints, head: Ints, stop_only: Bools) -> Bools:
    """The largest strongly connected part, and the stop-only nodes joined to it both ways."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count = len(stop_only)
    through = ~stop_only[tail] & ~stop_only[head]
    graph = csr_array((np.ones(through.sum()), (tail[through], head[through])), (count, count))
    part = connected_components(graph, connection="strong")[1].astype(np.int64)
    # Keys of (stop-only node, part), for the stops that a part can both enter and leave.
    entering, leaving = stop_only[head] & ~stop_only[tail], stop_only[tail] & ~stop_only[head]
    stops, their_parts = np.divmod(
        np.intersect1d(
            head[entering] * count + part[tail[entering]],
            tail[leaving] * count + part[head[leaving]],
        ),
        count,
    )
    sizes = np.bincount(np.concatenate([part[~stop_only], their_parts]), minlength=count)
    largest = part[sizes[part].argmax()]
    inside: Bools = part == largest
    inside[stops[their_parts == largest]] = True
    return inside
