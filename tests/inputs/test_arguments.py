import json

import numpy as np
import polars as pl
import pytest

from taxi2.errors import InputError
from taxi2.inputs.generated import generate_demand, grid_network
from taxi2.inputs.load import generated_city, load_city
from tests.inputs.trips.town import town, trips_text, write

TRIPS = pl.DataFrame({"time_s": range(50)}).with_columns(origin=1, destination=3)


def outcome(trips, **options):
    try:
        city = load_city(town(), trips, **options)
    except InputError as error:
        return str(error)
    return city.riders.digest, json.dumps(city.options), city.riders.notes


@pytest.mark.parametrize("name", ["sample", "start", "end", "seed", "allow_drops"])
@pytest.mark.parametrize(
    ("value", "kind"),
    [(0.35, np.float32), (20.0, np.float64), (20, np.uint8), (True, np.bool_), (1, np.array)],
)
def test_numpy_scalars_act_as_python_s(name, value, kind):
    assert outcome(TRIPS, **{name: kind(value)}) == outcome(TRIPS, **{name: value})


def test_numpy_scalars_for_generated_cities_and_times(tmp_path):
    assert outcome(None, demand=np.int8(100), duration=np.uint8(200), seed=np.int8(3)) == outcome(
        None, demand=100, duration=200, seed=3
    )
    assert len(generate_demand(town(), riders=np.uint8(200))) == 200
    assert grid_network(np.int8(12), np.int8(12)).digest == grid_network(12, 12).digest
    start = np.datetime64("2015-12-13T08:01", "ns")
    city = load_city(town(), write(tmp_path, trips_text()), start=start)
    assert (len(city.riders), city.options["start"]) == (2, "2015-12-13 08:01:00")


@pytest.mark.parametrize("flag", [True, np.True_])
@pytest.mark.parametrize(
    "call",
    [
        *(lambda v, k=k: load_city(town(), TRIPS, **{k: v}) for k in ("sample", "start", "seed")),
        lambda v: load_city(town(), demand=v),
        lambda v: load_city(town(), demand=5, duration=v),
        lambda v: generate_demand(town(), riders=5, seed=v),
        lambda v: grid_network(v, 3),
        generated_city,
    ],
)
def test_a_boolean_is_no_number(call, flag):
    with pytest.raises(InputError, match=r"[ ']True\b"):
        call(flag)


def test_a_word_is_no_boolean():
    assert "True or False, not 'no'" in outcome(TRIPS, allow_drops="no")
