"""Why a rider went unserved. The last window that the rider waited for decides it."""

import numpy as np

from taxi2.arrays import NEVER, Ints
from taxi2.routes.routes import Fleet
from taxi2.settings import Settings
from taxi2.window.implied import Lateness

REASONS = ("no_window", "patience", "deadline", "penalty", "limit", "policy")
NO_WINDOW, PATIENCE, DEADLINE, PENALTY, LIMIT, POLICY = range(len(REASONS))


def without_vehicle(fleet: Fleet, settings: Settings) -> Ints:
    """Each rider's reason if no vehicle is left over: whichever runs out first."""
    requests = fleet.requests
    spare_s = requests.latest_arrival_s - requests.direct_s - requests.earliest_departure_s
    in_a_hurry = (settings.deadlines == "strict") & (spare_s <= settings.patience)
    return np.where(in_a_hurry, DEADLINE, PATIENCE)


def beside_idle(
    fleet: Fleet, riders: Ints, idle: Ints, now_s: int, settings: Settings, *, proven: bool
) -> Ints:
    """The reasons of riders whose last window left vehicles idle on the nodes `idle`."""
    leaving = fleet.requests[riders]
    fetch = fleet.times.matrix_to(leaving.origin, idle).min(axis=1).astype(np.int64)
    late = now_s + fetch + leaving.direct_s - leaving.latest_arrival_s
    strict = settings.deadlines == "strict"
    price = Lateness(strict, settings.late_penalty, settings.late_rate).cost(late)
    dear = fetch + leaving.direct_s + price >= settings.penalty
    return np.select(
        [strict & (price >= NEVER), dear], [DEADLINE, PENALTY], POLICY if proven else LIMIT
    )
