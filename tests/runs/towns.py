"""Small cities whose runs take a moment, and a way to spoil a copy of such a run."""

import random
import shutil

import polars as pl

import taxi2
from taxi2.inputs.generated import generate_demand, grid_network
from tests.city.graphs import timed_network


def grid_town(riders=120, seed=0):
    network = grid_network(12, 12, seed=seed)
    demand = generate_demand(network, riders=riders, duration_s=600, seed=seed)
    return taxi2.City(network=network, riders=demand, description="a small town")


def awkward_town(seed):
    """A ring with chords: edges of no time, thirds of a second, and stop-only short cuts."""
    draw = random.Random(seed)
    ring = [(n, (n + 1) % 14, draw.choice([0, 0, 100 / 3, 25, 70.1])) for n in range(14)]
    chords = [(*draw.sample(range(14), 2), draw.choice([0, 50 / 3, 60])) for _ in range(6)]
    stops = [
        (*ends, 1) for stop, n in ((14, 0), (14, 7), (15, 3)) for ends in ((stop, n), (n, stop))
    ]
    network = timed_network(ring + chords + stops, stop_only=(14, 15))
    demand = generate_demand(network, riders=50, duration_s=400, seed=seed)
    return taxi2.City(network=network, riders=demand)


def quick_run(city, out, **changes):
    settings = {"solver": "highs-direct", "vehicles": 25, "slack": "60%", **changes}
    return taxi2.run(city, taxi2.Settings.from_mapping(settings), out=out)


def copy_of(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy")


def rewrite(folder, table, change):
    path = folder / f"{table}.parquet"
    change(pl.read_parquet(path)).write_parquet(path)


def first_row(where=True, **values):
    """A change to the first row for which `where` holds."""

    def change(frame):
        row = frame.with_row_index().filter(where)["index"][0]
        chosen = pl.int_range(pl.len()) == row
        return frame.with_columns(
            pl.when(chosen).then(value).otherwise(name).cast(frame[name].dtype).alias(name)
            for name, value in values.items()
        )

    return change
