"""From the rows of any format to a network: time the edges, then keep what can be driven."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.city.network import NS_PER_S, Network, Reading, nanoseconds
from taxi2.errors import InputError
from taxi2.inputs.ids import UNKNOWN, positions_of
from taxi2.inputs.networks import speeds
from taxi2.inputs.networks.connected import connected_part, drive_times, lanes
from taxi2.inputs.networks.directions import as_driven
from taxi2.inputs.networks.places import distance_m, edge_bends, joined_bends, node_degrees
from taxi2.inputs.networks.streets import NO, YES, Records, Streets, check_size, quoted
from taxi2.inputs.networks.units import in_our_units, unit_notes

LONGEST_EDGE_S = 1_000_000
LONGEST_DRIVE_S = 8_000_000


def build_network(streets: Streets, *, default_kph: float | None = None) -> Network:
    """Check the rows, and keep the quickest edges of the largest strongly connected part."""
    check_size(streets.source, nodes=len(streets.nodes), edges=len(streets.edges))
    for table, name in ((streets.nodes, "nodes"), (streets.edges, "edges")):
        if not len(table):
            raise InputError(f"{table.source} has no {name}. Give a network with streets in it.")
    ids = _node_ids(streets)
    order = ids.to_frame().select(pl.arg_sort_by(pl.col("id").str.len_chars(), "id")).to_series()
    ids, node_row = ids.gather(order), order.to_numpy()
    lon, lat = (degrees[node_row] for degrees in node_degrees(streets))
    stop_only = _stop_only(streets.nodes)[node_row]
    tail, head = (_ends(streets.edges, column, ids) for column in ("from", "to"))
    edges, named_units, conversions = in_our_units(streets.edges)
    edges, tail, head, notes = as_driven(edges, tail, head, node_row)
    time_s, timed, guessed, time_notes = _edge_times(edges, default_kph)
    places = np.column_stack([lon, lat])
    notes += unit_notes(edges, time_s, timed, (places[tail], places[head]), named_units)
    notes += conversions + time_notes

    by_pair = np.lexsort((time_s, head, tail))
    quickest = by_pair[np.diff((tail * len(ids) + head)[by_pair], prepend=-1) != 0]
    quickest = quickest[tail[quickest] != head[quickest]]
    inside = connected_part(tail[quickest], head[quickest], stop_only)
    if inside.sum() < 2:
        raise InputError(
            f"{streets.source}: no two nodes can be driven between in both directions. "
            "Edges are directed, so list a two-way street once in each direction, "
            "or mark it in a column oneway."
        )
    kept = quickest[inside[tail[quickest]] & inside[head[quickest]]]
    if inside.mean() < 0.5:
        notes.append(
            f"Only {inside.sum():,} of {len(ids):,} nodes can all be reached from one another. "
            "Check that two-way streets are listed in both directions."
        )
    time_ns = nanoseconds(time_s)
    found = lanes(tail[quickest], head[quickest], time_ns[quickest], stop_only, inside)
    if found:
        notes.append(
            f"Lanes to or from stop-only nodes ({len(found):,}) count as one edge each. "
            "No trip can start or end along them."
        )
    rows, start = _chains(kept, [quickest[lane] for lane in found], tail, head)
    first, last = rows[start[:-1]], rows[start[1:] - 1]
    chain_s = np.add.reduceat(time_ns[rows], start[:-1]) / NS_PER_S
    bend_start, bends = edge_bends(replace(streets, edges=edges), rows, places[tail[rows]])
    bend_start, bends = joined_bends(bend_start, bends, places[head[rows]], start)
    index = np.cumsum(inside) - 1
    self_loops = int((tail == head).sum())
    network = Network(
        node_ids=ids.filter(inside),
        lon=lon[inside],
        lat=lat[inside],
        tail=index[tail[first]],
        head=index[head[last]],
        time_s=np.where(first == last, time_s[first], chain_s),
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
            edges_outside=len(quickest) - int((first == last).sum()),
            guessed_speeds=guessed,
            notes=(*streets.notes, *notes),
        ),
    )
    if (stop_only & inside).any() and not inside.all():
        uncut = replace(
            network,
            node_ids=ids,
            lon=lon,
            lat=lat,
            tail=tail[quickest],
            head=head[quickest],
            time_s=time_s[quickest],
            stop_only=stop_only,
            bend_start=np.zeros(len(quickest) + 1, np.int64),
            bends=bends[:0],
            dropped_node_ids=ids.clear(),
        )
        network = replace(network, uncut=uncut)
    check_extent(network, streets.source)
    given_m = edges.text("length").cast(pl.Float64, strict=False).to_numpy()[rows]
    given_m = np.where(np.isfinite(given_m) & (given_m >= 0), given_m, np.nan)
    in_metres = "length" in named_units or not timed.all()
    return _with_lengths(network, np.add.reduceat(given_m, start[:-1]), in_metres=in_metres)


def _with_lengths(network: Network, given_m: Floats, *, in_metres: bool) -> Network:
    """The file's lengths, and where it has none, those of the edges as they are drawn."""
    points, start = network.edge_points()
    steps_m = np.append(distance_m(points[:-1], points[1:]), 0)
    steps_m[start[1:] - 1] = 0
    drawn_m, given = np.add.reduceat(steps_m, start[:-1]), ~np.isnan(given_m)
    why = "have no length"
    # Beside a travel time, nothing else has tested the unit of a length.
    if given.any() and not (in_metres or 0.7 <= _median_ratio(given_m[given], drawn_m[given]) <= 3):
        given[:], why = False, "have no length that fits their nodes (length_m is taken on trust)"
    reading = network.reading
    if not given.all() and reading.format != "generated":
        note = f"{(~given).sum():,} edges {why}, so kilometres follow their drawn shape."
        reading = replace(reading, notes=(*reading.notes, note))
    return replace(network, length_m=np.where(given, given_m, drawn_m), reading=reading)


def _median_ratio(given_m: Floats, drawn_m: Floats) -> float:
    return float(np.median(given_m / drawn_m.clip(0.001)))


def _chains(streets: Ints, lanes: list[Ints], tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """The network's edge e stands for the file's `rows[start[e] : start[e + 1]]`."""
    rows = np.concatenate([*lanes, streets])
    steps = np.concatenate([np.fromiter(map(len, lanes), np.int64), np.ones_like(streets)])
    end = np.cumsum(steps)
    pair = tail[rows[end - steps]] * (head.max() + 1) + head[rows[end - 1]]
    # Lanes come first, because one that joins the same nodes as a street is quicker.
    chosen = np.unique(pair, return_index=True)[1]
    start = np.append(0, np.cumsum(steps[chosen]))
    return rows[np.repeat(end[chosen] - start[1:], steps[chosen]) + np.arange(start[-1])], start


def check_extent(network: Network, source: str) -> None:
    """Refuse drives so long that their nanoseconds would no longer add up exactly in floats."""
    if network.time_s.sum() <= LONGEST_DRIVE_S:
        return
    # No quickest drive is longer than the way to one central node and on from there.
    centre = np.arange(len(network)) == network.stop_only.argmin()
    longest_s = sum(
        drive_times(near, far, network.time_s, centre, network.stop_only).max()
        for near, far in ((network.tail, network.head), (network.head, network.tail))
    )
    if longest_s > LONGEST_DRIVE_S:
        raise InputError(
            f"{source}: driving across it and back takes {longest_s / 86_400:,.0f} days. "
            "Check that times are in seconds and lengths in metres."
        )


def _node_ids(streets: Streets) -> pl.Series:
    nodes = streets.nodes
    ids = nodes.text("id").alias("id")
    nodes.refuse(ids.is_null().to_numpy(), "it has no id", "Give every node an id")
    repeated = ~ids.is_first_distinct().to_numpy()
    nodes.refuse(repeated, "an earlier node has the same id", "Give every node its own id")
    # pandas and spreadsheets write 1 as 1.0, and may do so in one table only.
    bare = ids.str.replace(r"^(-?\d+)[.,]0+$", "${1}")
    if (bare != ids).any() and bare.is_unique().all():
        ends = pl.concat([streets.edges.text("from"), streets.edges.text("to")])
        if ends.is_in(bare.filter(bare != ids).implode()).any():
            return bare
    return ids


def _stop_only(nodes: Records) -> Bools:
    flags = nodes.stated("is_stop_only").str.to_lowercase().fill_null("false")
    bad = ~flags.is_in(YES + NO).to_numpy()
    nodes.refuse(bad, "is_stop_only is unclear", "Write True or False", show="is_stop_only")
    return nodes.flags("is_stop_only")


def _ends(edges: Records, column: str, ids: pl.Series) -> Ints:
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


def _edge_times(edges: Records, default_kph: float | None) -> tuple[Floats, Bools, int, list[str]]:
    """Each edge's time, whether that is its own, the count of guessed speeds, and notes."""
    # A list of times cannot be summed, because it holds equal ones only once.
    time_s = edges.numbers("travel_time", lists="gap")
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
        if edges.text("travel_time").is_not_null().any():
            notes.append(
                f"{untimed.sum():,} of {len(edges):,} edges have no single travel_time, and take "
                "their length over their speed."
            )
    if default_kph is not None and not guessed:
        notes.append("The default speed was not used: every edge has its own time or speed.")
    edges.refuse(
        time_s > LONGEST_EDGE_S,
        f"it takes more than {LONGEST_EDGE_S:,} s",
        "Check that times are in seconds and lengths in metres, and remove closed streets",
    )
    return time_s, ~untimed, guessed, notes


def _edge_speeds(
    edges: Records, untimed: Bools, default_kph: float | None
) -> tuple[Floats, int, list[str]]:
    kph = edges.numbers("speed_kph", lists="mean")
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
            'limit to guess from. Give a speed, such as --default-speed "25 mph", '
            "or name the edges' own speeds speed_kph."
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
