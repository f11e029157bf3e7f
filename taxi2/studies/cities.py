"""The cities of a sweep: which data they come from, each read once."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from taxi2.base.files import user_path
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs import data_folder
from taxi2.inputs.load import City, generated_city, load_city, names_generated

DEFAULT_DATA = Path("data")
# The options under which the seed decides who the riders are.
_DRAWS = {"sample", "zones", "demand"}
# Every street of the generated city has a speed, so a default has no effect.
_OF_GENERATED = {"network", "demand", "duration", "default_speed", "speeds", "time_factor"}


class Cities:
    """Cities on one network share one `Network`, so that it is held and sent once."""

    def __init__(self) -> None:
        self._loaded: dict[str, City] = {}
        self._networks: dict[str, Network] = {}

    def get(self, options: Mapping[str, Any], seed: int) -> City:
        """With no network: the data folder, else data/ if it exists, else the generated city."""
        options = dict(options)
        if "network" not in options and DEFAULT_DATA.exists():
            options.setdefault("data", DEFAULT_DATA)
        drawn = _DRAWS & options.keys() or _is_generated(options)
        key = repr((sorted(options.items()), seed if drawn else None))
        if key not in self._loaded:
            city = _load(options, seed)
            streets = repr([options.get(name) for name in ("data", "network", "default_speed")])
            network = self._networks.setdefault(streets + city.network.digest, city.network)
            self._loaded[key] = replace(city, network=network)
        city = self._loaded[key]
        return replace(city, options={**city.options, "seed": seed})


def _is_generated(options: Mapping[str, Any]) -> bool:
    if "network" in options:
        return names_generated(options["network"])
    return "data" not in options


def _load(given: Mapping[str, Any], seed: int) -> City:
    options = dict(given)
    whole_day = options.pop("whole_day", False)
    if _is_generated(options):
        if needless := sorted(options.keys() - _OF_GENERATED) or ["whole_day"] * whole_day:
            cause = f"there is no network and no {DEFAULT_DATA}/"
            raise InputError(
                f"{needless[0]} needs real data, and "
                f"{'the network is the generated one' if 'network' in options else cause}. "
                "Run `make data`, or give --data DIR, or --network and --trips."
            )
        size = {name: options.get(name) for name in ("demand", "duration")}
        city = generated_city(seed, **size)
        return city.with_speeds(options.get("speeds"), options.get("time_factor"))
    data = options.pop("data", None)
    if data is None:
        return load_city(**options, seed=seed)

    data = user_path(data)
    has_riders = bool({"trips", "demand"} & options.keys())
    if "network" in options and not has_riders:
        raise InputError("a network needs its riders. Give trips with it, or only the data folder.")
    if has_riders:
        options.setdefault("network", data / data_folder.NETWORK)
        return load_city(**options, seed=seed)
    trips = data_folder.trips_of(data, whole_day=whole_day)
    city = load_city(data / data_folder.NETWORK, trips, **options, seed=seed)
    return replace(city, description=f"{data_folder.named(data, trips)}: {city.description}")
