"""Read a model's costs and rows off a full window. Pruning and the check both begin here."""

from collections.abc import Mapping
from pathlib import Path

from taxi2.base.budget import Budget
from taxi2.modelling.flattening import flatten, linear_of
from taxi2.modelling.skeleton import NotPrunableError, Skeleton
from taxi2.modelling.whole_numbers import WholeModel, whole_model
from taxi2.window.dzn import literals
from taxi2.window.program import Program


def read_model(
    executable: Path,
    skeleton: Skeleton,
    window: Program,
    own_data: Mapping[str, str],
    budget: Budget,
    *,
    traced: bool = False,
) -> WholeModel:
    """`window` lists every column. Raises NotPrunableError unless the model is linear on it."""
    if skeleton.obstacle:
        raise NotPrunableError(*skeleton.obstacle)
    count, alone = len(window.trip), int(window.trip.searchsorted(window.riders))
    sets = {"X": f"1..{alone}", "Y": f"1..{count - alone}"}
    data = {name: value for name, value in sets.items() if name in skeleton.data}
    data |= {**literals(window, skeleton.data), **own_data}
    text = "".join(f"{name} = {value};\n" for name, value in data.items())

    flat = flatten(executable, skeleton, text, budget, traced=traced)
    total_slot = 2 * window.riders + len(window.pair_cost)
    slots = total_slot + 1 + count * skeleton.by_column
    linear = linear_of(flat, skeleton, total_slot)
    return whole_model(linear, window, slots, skeleton.objective_place)
