"""The riders of a run, already on the network's nodes and on the run's clock."""

import hashlib
import json
from dataclasses import dataclass, field

import polars as pl

from taxi2.base.arrays import Bools, Ints
from taxi2.city.cells import Cells

# The fields in which the trips may give a rider's own terms of service. The first four share one
# hash, which must stay as it is. A new term joins the later ones, which older runs do not read.
FIRST_TERMS = ("party", "booked_s", "latest_pickup_s", "latest_arrival_s")
LATER_TERMS = ("max_ride_s", "alone", "cancel_s")
OWN_TERMS = (*FIRST_TERMS, *LATER_TERMS)


@dataclass(frozen=True, eq=False)
class Riders:
    """One entry a rider, in order of earliest departure. Nodes are indices into the network."""

    ids: pl.Series
    origin: Ints
    destination: Ints
    earliest_departure_s: Ints
    # The local date and time of second 0, in ISO form; None where the file gave plain seconds.
    clock_start: str | None = None
    # The time of day at second 0, in seconds. Plain seconds count from midnight.
    day_second: int = field(default=0, kw_only=True)
    # The name of the clock's time zone, if --timezone or a typed column gave one.
    time_zone: str | None = field(default=None, kw_only=True)
    # Rows that did not become riders, by reason.
    dropped: dict[str, int] = field(default_factory=dict)
    # What a reader of the results must know, one sentence each, such as "ends were drawn in zones".
    notes: tuple[str, ...] = ()

    # Whether the origins are the seed's first draw of nodes.
    on_random_nodes: bool = False
    # Each is None unless the trips have such a column, and NOT_GIVEN where its cell is empty.
    party: Ints | None = None
    booked_s: Ints | None = None
    latest_pickup_s: Ints | None = None
    latest_arrival_s: Ints | None = None
    max_ride_s: Ints | None = None
    # 1 for a rider who shares with nobody.
    alone: Ints | None = None
    # When the rider withdraws, if not on board by then. Only the engine may look at it.
    cancel_s: Ints | None = None
    # The recorded time from pick-up to drop-off.
    duration_s: Ints | None = None
    # Every column of the trips but that of `cancel_s`, for models and policies.
    columns: Cells = field(default_factory=lambda: Cells("trips"))

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def dated(self) -> bool:
        return self.clock_start is not None

    @property
    def digest(self) -> str:
        return digest_of(self.ids, self.origin, self.destination, self.earliest_departure_s)

    @property
    def terms_digest(self) -> str | None:
        """A hash of the riders' `FIRST_TERMS`, or None if they have none."""
        return digest_given(self, *FIRST_TERMS)

    @property
    def later_digests(self) -> dict[str, str]:
        """A hash for each of the `LATER_TERMS` that the riders have."""
        return {name: digest for name in LATER_TERMS if (digest := digest_given(self, name))}


def digest_given(holder: object, *names: str) -> str | None:
    """A hash of those of the named arrays that are not None."""
    given = [name for name in names if getattr(holder, name) is not None]
    return digest_of(pl.Series(given), *(getattr(holder, n) for n in given)) if given else None


def digest_of(ids: pl.Series, *columns: Ints | Bools) -> str:
    """A hash of ids and their numbers. Run folders store it, so it must not change."""
    digest = hashlib.sha256(json.dumps(ids.to_list()).encode())
    for column in columns:
        digest.update(column.astype("<i8").tobytes())
    return digest.hexdigest()
