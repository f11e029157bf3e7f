"""The TAXI2 paper in one file, under its own symbols and section numbers.

    .venv/bin/python examples/paper.py

It serves a small generated town, and leaves each window's .dzn in runs/paper/. With no pruning and
no options, it is for reading: `taxi2 run` solves the same windows for a whole city.
Times and costs are whole seconds.
"""

import json
from dataclasses import dataclass
from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

# From taxi2 come only a town, the model's file, and HiGHS, which not every MiniZinc has.
from taxi2.base.files import MODELS
from taxi2.city.generated import generate_demand, grid_network
from taxi2.solvers.for_bindings import highs

# isort: split
import minizinc  # Imported before taxi2, it would warn of a MiniZinc that is not on the PATH.

SLACK_PCT = 50  # Section 3.2: the time allowed beyond the direct drive.
# The paper does not give these three. They are taxi2's defaults.
WINDOW_S = 30  # The time between decisions.
NOTICE_S = 120  # How long before the earliest departure a rider is known.
PENALTY_S = 20_000  # c_n, the cost of leaving a rider unserved in a window.
OUT = Path("runs/paper")


# Section 2.2: the road network G, the travel times w(u, v), riders and vehicles.

G = grid_network(8, 8)
EDGE_TIMES = csr_array((G.time_s, (G.tail, G.head)))
w: list[list[int]] = np.ceil(csgraph.dijkstra(EDGE_TIMES)).astype(int).tolist()


@dataclass(frozen=True)
class Rider:
    id: str
    o: int  # The origin, a node of G.
    d: int  # The destination.
    t_ed: int  # The earliest departure.

    @property
    def t_la(self) -> int:
        """The latest arrival: the earliest arrival, plus the slack."""
        direct = w[self.o][self.d]
        return self.t_ed + direct + direct * SLACK_PCT // 100


@dataclass(eq=False)
class Vehicle:
    id: str
    location: int  # l_i: where it is parked, or will be after its trip.
    free_at: int = 0


@dataclass(frozen=True)
class Trip:
    """One rider alone, or a pair: all board, and then all alight."""

    boarding: tuple[Rider, ...]
    alighting: tuple[Rider, ...]

    @property
    def nodes(self) -> list[int]:
        return [r.o for r in self.boarding] + [r.d for r in self.alighting]

    @property
    def cost(self) -> int:
        """cost_j or cost_<k,l>: the driving from the first pick-up. Waiting is not driving."""
        return sum(w[u][v] for u, v in pairwise(self.nodes))

    def arrivals(self, node: int, time: int) -> dict[Rider, int]:
        """When each rider arrives, in a vehicle that leaves `node` at `time`."""
        for r in self.boarding:
            node, time = r.o, max(time + w[node][r.o], r.t_ed)  # An early vehicle waits.
        arrivals = {}
        for r in self.alighting:
            node, time = r.d, time + w[node][r.d]
            arrivals[r] = time
        return arrivals


# Sections 2.1 and 2.2, Phase 1: the match graph.


def feasible_pairs(R: list[Rider]) -> list[Trip]:
    """F: each <j, k>, with j boarding first, that a drop-off order brings in on time."""
    F = []
    for j, k in permutations(R, 2):
        on_time = []
        for trip in Trip((j, k), alighting=(j, k)), Trip((j, k), alighting=(k, j)):
            # No vehicle is chosen yet, so the trip starts at j's door as soon as j can leave.
            if all(time <= r.t_la for r, time in trip.arrivals(j.o, j.t_ed).items()):
                on_time.append(trip)
        if on_time:
            F.append(min(on_time, key=lambda trip: trip.cost))  # The cheaper feasible order.
    return F


# Section 2.2, Phase 2: the ILP. Equation 1 and constraints (1) to (10) are in models/taxi2.mzn.


def solve_window(
    now: int, R: list[Rider], D: list[Vehicle], F: list[Trip], solver: minizinc.Solver
) -> tuple[dict[Vehicle, Trip], int]:
    """The trip of each vehicle that gets one, and the optimal value of equation 1."""
    solos = [Trip(boarding=(j,), alighting=(j,)) for j in R]
    X = list(product(D, solos))  # x_ij: vehicle i takes rider j alone.
    Y = list(product(D, F))  # y_i<k,l>: vehicle i takes the pair <k, l>.
    data = {
        "rider_id": [j.id for j in R],
        "cost_j": [solo.cost for solo in solos],
        "c_n": [PENALTY_S] * len(R),
        "vehicle_id": [i.id for i in D],
        # MiniZinc counts from 1.
        "pair_k": [1 + R.index(pair.boarding[0]) for pair in F],
        "pair_l": [1 + R.index(pair.boarding[1]) for pair in F],
        "cost_kl": [pair.cost for pair in F],
        "x_vehicle": [1 + D.index(i) for i, _ in X],
        "x_rider": [1 + solos.index(solo) for _, solo in X],
        "y_vehicle": [1 + D.index(i) for i, _ in Y],
        "y_pair": [1 + F.index(pair) for _, pair in Y],
        # The empty drives. Service is flexible: nothing asks that the vehicle comes in time.
        "cost_ij": [w[i.location][solo.nodes[0]] for i, solo in X],
        "cost_ik": [w[i.location][pair.nodes[0]] for i, pair in Y],
    }
    no_pruning = {"pruned": False, "alike": [1] * len(D), "cut_riders": [], "cut_vehicles": []}
    items = {"format_version": 1, "time_s": now, **data, **no_pruning}.items()
    dzn = OUT / f"{now:04}.dzn"
    dzn.write_text("".join(f"{name} = {json.dumps(value)};\n" for name, value in items))

    instance = minizinc.Instance(solver, minizinc.Model(MODELS / "taxi2.mzn"))
    instance.add_file(dzn, parse_data=False)
    result = instance.solve()
    assert result.status == minizinc.Status.OPTIMAL_SOLUTION
    columns = zip(X + Y, result["x"] + result["y"], strict=True)
    return dict(column for column, chosen in columns if chosen), result["objective"]


# Section 2.3: rolling windows under snapshot optimality, with Eager dispatch.


def simulate(
    riders: list[Rider], fleet: list[Vehicle], solver: minizinc.Solver
) -> tuple[dict[Rider, int], int]:
    """Serve every rider. Return when each arrives, and how long the fleet drives in all."""
    arrivals: dict[Rider, int] = {}
    now = driven = 0
    while len(arrivals) < len(riders):
        # The known riders who have no vehicle yet, from any window, and the idle vehicles.
        R = [r for r in riders if r.t_ed - NOTICE_S <= now and r not in arrivals]
        D = [i for i in fleet if i.free_at <= now]
        if R and D:
            F = feasible_pairs(R)  # Phase 1
            trips, objective = solve_window(now, R, D, F, solver)  # Phase 2
            print(f"At {now} s: |R| = {len(R)}, |D| = {len(D)}, |F| = {len(F)}, cost {objective:,}")
            # An assignment is final, and its vehicle leaves at once. The others stay parked.
            for i, trip in trips.items():
                arrivals |= trip.arrivals(i.location, now)
                driven += w[i.location][trip.nodes[0]] + trip.cost
                last = trip.alighting[-1]
                i.location, i.free_at = last.d, arrivals[last]
        now += WINDOW_S
    return arrivals, driven


# Section 3: an experiment, with vehicles on random nodes, and the figures of Table 1.


def main() -> None:
    demand = generate_demand(G, riders=50, duration_s=150)
    departures = NOTICE_S + demand.earliest_departure_s  # The first riders are known at second 0.
    requests = np.column_stack([demand.origin, demand.destination, departures])
    riders = [Rider(f"r{n}", o, d, t_ed) for n, (o, d, t_ed) in enumerate(requests.tolist())]
    starts = np.random.default_rng(1).choice(len(G), size=30).tolist()
    fleet = [Vehicle(f"v{n}", node) for n, node in enumerate(starts)]
    OUT.mkdir(parents=True, exist_ok=True)
    with highs() as solver:
        arrivals, driven = simulate(riders, fleet, solver)

    late = [max(0, arrivals[r] - r.t_la) for r in riders]
    allowed = [r.t_la - r.t_ed for r in riders]
    print(f"Delayed {np.count_nonzero(late) / len(riders):.1%}")
    print(f"Delay   {sum(late) / sum(allowed):.2%}")  # The paper gives no formula; this is ours.
    print(f"Service {len(arrivals) / len(riders):.0%}")
    print(f"VHT     {driven / 3600:.2f}")


if __name__ == "__main__":
    main()
