"""Phase 2 (Section 2.2 of the paper): the columns x_ij and y_i<k,l> of the ILP, and their costs.

This is the cost of one column alone. `implied.py` searches the millions that a window has, and
`models/taxi2.mzn` chooses among them.
"""

from taxi2.base.arrays import NEVER
from taxi2.base.compiled import compiled_inner
from taxi2.base.rows import Records, Row
from taxi2.routes.limits import HARD
from taxi2.routes.stops import FIRST_OFF_FIRST, SECOND_OFF_FIRST
from taxi2.window.lateness import Lateness, lateness_cost
from taxi2.window.trips import drive_trip, feasible_drive_s


@compiled_inner
def column_cost(
    vehicle: Row, empty_s: int, trip: Row, requests: Records, lateness: Lateness
) -> tuple[int, int]:
    """What it costs to give this vehicle this trip, or NEVER; and the drop-off order for that.

    In equation 1 it is cost_ij + cost_j, or cost_ik + cost_<k,l>: the empty drive to the first
    rider, plus the trip. The paper has no hard limits and no price on lateness, so there the
    moment at which the vehicle reaches the rider changes nothing.
    """
    least, best_order = NEVER, FIRST_OFF_FIRST
    for order in (FIRST_OFF_FIRST, SECOND_OFF_FIRST):
        cost = empty_s + feasible_drive_s(trip, order)
        if cost >= least:
            continue
        driven = drive_trip(trip, order, requests, vehicle, vehicle.time_s + empty_s)
        cost += lateness_cost(driven.first_late_s, lateness)
        cost += lateness_cost(driven.second_late_s, lateness)
        if cost < least and not driven.broken & HARD:
            least, best_order = cost, order
    return least, best_order
