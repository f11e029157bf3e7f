"""Small random windows, and their optimum by brute force."""

from functools import cache

import numpy as np

from taxi2.base.arrays import NOBODY
from taxi2.optimise.cuts import Cut
from taxi2.window.program import Program

AWKWARD_IDS = (
    "007",
    'a"; constraint false; %',
    "\\(1 div 0)",
    "two\nlines\r\t\x1b[31m1",
    "[bold]Zoë 出租车 🚕",
    "back\\",
    "/* ",
    "",
)

SHAPES = (
    {"riders": 0, "vehicles": 0},
    {"riders": 0},
    {"vehicles": 0},
    {"riders": 1},
    {"pairs": 0},
    {"keep": 0.15},
    {"vehicles": 1},
    {"riders": 7, "vehicles": 2, "pairs": 14, "pruned": False, "cuts": 0},
    {"riders": 7, "vehicles": 5, "pairs": 12, "cuts": 12},
)


def random_program(seed, *, riders=6, vehicles=3, pairs=6, keep=0.7, cuts=2, pruned=True):
    """A full window has every column; a pruned one a share of them, and vehicles alike."""
    rng = np.random.default_rng(seed)
    pairs = pairs if riders > 1 else 0
    first = rng.integers(max(riders, 1), size=pairs)
    second = (first + rng.integers(1, max(riders, 2), size=pairs)) % max(riders, 1)
    trip, vehicle = np.nonzero(rng.random((riders + pairs, vehicles)) < (keep if pruned else 1))

    def some(count, most):
        return tuple(sorted(rng.permutation(count)[: rng.integers(most + 1)].tolist()))

    return Program(
        time_s=int(rng.integers(-120, 3600)),
        pruned=pruned,
        rider_ids=tuple(f"r{n}" for n in range(riders)),
        penalty=rng.choice([700, 20_000], size=riders, p=[0.2, 0.8]),
        solo_cost=rng.integers(60, 600, size=riders),
        vehicle_ids=tuple(f"v{n}" for n in range(vehicles)),
        alike=rng.integers(1, 3 if pruned else 2, size=vehicles),
        pair_first=first,
        pair_second=second,
        pair_cost=rng.integers(100, 800, size=pairs),
        vehicle=vehicle,
        trip=trip,
        approach=rng.integers(-50, 400, size=len(trip)),
        cuts=tuple(Cut(some(riders, 5), some(vehicles, 2)) for _ in range(cuts)),
    )


def brute_force(program):
    """Try, for the first rider left, no trip and every column that carries them."""
    columns = [
        ({int(k), int(l)} - {NOBODY}, int(vehicle), int(cost))
        for k, l, vehicle, cost in zip(  # noqa: E741
            program.first, program.second, program.vehicle, program.cost, strict=True
        )
    ]

    @cache
    def best(left, free):
        if not left:
            return 0
        rider = min(left)
        options = [int(program.penalty[rider]) + best(left - {rider}, free)]
        for carried, vehicle, cost in columns:
            if rider in carried and carried <= left and free[vehicle]:
                fewer = tuple(n - (i == vehicle) for i, n in enumerate(free))
                options.append(cost + best(left - carried, fewer))
        return min(options)

    return best(frozenset(range(program.riders)), tuple(program.alike.tolist()))
