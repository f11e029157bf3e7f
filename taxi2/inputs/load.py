"""A city: a network, its riders and perhaps a fleet, with a record of where they came from."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from taxi2.base.arguments import as_python
from taxi2.base.files import sha256, user_path
from taxi2.base.forks import refuse_broken_fork
from taxi2.city.cells import Cells
from taxi2.city.fleet import Fleet, example_cells
from taxi2.city.network import Network
from taxi2.city.riders import Riders, digest_of
from taxi2.city.speeds import Speeds
from taxi2.errors import InputError
from taxi2.inputs import data_folder
from taxi2.inputs.fleet import read_fleet
from taxi2.inputs.networks import read_network
from taxi2.inputs.networks.plain import ONLY_WITH_SPEEDS
from taxi2.inputs.run_clock import RunClock
from taxi2.inputs.sources import Source, is_path, sources_of
from taxi2.inputs.tables.typed import is_frame
from taxi2.inputs.traffic.notice import cache_notes, speed_notes
from taxi2.inputs.traffic.tables import read_speeds, slowed
from taxi2.inputs.trips import TripOptions, TripReading, read_trips
from taxi2.inputs.trips.layouts import parse_columns
from taxi2.inputs.trips.reading import no_riders, trip_sources
from taxi2.inputs.trips.terms import ONLY_WITH_PARTIES

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import polars as pl

    from taxi2.city.times import TravelTimes

NetworkInput: TypeAlias = "str | PathLike[str] | nx.MultiDiGraph | Network"
TableInput: TypeAlias = "str | PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"

DEMAND_DURATION_S = 3600


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class City:
    """All that a run needs beside its settings. `load_city` and `generated_city` make one.

    Attributes:
        network: The streets. `node_ids`, `lon` and `lat` have an entry for each node.
        riders: `ids`, `origin`, `destination` and `earliest_departure_s` have an entry for each
            rider, with nodes as places in `network.node_ids`. `dropped` counts the other rows.
        fleet: The vehicles of a fleet's table, or None if the settings place them.
        speeds: The street times of each period, or None if they never change.
        sources: The name and hash of each input.
        options: The keywords of `load_city` that took effect, as values that JSON can hold.
        description: One line that names the data.
    """

    network: Network
    riders: Riders
    fleet: Fleet | None = None
    speeds: Speeds | None = None
    sources: tuple[Source, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""

    @cached_property
    def times(self) -> "TravelTimes":
        """Travel times, computed or taken from the cache on first use."""
        from taxi2.city.times import travel_times

        return travel_times(self.network, self.speeds)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results must know about the inputs, one sentence each."""
        of_fleet = () if self.fleet is None else self.fleet.notes
        of_network = network_notes(self.network, with_speeds=self.speeds is not None)
        return (*of_network, *self.riders.notes, *of_fleet, *self.speed_notes)

    def notes_for_run(self, *, parties: bool) -> tuple[str, ...]:
        """The notes that hold for a run with or without the setting `parties`."""
        return tuple(n for n in self.notes if not (parties and n.endswith(ONLY_WITH_PARTIES)))

    @cached_property
    def speed_notes(self) -> tuple[str, ...]:
        """Those of the notes that say where the speeds come from, and if the trips belie them."""
        factor = self.options.get("time_factor")
        return (
            *([f"Every street takes {factor:g} times as long."] if factor else ()),
            *(() if self.speeds is None else self.speeds.notes),
            *(() if self.speeds is None else cache_notes(self.speeds, self.riders)),
            *speed_notes(self.network, self.speeds, self.riders),
        )

    def with_speeds(
        self, speeds: "TableInput | None" = None, time_factor: float | None = None
    ) -> "City":
        """This city, as if it had been loaded with these two keywords of `load_city`."""
        if not (speeds is None or is_frame(speeds) or is_path(speeds)):
            raise InputError("speeds must be a path, or a frame such as `Estimate.table`.")
        city, factor = self, as_python(time_factor)
        if speeds is not None:
            if self.speeds is not None or "time_factor" in self.options:
                raise InputError("This city has speeds or a time factor already. Load it again.")
            clock = RunClock.of(self.riders, self.options.get("date_order"))
            read = read_speeds(speeds, self.network, clock, self.options.get("encoding"))
            path = user_path(speeds) if is_path(speeds) else None
            name = path.resolve().name if path else "a frame"
            digest = sha256(path) if path and path.is_file() else read.digest
            sources = (*self.sources, Source("speeds", name, digest))
            city = replace(city, network=read.network, speeds=read, sources=sources)
        if factor is None or (factor == 1 and factor is not True):
            return city
        network, by_period = slowed(city.network, factor), city.speeds
        if by_period is not None:
            by_period = replace(by_period, network=network, factor=by_period.factor * factor)
        options = {**city.options, "time_factor": city.options.get("time_factor", 1.0) * factor}
        return replace(city, network=network, speeds=by_period, options=options)

    @property
    def rider_columns(self) -> Cells:
        """Each column of the trips by its name as an identifier, with one cell a rider."""
        return self.riders.columns

    @property
    def vehicle_columns(self) -> Cells:
        """Each column of the fleet likewise. Without a fleet there are none."""
        return Cells("fleet") if self.fleet is None else self.fleet.columns

    def vehicle_columns_for(self, count: int, seed: int) -> Cells:
        """The fleet's columns, or else a seeded `ramp` for `count` vehicles that taxi2 places."""
        return example_cells(count, seed) if self.fleet is None else self.fleet.columns

    def with_columns(
        self, rider_names: Iterable[str] = (), vehicle_names: Iterable[str] = ()
    ) -> "City":
        """This city, with those columns read, so that a pickled copy has them without the files."""
        self.rider_columns.holding(rider_names)
        self.vehicle_columns_for(0, 0).holding(vehicle_names)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "times"}

    def __repr__(self) -> str:
        return f"City({self.description})"


def network_notes(network: Network, *, with_speeds: bool) -> list[str]:
    """The network's notes, without the advice to give speeds if they are given."""
    return [n for n in network.reading.notes if not (with_speeds and n == ONLY_WITH_SPEEDS)]


def load_city(
    network: NetworkInput,
    trips: "TableInput | Sequence[TableInput] | None" = None,
    *,
    fleet: "TableInput | None" = None,
    start: str | int | datetime | None = None,
    end: str | int | datetime | None = None,
    sample: str | int | float | None = None,
    seed: int = 0,
    columns: str | Mapping[str, str] | None = None,
    zones: str | Path | None = None,
    default_speed: str | None = None,
    speeds: "TableInput | None" = None,
    time_factor: float | None = None,
    demand: int | None = None,
    duration: int | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    allow_drops: bool = False,
) -> City:
    """Read a network and its trips. Each keyword is the command-line flag of the same name.

    Args:
        network: A path, an OSMnx graph or a Network.
        trips: A path, a Polars or pandas frame, or a list of those.
        fleet: A path or a frame with the columns vehicle and node.
        start, end: Keep trips from and before these times, or seconds.
        sample: Keep a count (5000) or share ("10%") of the trips.
        seed: Decides the sample, the nodes drawn in zones and generated demand.
        columns: The names of another layout's columns, by role.
        zones: Zone shapes, for trips with zone ids.
        default_speed: For edges with no limit, such as "25 mph".
        speeds: A path or a frame with street times or factors by period.
        time_factor: Every street takes this many times as long, also with `speeds`.
        demand, duration: Without `trips`, generate so many riders over so many seconds (3600).
        date_order: "dmy", "mdy" or "ymd".
        timezone: The city's, such as "America/New_York".
        crs: The system of projected trip coordinates, such as "EPSG:2263".
        encoding: The code page of text tables, such as "cp1251".
        allow_drops: Go on even if 90% or more of the rows are dropped.
    """
    options = TripOptions.among(locals())
    # Drawing riders on a network in hand is all that needs no threads of Polars.
    if not isinstance(network, Network) or any(t is not None for t in (trips, fleet, speeds)):
        refuse_broken_fork()
    if trips is None and demand is None:
        raise InputError("There are no riders. Give --trips FILE, or generate some: --demand 1000.")
    city, reading = survey_city(
        network,
        trips,
        options,
        fleet=fleet,
        default_speed=default_speed,
        demand=demand,
        duration=duration,
    )
    if reading is not None and reading.problem is not None:
        raise InputError(reading.problem)
    return city.with_speeds(speeds, time_factor)


def survey_city(
    network: Any,
    trips: Any,
    options: TripOptions,
    *,
    fleet: Any = None,
    default_speed: str | None = None,
    demand: int | None = None,
    duration: int | None = None,
) -> tuple[City, TripReading | None]:
    """What `load_city` reads before the speeds, also with too few riders for a run."""
    default_speed, demand, duration = map(as_python, (default_speed, demand, duration))
    _refuse_contradictions(trips, options, demand, duration)
    trip_list = [] if trips is None else trip_sources(trips)
    if not (fleet is None or is_frame(fleet) or is_path(fleet)):
        raise InputError("fleet must be a path, or a frame with the columns vehicle and node.")
    if isinstance(network, Network) and default_speed is not None:
        raise InputError("default_speed cannot change a Network that was read. Give its file.")
    streets = network
    if not isinstance(network, Network):
        streets = read_network(network, default_speed=default_speed, encoding=options.encoding)
    reading = read_trips(trip_list, streets, options) if trip_list else None
    if demand is not None:
        from taxi2.inputs.generated import generate_demand

        duration = DEMAND_DURATION_S if duration is None else duration
        riders = generate_demand(streets, riders=demand, duration_s=duration, seed=options.seed)
    else:
        riders = no_riders() if reading is None else reading.riders
    clock = RunClock.of(riders, options.date_order)
    vehicles = None
    if fleet is not None:
        vehicles = read_fleet(fleet, streets, encoding=options.encoding, clock=clock)

    sources = sources_of("network", network, streets.digest)
    for source in trip_list:
        sources += sources_of("trips", source, riders.digest if is_frame(source) else "")
    if options.zones is not None and user_path(options.zones).exists():
        sources += sources_of("zones", options.zones, "")
    if vehicles is not None:
        sources += sources_of("fleet", fleet, digest_of(vehicles.ids, vehicles.node))

    names = [source.name for source in sources if source.role == "trips"]
    riders_from = f"riders from {', '.join(names)}" if names else "generated riders"
    if len(names) > 3:
        riders_from = f"riders from {len(names)} files"
    on = user_path(network).resolve().name if is_path(network) else "a network given in Python"
    city = City(
        network=streets,
        riders=riders,
        fleet=vehicles,
        sources=tuple(sources),
        options=_recorded(options, default_speed, demand, duration),
        description=f"{len(riders):,} {riders_from} on {on} ({len(streets):,} nodes)",
    )
    return city, reading


def load_data_folder(folder: str | Path, **options: Any) -> City:
    """Load the map and trips of a data `folder`, with the `options` of `load_city`."""
    folder = user_path(folder)
    return load_city(folder / data_folder.NETWORK, data_folder.trips_of(folder), **options)


def names_generated(network: object) -> bool:
    """Whether this value of --network means the generated city, and no file of that name."""
    return str(network) == "generated" and not Path("generated").exists()


def generated_city(
    seed: int = 0, *, demand: int | None = None, duration: int | None = None
) -> City:
    """A city of Manhattan's size and shape of demand, drawn from `seed`. None of it is real.

    It has `demand` riders, by default 24,000 an hour, over `duration` seconds, by default 3600.
    """
    from taxi2.inputs.generated import generated_manhattan

    refuse_broken_fork()
    seed, demand, duration = map(as_python, (seed, demand, duration))
    duration_s = DEMAND_DURATION_S if duration is None else duration
    network, riders = generated_manhattan(seed, riders=demand, duration_s=duration_s)
    size = {"demand": demand, "duration": duration}
    return City(
        network=network,
        riders=riders,
        sources=(
            Source("network", "(generated)", network.digest),
            Source("trips", "(generated)", riders.digest),
        ),
        options={"generated": True, "seed": seed} | {k: v for k, v in size.items() if v},
        description=f"a generated city, not real data: {len(riders):,} riders on "
        f"{len(network):,} nodes (seed {seed})",
    )


def _refuse_contradictions(
    trips: Any, options: TripOptions, demand: int | None, duration: int | None
) -> None:
    if trips is not None and demand is not None:
        raise InputError("--demand generates riders, so it cannot go with --trips. Give one.")
    if duration is not None and demand is None:
        raise InputError("--duration goes with --demand. For trips, use --start and --end.")
    for option in fields(options):
        given = getattr(options, option.name) != option.default
        if trips is None and given and option.name not in ("seed", "encoding"):
            flag = option.name.replace("_", "-")
            raise InputError(f"--{flag} applies to a trip file. Give --trips, or leave it out.")


def _recorded(
    options: TripOptions, default_speed: str | None, demand: int | None, duration: int | None
) -> dict[str, Any]:
    values = {option.name: getattr(options, option.name) for option in fields(options)}
    values |= {
        "columns": parse_columns(options.columns) or None,
        "zones": options.zones and Path(options.zones).name,
        "default_speed": default_speed,
        "demand": demand,
        "duration": duration,
    }
    return dict(json.loads(json.dumps(values, default=str)))
