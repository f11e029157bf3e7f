"""Awkward names and streets, and what a run looks like at one moment by brute force."""

from collections import Counter
from dataclasses import replace

import numpy as np

from taxi2.report.measures import LOADS

MARKUP = "</script><img id=\"made\" src='x.png'>$\\frac{$ &amp; "


def bent(network):
    """The network with a corner in every second edge."""
    edges = np.arange(0, len(network.tail), 2)
    corners = np.column_stack([network.lon[network.tail[edges]], network.lat[network.head[edges]]])
    return replace(network, bends=corners, bend_start=(np.arange(len(network.tail) + 1) + 1) // 2)


def states_at(run, time_s):
    """How many vehicles are in each state, and how many riders wait."""
    states, loads, stopping, waiting = {}, Counter(), set(), 0
    for vehicle, on_s, off_s in run.fleet["vehicle", "shift_start_s", "shift_end_s"].rows():
        off = (on_s is not None and time_s < on_s) or (off_s is not None and time_s >= off_s)
        states[vehicle] = "off" if off else "standing"
    for leg in run.legs.iter_rows(named=True):
        if leg["depart_s"] <= time_s < leg["arrive_s"]:
            states[leg["vehicle"]] = "rebalancing" if leg["rebalancing"] else "empty"
    for rider in run.riders.iter_rows(named=True):
        since, until, off_s = rider["earliest_departure_s"], rider["pickup_s"], rider["arrival_s"]
        if until is None:
            until = rider["gives_up_s"]
        elif any(0 <= time_s - start < run.settings.stop_time for start in (until, off_s)):
            stopping.add(rider["vehicle"])
        elif until <= time_s < off_s:
            loads[rider["vehicle"]] += rider["party"]
        waiting += since <= time_s < until
    states |= {vehicle: LOADS[load - 1] for vehicle, load in loads.items()}
    states |= dict.fromkeys(stopping, "stopping")
    return Counter(states.values()) + Counter(waiting=waiting)


def assert_fits_a_phone(page):
    """At 390 px nothing scrolls sideways, and no chart is shrunk by more than a sixth."""
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function(
        "() => [...document.images].every((i) => i.naturalWidth < 1.2 * i.width)"
    )
    parts = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{parts}.filter((p) => p.scrollWidth > p.clientWidth).length") == 0
