"""`taxi2 inspect`: what was understood of the inputs, before a long run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.base.files import user_path
from taxi2.cli.flags import given_among, with_flags
from taxi2.cli.inputs import say
from taxi2.errors import InputError
from taxi2.inputs.keywords import CITY_OPTIONS

if TYPE_CHECKING:
    from taxi2.city.network import Network
    from taxi2.inputs.load import City
    from taxi2.inputs.trips import TripReading

Map = Annotated[
    Path | None,
    typer.Option("--map", metavar="FILE.png", help="Draw the demand to a PNG, PDF or SVG file."),
]


@with_flags(*CITY_OPTIONS.values(), required="network")
def inspect(map_file: Map = None, **flags: Any) -> None:
    """Show what was understood of a network and its trips, before a long run."""
    from taxi2.inputs.demand_map import check_map_path, save_demand_map
    from taxi2.inputs.load import network_notes, survey_city
    from taxi2.inputs.networks import read_network
    from taxi2.inputs.trips import TripOptions

    if map_file is not None:
        check_map_path(map_file := user_path(map_file))
    options = TripOptions.among(given_among(flags, *CITY_OPTIONS))
    network, demand = user_path(flags["network"]), flags["demand"]
    # The network is shown first, so that it is seen even if the trips cannot be read.
    streets = read_network(
        network, default_speed=flags["default_speed"], encoding=flags["encoding"]
    )
    _print_network(network, streets)
    for note in network_notes(streets, with_speeds=flags["speeds"] is not None):
        _row("Note", note)
    rest = given_among(flags, "fleet", "demand", "duration")
    city, reading = survey_city(streets, flags["trips"] or None, options, **rest)
    if reading is not None or demand is not None:
        _print_trips(city, reading)
    if city.fleet is not None:
        say(f"Fleet: {city.fleet.description}")
        _print_terms(
            city.fleet, seats="Seats", shift_start_s="Shift start", shift_end_s="Shift end"
        )
        _unused("Unused columns", city.fleet.unused)
        for note in city.fleet.notes:
            _row("Note", note)
    if notes := city.with_speeds(flags["speeds"], flags["time_factor"]).speed_notes:
        say("Speeds:")
        for note in notes:
            _row("Note", note)
    if map_file is not None:
        kind = "generated riders" if demand is not None else "riders"
        save_demand_map(
            map_file,
            streets,
            city.riders,
            title=f"{len(city.riders):,} {kind} on {network.resolve().name}",
            far_points=None if reading is None else reading.far_points,
        )
        say(f"Map: {map_file}")
    elif len(city.riders):
        say("Add --map demand.png for a map of the demand.")
    if reading is not None and reading.problem is not None:
        raise InputError(reading.problem)


def _print_network(path: Path, network: "Network") -> None:
    read = network.reading
    say(f"Network: {path.resolve().name} ({read.format})")
    _row("Nodes", f"{len(network):,} kept of {read.nodes_read:,} (largest strongly connected part)")
    _row(
        "Edges",
        f"{len(network.tail):,} kept of {read.edges_read:,} ({read.edges_outside:,} outside that "
        f"part, {read.slower_parallel_edges:,} slower parallel, {read.self_loops:,} loops)",
    )
    _row("Guessed speeds", f"{read.guessed_speeds:,} edges")
    _row(
        "Extent",
        f"longitude {network.lon.min():.4f} to {network.lon.max():.4f}, "
        f"latitude {network.lat.min():.4f} to {network.lat.max():.4f}",
    )


def _print_trips(city: "City", reading: "TripReading | None") -> None:
    riders = city.riders
    names = [source.name for source in city.sources if source.role == "trips"]
    say(f"Trips: {', '.join(names) or 'generated, not real'}")
    if reading is not None:
        for layout in dict.fromkeys(reading.layouts):
            _row("Columns", layout)
        _unused("Unused columns", reading.unused)
        _unused("Unused in zones", reading.unused_of_zones)
        span = f", from {reading.time_range}" if reading.time_range else ""
        _row("Rows", f"{reading.rows_read:,}{span}")
        for reason, count in riders.dropped.items():
            _row("Dropped", f"{count:,} ({count / reading.rows_read:.1%}): {reason}")
    _row("Riders", f"{len(riders):,}")
    if len(riders):
        first, last = riders.earliest_departure_s[[0, -1]]
        zero = (
            f", counted from {riders.clock_start.replace('T', ' ')}" if riders.clock_start else ""
        )
        _row("Period", f"second {first:,} to {last:,}{zero}")
    _print_terms(
        riders,
        party="Party",
        booked_s="Booked",
        latest_pickup_s="Latest pick-up",
        latest_arrival_s="Latest arrival",
        max_ride_s="Longest ride",
        cancel_s="Cancels",
        duration_s="Recorded ride",
    )
    for note in riders.notes:
        _row("Note", note)


def _print_terms(holder: object, **labels: str) -> None:
    import numpy as np

    from taxi2.base.arrays import NOT_GIVEN

    for name, label in labels.items():
        if (values := getattr(holder, name)) is not None:
            given, unit = values[values != NOT_GIVEN], " s" * name.endswith("_s")
            text = f"given for {len(given):,}"
            if len(given):
                text += f": {given.min():,} to {given.max():,}{unit}"
                text += f", median {np.median(given):,.0f}{unit}"
            _row(label, text)


def _unused(label: str, columns: tuple[str, ...]) -> None:
    if columns:
        _row(label, ", ".join(columns))


def _row(label: str, text: str) -> None:
    say(f"  {label:<15} {text}")
