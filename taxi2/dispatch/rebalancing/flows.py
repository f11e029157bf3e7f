"""How many vehicles should leave each zone for each other now: a flow over zones and time steps.

A vehicle in a zone at a step can stay, move to another zone, or be taken by a rider. The LP weighs
the driving against the riders. Only its first step is carried out, and then it is solved again.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.special import pdtrc

from taxi2.base.arrays import NOBODY, Floats, Ints
from taxi2.dispatch.rebalancing.forecast import STEPS, Forecast

# A zone's nth vehicle should be there by the step in which it has this chance of being needed.
_DUE_CHANCE = 0.4
# Chances are rounded to powers of the first, and left out under the second, to keep the LP small.
_CHANCE_RATIO, _LEAST_CHANCE = 0.7, 0.15
# Of two equal moves the later is chosen, since the forecast may change meanwhile.
_LATER_SAVES = 0.02


class _Needs(NamedTuple):
    """So many vehicles are due in a zone at a step, and each has this chance of getting a rider."""

    zone: Ints
    step: Ints
    vehicles: Ints
    chance: Floats


def flows_now(forecast: Forecast, drive_s: Ints, worth_s: float) -> Floats:
    """[from zone, to zone], where a rider is worth `worth_s` of driving in an average zone."""
    zones, needs = len(drive_s), _needs(forecast)
    # Where riders wait long, one more vehicle is likelier to save one. Where they do not, they
    # would mostly share a ride or be fetched from next door.
    zone_worth_s = worth_s * forecast.relative_wait**2
    place = np.arange(zones * STEPS).reshape(zones, STEPS)

    # A drive that outlasts the forecast arrives in its last step, which stands for all later time.
    lasts = np.rint(drive_s / forecast.step_s).clip(1, STEPS - 1).astype(np.int64)
    can_pay = (drive_s < zone_worth_s) & np.isin(np.arange(zones), needs.zone)
    np.fill_diagonal(can_pay, val=False)
    has_vehicles = forecast.supply.cumsum(axis=1) >= 0.5
    ends_in_time = np.arange(STEPS) + lasts[:, :, None] < STEPS
    start, goal, step = np.nonzero(can_pay[:, :, None] & has_vehicles[:, None, :] & ends_in_time)

    # Each kind of arc has a tail, a head, a cost and a capacity.
    move_cost = drive_s[start, goal] * (1 - _LATER_SAVES * step)
    moves = place[start, step], place[goal, step + lasts[start, goal]], move_cost, np.inf
    stays = place[:, :-1].ravel(), place[:, 1:].ravel(), 0, np.inf
    reward = zone_worth_s[needs.zone] * needs.chance
    rides = place[needs.zone, needs.step], NOBODY, -reward, needs.vehicles
    arcs = (np.broadcast_arrays(*kind) for kind in (moves, stays, rides))
    tail, head, cost, capacity = map(np.concatenate, zip(*arcs, strict=True))

    flows, now = np.zeros((zones, zones)), np.flatnonzero(step == 0)
    if len(now):
        flow = _cheapest_flow(tail, head, cost, capacity, forecast.supply.ravel())
        flows[start[now], goal[now]] = flow[now]
    return flows


def _cheapest_flow(
    tail: Ints, head: Ints, cost: Floats, capacity: Floats, supply: Floats
) -> Floats:
    """No more may leave a place than arrives there or comes free there."""
    arc, arrives = np.arange(len(tail)), head != NOBODY
    shape = len(supply), len(arc)
    leaving = coo_array((np.ones(len(arc)), (tail, arc)), shape=shape)
    arriving = coo_array((np.ones(len(arc))[arrives], (head[arrives], arc[arrives])), shape=shape)
    rows = LinearConstraint((leaving - arriving).tocsc(), ub=supply)
    # With no whole-number variable, this is HiGHS's simplex.
    solved = milp(cost, constraints=rows, bounds=Bounds(0, capacity), options={"presolve": False})
    # Staying is always feasible, so only numerical trouble gives no answer.
    return np.zeros(len(arc)) if solved.x is None else np.asarray(solved.x)


def _needs(forecast: Forecast) -> _Needs:
    """Walk-ups come as a Poisson process, and bookings for certain."""
    expected = forecast.walk_ups.cumsum(axis=1)
    most = int(expected.max() + 3 * np.sqrt(expected.max()) + 2)
    # [zone, step, n]: the chance that more than n walk-ups have come by the end of the step.
    chance = pdtrc(np.arange(most), expected[:, :, None])
    zone, nth = np.nonzero(chance[:, -1] >= _LEAST_CHANCE)
    step = (chance[zone, :-1, nth] < _DUE_CHANCE).sum(axis=1)
    power = np.rint(np.log(chance[zone, -1, nth]) / np.log(_CHANCE_RATIO)).astype(np.int64)

    counts = np.zeros((len(expected), STEPS, power.max(initial=0) + 1), np.int64)
    np.add.at(counts, (zone, step, power), 1)
    counts[:, :, 0] += forecast.bookings.astype(np.int64)
    zone, step, power = np.nonzero(counts)
    return _Needs(
        zone, step, counts[zone, step, power], np.power(_CHANCE_RATIO, power, dtype=float)
    )
