"""Awkward names and streets, and what a run looks like at one moment by brute force."""

from collections import Counter
from dataclasses import replace

import numpy as np

MARKUP = "</script><img id=\"made\" src='x.png'>$\\frac{$ &amp; "


def bent(network):
    """The network with a corner in every second edge."""
    edges = np.arange(0, len(network.tail), 2)
    corners = np.column_stack([network.lon[network.tail[edges]], network.lat[network.head[edges]]])
    return replace(network, bends=corners, bend_start=(np.arange(len(network.tail) + 1) + 1) // 2)


def states_at(run, time_s):
    """How many vehicles are in each state, and how many riders wait."""
    states, loads, waiting = dict.fromkeys(run.fleet["vehicle"], "standing"), Counter(), 0
    for leg in run.legs.iter_rows(named=True):
        if leg["depart_s"] <= time_s < leg["arrive_s"]:
            states[leg["vehicle"]] = "rebalancing" if leg["rebalancing"] else "empty"
    for rider in run.riders.iter_rows(named=True):
        since, until = rider["earliest_departure_s"], rider["pickup_s"]
        if until is None:
            until = since + run.settings.patience
        elif until <= time_s < rider["arrival_s"]:
            loads[rider["vehicle"]] += 1
        waiting += since <= time_s < until
    states |= {vehicle: {1: "one", 2: "two"}[load] for vehicle, load in loads.items()}
    return Counter(states.values()) + Counter(waiting=waiting)


def assert_fits_a_phone(page):
    """At 390 px nothing scrolls sideways, and no chart is shrunk by more than a sixth."""
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function(
        "() => [...document.images].every((i) => i.naturalWidth < 1.2 * i.width)"
    )
    parts = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{parts}.filter((p) => p.scrollWidth > p.clientWidth).length") == 0
