"""What a policy is told of a column's end, times and metres is what the vehicle then does."""

from dataclasses import replace

import polars as pl
import pytest

import taxi2
from taxi2 import Policy, PolicyError
from tests.runs.towns import grid_town

ASKED = ("drive_m", "empty_m", "last_destination")


@pytest.mark.parametrize(
    "options", [{}, {"en_route": True, "lookahead": 60}, {"insert": True, "seats": 4}], ids=str
)
def test_a_columns_end_and_metres_are_what_then_happens(options):
    city, seen, ends = grid_town(riders=40), [], []

    def cost(window):
        seen.append(window.select(*window.columns.columns, *ASKED))
        return pl.col("cost")

    settings = taxi2.Settings(
        solver="highs-direct", vehicles=8, slack="150%", stop_time=5, window=60, **options
    )
    simulation = taxi2.Simulation(city, settings, policy=Policy(cost=cost))
    while not simulation.finished:
        # The routes after each window, since the next of the same tick may change them.
        branch = simulation._engine.copy()
        for decision in simulation._ours():
            branch.apply([decision])
            ends.append(branch.state.routes)
        simulation.step()
    run = simulation.save()
    assert len(ends) == run.summary.windows

    nodes, riders, chosen = city.network.node_ids, city.riders.ids, []
    turned = pl.col("en_route")
    trips = run.assignments.with_columns(
        first=pl.when(turned).then("second").otherwise("first"), last=pl.coalesce("second", "first")
    )
    for window, vehicle, first, last in trips.select("window", "vehicle", "first", "last").rows():
        routes, index = ends[window - 1], int(vehicle) - 1
        its = (columns.filter(vehicle=vehicle, first=first, last=last) for columns in seen)
        row = [found for found in its if len(found)][-1].row(0, named=True)
        end = routes.ends.node[index]
        assert (row["end_node"], row["end_s"]) == (nodes[int(end)], routes.ends.time_s[index])
        assert (row["end_lon"], row["end_lat"]) == (city.network.lon[end], city.network.lat[end])
        for whose in ("first", "last"):
            times = routes.stops.start_s[routes.stops.rider == riders.index_of(row[whose])]
            assert [row[f"{whose}_boards_s"], row[f"{whose}_arrives_s"]] == times.tolist()
        chosen.append(row)

    chosen = pl.DataFrame(chosen)
    assert (chosen["end_node"] != chosen["last_destination"]).any()
    assert trips["en_route"].any() == ("en_route" in options)
    if "insert" in options:
        # Some rider alone is dropped off before an old stop.
        assert len(chosen.filter(pl.col("end_node") != pl.col("last_destination"), riders=1))
    # Each column's metres are rounded.
    for name, legs in (("drive_m", run.legs), ("empty_m", run.legs.filter(onboard=0))):
        assert chosen[name].sum() == pytest.approx(legs["length_m"].sum(), abs=len(chosen) / 2)


def test_a_network_without_lengths_has_no_metres_but_all_else():
    town = grid_town(riders=10)
    city = replace(town, network=replace(town.network, length_m=None))
    settings = taxi2.Settings(vehicles=2)
    policy = Policy(cost=lambda window: window.columns["end_s"])
    assert len(taxi2.build_window(city, settings, time_s=0, policy=policy).trip)
    with pytest.raises(PolicyError, match="holds no lengths"):
        taxi2.build_window(city, settings, time_s=0, policy=Policy(cost=pl.col("drive_m")))
