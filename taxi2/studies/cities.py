"""The cities of a sweep: which data they come from, each read once."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from taxi2.base.files import user_path
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.load import DATA_NETWORK, City, generated_city, load_city, load_data_folder

DEFAULT_DATA = Path("data")
# The options under which the seed decides who the riders are.
_DRAWS = {"sample", "zones", "demand"}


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
        drawn = _DRAWS & options.keys() or not {"network", "data"} & options.keys()
        key = repr((sorted(options.items()), seed if drawn else None))
        if key not in self._loaded:
            city = _load(options, seed)
            streets = repr([options.get(name) for name in ("data", "network", "default_speed")])
            network = self._networks.setdefault(streets + city.network.digest, city.network)
            self._loaded[key] = replace(city, network=network)
        city = self._loaded[key]
        return replace(city, options={**city.options, "seed": seed})


def _load(given: Mapping[str, Any], seed: int) -> City:
    options = dict(given)
    data = options.pop("data", None)
    if data is None and "network" not in options:
        # Every street of the generated city has a speed.
        if needless := sorted(options.keys() - {"default_speed", "speeds", "time_factor"}):
            raise InputError(
                f"{needless[0]} needs real data, and there is no network and no {DEFAULT_DATA}/. "
                "Give --data DIR, or --network and --trips."
            )
        return generated_city(seed).with_speeds(options.get("speeds"), options.get("time_factor"))
    if data is None:
        return load_city(**options, seed=seed)

    data = user_path(data)
    has_riders = bool({"trips", "demand"} & options.keys())
    if "network" in options and not has_riders:
        raise InputError("a network needs its riders. Give trips with it, or only the data folder.")
    if has_riders:
        options.setdefault("network", data / DATA_NETWORK)
        return load_city(**options, seed=seed)
    city = load_data_folder(data, **options, seed=seed)
    return replace(city, description=f"{data.resolve().name}/: {city.description}")
