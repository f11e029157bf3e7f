"""The street network of a run, and the one file in which a run folder keeps it."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.base.files import atomic, user_path
from taxi2.base.unpacking import refuse_oversized_zip
from taxi2.city.riders import digest_of
from taxi2.errors import InputError

NS_PER_S = 1_000_000_000
# Raise this only for a change that older releases would misread. Added fields need no new number.
FORMAT = 1
_ARRAYS = ("lon", "lat", "tail", "head", "time_s", "stop_only", "bend_start", "bends")


def nanoseconds(time_s: Floats) -> Ints:
    """Rounding down keeps three thirds of a second from adding up to more than one.

    The small allowance keeps a decimal such as 0.3, which a float holds a hair short, whole.
    """
    return np.floor(time_s * NS_PER_S * (1 + 1e-15)).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What was understood of the source. Every edge read is kept or is in one of three counts."""

    format: str
    nodes_read: int
    edges_read: int
    self_loops: int = 0
    slower_parallel_edges: int = 0
    # This includes the edges of lanes to and from stops, but not the one that stands for each.
    edges_outside: int = 0
    # Edges read that had neither a time nor a speed limit.
    guessed_speeds: int = 0
    # One sentence each, such as which speeds were guessed.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """A directed street graph in which every node can be reached from every other.

    Nodes are sorted by id (shorter ids first) and edges by (tail, head), so the order of a file's
    rows changes nothing. An ordered pair of nodes has at most one edge, and no edge is a loop.
    """

    node_ids: pl.Series
    lon: Floats
    lat: Floats
    tail: Ints
    head: Ints
    time_s: Floats
    # A drive may start or end on such a node, but not pass through it.
    stop_only: Bools
    # Edge e is drawn through the (lon, lat) rows bends[bend_start[e] : bend_start[e + 1]].
    bend_start: Ints
    bends: Floats
    # Nodes of the source that lie outside its largest strongly connected part, or on a lane.
    dropped_node_ids: pl.Series
    reading: Reading
    # Each edge's metres, which decide nothing. None in a network that was saved without them.
    length_m: Floats | None = None
    # Where stops may have lanes: all of the source's nodes and edges, for speeds that name them.
    # Not every node of it can be reached, and it is not saved.
    uncut: "Network | None" = None

    def __len__(self) -> int:
        return len(self.lon)

    def __repr__(self) -> str:
        return f"Network({len(self):,} nodes, {len(self.tail):,} edges, {self.reading.format})"

    @property
    def time_ns(self) -> Ints:
        """Edge times in whole nanoseconds, whose sums are exact in any order."""
        return nanoseconds(self.time_s)

    @cached_property
    def digest(self) -> str:
        """A hash of all that decides a run's results: ids, places, edges, times, stop-only."""
        bits = (degrees.astype("<f8").view("<i8") for degrees in (self.lon, self.lat))
        return digest_of(self.node_ids, *bits, self.tail, self.head, self.time_ns, self.stop_only)

    def edges_along(self, nodes: Ints) -> Ints:
        """The edges that join consecutive nodes of a path."""
        return np.searchsorted(self._edge_keys, nodes[:-1] * len(self) + nodes[1:])

    def shape(self, edge: int) -> Floats:
        """The (lon, lat) points that draw an edge, from its tail to its head."""
        tail, head = self.tail[edge], self.head[edge]
        bends = self.bends[self.bend_start[edge] : self.bend_start[edge + 1]]
        return np.vstack(
            [[self.lon[tail], self.lat[tail]], bends, [self.lon[head], self.lat[head]]]
        )

    def edge_points(self) -> tuple[Floats, Ints]:
        """The (lon, lat) rows that draw all edges, tail to head, and where each edge's start."""
        start = self.bend_start + 2 * np.arange(len(self.bend_start))
        points = np.empty((start[-1], 2))
        bend = np.ones(len(points), np.bool_)
        for place, node in ((start[:-1], self.tail), (start[1:] - 1, self.head)):
            points[place], bend[place] = np.column_stack([self.lon[node], self.lat[node]]), False
        points[bend] = self.bends.reshape(-1, 2)
        return points, start

    @cached_property
    def _edge_keys(self) -> Ints:
        return self.tail * len(self) + self.head

    def save(self, path: Path | str) -> None:
        """Write a compressed NumPy archive, without pickles, that `Network.load` reads."""
        about = {
            "format": FORMAT,
            "node_ids": self.node_ids.to_list(),
            "dropped_node_ids": self.dropped_node_ids.to_list(),
            "reading": asdict(self.reading),
        }
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        if self.length_m is not None:
            arrays["length_m"] = self.length_m
        arrays["about"] = np.frombuffer(json.dumps(about).encode(), dtype=np.uint8)
        with atomic(user_path(path)) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: Path | str) -> "Network":
        """Read what `save` wrote, in this release or an earlier one."""
        remedy = "Restore it from a copy, or run again from the original network."
        refuse_oversized_zip(user_path(path))
        try:
            with user_path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                about = json.loads(archive["about"].tobytes())
                if about["format"] > FORMAT:
                    raise InputError(f"{path} was saved by a newer taxi2. Upgrade to open it.")
                known = {field.name for field in fields(Reading)}
                reading = {key: value for key, value in about["reading"].items() if key in known}
                network = cls(
                    node_ids=pl.Series("id", about["node_ids"], pl.String),
                    dropped_node_ids=pl.Series("id", about["dropped_node_ids"], pl.String),
                    reading=Reading(**{**reading, "notes": tuple(reading["notes"])}),
                    length_m=archive.get("length_m"),
                    **{name: archive[name] for name in _ARRAYS},
                )
                intact = network._is_consistent()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}. {remedy}") from error
        except DAMAGE:
            intact = False
        if not intact:
            raise InputError(f"{path} is damaged, or is not a network that taxi2 saved. {remedy}")
        return network

    def _is_consistent(self) -> bool:
        # Compiled code trusts these indices.
        ends = np.concatenate([self.tail, self.head])
        return bool(
            self.lon.shape == self.lat.shape == self.stop_only.shape == (len(self.node_ids),)
            and self.tail.shape == self.head.shape == self.time_s.shape == (len(self.tail),)
            and self.bend_start.shape == (len(self.tail) + 1,)
            and (self.length_m is None or self.length_m.shape == self.tail.shape)
            and ends.dtype == np.int64
            and self.stop_only.dtype == np.bool_
            and np.all((ends >= 0) & (ends < len(self)))
            and np.all(np.diff(self._edge_keys) > 0)
            and np.all(np.isfinite(self.time_s) & (self.time_s >= 0))
        )


DAMAGE = (
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)
