"""Users' models, written out or drawn at random, and one window decided under each."""

import random
import warnings
from dataclasses import replace

import numpy as np
import polars as pl

import taxi2
from taxi2.city.cells import Cells
from taxi2.dispatch.decide import decide
from taxi2.dispatch.parts import Parts
from taxi2.simulation.starting import effective, start_engine
from tests.runs.towns import grid_town

HEAD = 'include "taxi2_columns.mzn";\n'
SMALL = {"vehicles": 6, "slack": "150%", "notice": 600, "solver": "highs"}
WAIT = "array[C] of int: column_wait_s;"
NAMED = r"""array[C] of int: column_wait_s;
var int: waited = total(column_wait_s);
function var int: own_objective(var int: seconds) = seconds + waited;
output ["total(waits): \(waited) \(total(column_wait_s)) ",
        show(total([wait / 2 | wait in column_wait_s])), " \(total([true | c in C]))\n"];"""


def _soft(declarations, cost):
    text = f"{WAIT} {declarations} function var float: own_objective(var int: t) = t + {cost};"
    return text.replace("WAITS", "total(column_wait_s)")


SOFT = {
    "slack": _soft("var 0..99999: over; constraint over >= WAITS - 300;", "30 * over"),
    "steps to a cap": _soft("var 0..4: over; constraint 60 * over >= WAITS - 300;", "900 * over"),
    "float": _soft(
        r"var float: over; constraint over >= 0 /\ over >= WAITS / 3 - 100.25;", "200 * over"
    ),
    "goal": _soft(
        "var 0..9999: over; var 0..9999: under; constraint WAITS + under - over = 700;",
        "30 * over + 2 * under",
    ),
    "bonus": _soft("var 0..3: alone; constraint alone <= sum(U);", "-900 * alone"),
    "max and abs": _soft("", "30 * abs(WAITS - 700) + 90 * max(0.0, WAITS / 7 - 50.5)"),
    "tests": _soft(
        "", "sum(r in R)(-19900 * (r mod 2) * bool2int(N[r] = 1) + 70 * (not (U[r] < 1)))"
    ),
}


def town(riders=10, seed=0, **columns):
    city, draw = grid_town(riders, seed), np.random.default_rng(seed)
    columns = {
        "wheelchair": np.arange(riders) % 3 == 0,
        "rank": draw.integers(0, 4, riders),
    } | columns
    cells = Cells.of("trips", **{name: pl.Series(values) for name, values in columns.items()})
    return replace(city, riders=replace(city.riders, columns=cells))


def written(folder, text, name="mine.mzn"):
    (folder / name).write_text(text if "include" in text else HEAD + text, encoding="utf-8")
    return folder / name


def decided(model, city=None, time_s=300, **changes):
    """The decision of one window in which everybody waits, and the notices that it gave."""
    city = city or town()
    settings, solver = effective(city, taxi2.Settings(**SMALL | changes, model=model))
    engine = start_engine(city, settings)
    engine.visit(time_s)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", taxi2.errors.Taxi2Warning)
        (decision, *_) = decide(engine.state, Parts.of(settings, solver, engine.run_format))
    return decision, [str(w.message) for w in heard if "mzn" in str(w.message)]


_DATA = """
array[C] of int: column_wait_s; array[C] of int: column_empty_s; array[C] of int: column_vehicle;
array[C] of int: column_late_riders; array[C] of int: column_first; array[R] of int: rider_rank;
"""


def random_model(seed):
    """Linear, with costs of either sign and rows that bite. Leaving all unserved may be barred."""
    draw = random.Random(seed)
    n, pick = draw.randint, draw.choice
    costs = [
        f"{pick([0.5, 0.3, 2, -0.25, 1 / 3])} * total(column_wait_s)",
        f"{n(-300, 300)} * sum(M)",
        f"total([column_empty_s[c] * rider_rank[column_first[c]] / {n(1, 8)} | c in C])",
        f"sum(r in R)({n(-9000, 9000)} * rider_rank[r] * N[r])",
        f"{n(-200, 900)} * total(column_late_riders) + {n(-5, 5)}",
        f"sum(c in X where x_vehicle[c] mod 2 = 0)({n(-400, 400)} * x[c])",
    ]
    rows = [
        f"{n(2, 7)} * sum(M) <= card(R)",
        f"2 * sum(M) <= {pick([0.29, 0.5, 0.6])} * card(R)",
        f"total(column_late_riders) <= {n(0, 5)}",
        f"total(column_empty_s) < {n(100, 900)}",
        f"sum(U) >= sum(M) + {n(-1, 1)}",
        f"sum(N) = {n(7, 9)}",
        f"N[{n(1, 3)}] = 0",
        f"U[1] = U[{n(2, 9)}]",
        f"total_s >= {n(0, 90_000)}",
        f"forall(r in R where rider_rank[r] = {n(0, 3)})(U[r] = 0)",
        f"forbid([(column_vehicle[c] + column_first[c]) mod {n(2, 4)} = 0 | c in C])",
        f"forall(c in Y where cost_ik[c] > {n(50, 300)})(y[c] = 0)",
        f"let {{ var 0..{n(1, 4)}: k = sum(U) }} in k + sum(M) <= 5",
        f"total([0.1 * column_wait_s[c] - {n(5, 60)} | c in C]) <= 0",
    ]
    text = _DATA + "".join(f"constraint {row};\n" for row in draw.sample(rows, n(0, 3)))
    added = draw.sample(costs, n(0, 2))
    if n(0, 1):
        text += f"var {n(-9, 0)}..{pick(['900', '900.0'])}: over;"
        for limited in draw.sample(
            ["total(column_wait_s)", "total(column_empty_s)", "99 * sum(U)"], 2
        ):
            text += f"constraint {n(1, 7)} * over >= {limited} - {n(0, 500)};"
        added.append(f"{n(0, 90)} * over + {n(0, 40)} * max(0, total(column_wait_s) - 400)")
    if added:
        text += f"function var float: own_objective(var int: t) = t + {' + '.join(added)};"
    return text
