"""Each street's time in each period of the day, learnt from the rides that the trips recorded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arguments import as_python, whole_number
from taxi2.base.arrays import NOT_GIVEN, Bools, Floats, Ints
from taxi2.base.files import atomic, user_path, write_csv
from taxi2.base.forks import refuse_broken_fork
from taxi2.base.progress import step
from taxi2.city.network import Network
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.inputs.traffic.effects import Effects
from taxi2.inputs.traffic.fit import Rides, fit, routes
from taxi2.inputs.traffic.tables import check_size, time_of_day

_LEAST_RIDES, _SHORTEST_S, _ABSURD = 20, 10, 5
_PLAUSIBLE_FACTORS = (0.2, 20)
# How far logarithms of times are expected to stray by the kinds of `Effects`: over the day from
# the network's own, and in a period from the day's.
_DAY_SPREADS, _PERIOD_SPREADS = (0.5, 0.15, 0.1, 0.15, 0.15), (0.3, 0.15, 0.15, 0.3, 0.2)
_DAY_ROUNDS, _PERIOD_ROUNDS = 6, 3
# Rides this near a period count in it with this weight.
_NEAR_S, _NEAR_WEIGHT = 3600, 0.3
# A period with fewer rides takes its general pace partly from others.
_ENOUGH = 50
_RIDES_A_FIT = 150_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """What `estimate_speeds` found.

    Attributes:
        network: The streets that the times are for.
        table: start, from, to, travel_time, and the period's rides that were fitted along that
            street. It serves as the `speeds` of `load_city`.
        errors: A row for each period and a last one for all, with the median errors over the
            held-out rides.
        left_out: How many absurd records were left out, by reason.
    """

    network: Network
    table: pl.DataFrame
    errors: pl.DataFrame
    left_out: dict[str, int]

    def save(self, path: Path | str) -> None:
        """Write the table as .csv or .parquet."""
        check_table_path(path := user_path(path))
        if path.suffix.lower() == ".csv":
            write_csv(path, self.table)
        else:
            with atomic(path) as scratch:
                self.table.write_parquet(scratch)

    def save_map(self, path: Path | str) -> None:
        """Draw the speeds of up to four periods to a PNG, PDF or SVG file."""
        from taxi2.inputs.traffic.drawing import save_speed_map

        save_speed_map(user_path(path), self.network, self.table, self.errors)

    def __repr__(self) -> str:
        return f"Estimate({self.errors.height - 1} periods, {len(self.network.tail):,} streets)"


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path} must end in .csv or .parquet.")


def estimate_speeds(
    city: City, *, period: int = 3600, holdout: float = 0.2, seed: int = 0
) -> Estimate:
    """Learn street times from a city whose trips have drop-off times or durations.

    Args:
        city: From `load_city`. Trips of several days are pooled by their time of day.
        period: The length of a period, in seconds.
        holdout: The share of the rides that is kept out of the fit, to measure its error.
        seed: Decides which those are.
    """
    refuse_broken_fork()
    period = whole_number("The period, in seconds,", period, 300, DAY_S)
    random = np.random.default_rng([whole_number("The seed", seed, 0, 2**64 - 1), 104])
    if type(holdout := as_python(holdout)) not in (int, float) or not 0 <= holdout <= 0.5:
        raise InputError(f"--holdout must be a share from 0 to 0.5, not {holdout!r}.")
    network = city.network
    rides, second, free_s, left_out = _usable(city, period)
    held = random.permutation(len(second)) < round(holdout * len(second))
    slot = second // period
    slots = np.unique(slot)
    check_size(len(slots), network, "The table")
    pace = _paces(rides.duration_s[~held] / free_s[~held], second[~held], slots, period)
    # With each period's general pace taken out, rides of different periods can be compared.
    even = Rides(rides.origin, rides.destination, rides.duration_s / pace[slot])
    effects, fitted_s, columns = Effects(network), np.empty(len(second)), []
    with step("Estimating speeds") as tell:
        rows = _at_most(np.flatnonzero(~held))
        design = effects.design(_DAY_SPREADS)
        day_s = fit(network, network.time_s, design, even[rows], np.ones(len(rows)), _DAY_ROUNDS)
        design = effects.design(_PERIOD_SPREADS)
        for done, now in enumerate(slots, 1):
            apart = _apart(second, now, period)
            rows = _at_most(np.flatnonzero(~held & (apart <= _NEAR_S)))
            weight = np.where(slot[rows] == now, 1, _NEAR_WEIGHT)
            time_s = day_s
            if len(rows):
                time_s = fit(network, day_s, design, even[rows], weight, _PERIOD_ROUNDS)
            # The loss aims at the typical ride, but a fleet's work is the sum, with its long tail.
            rows = np.union1d(np.flatnonzero(slot == now), _nearest(apart, ~held))
            taken, seen, own = routes(network, time_s, rides[rows]), ~held[rows], slot[rows] == now
            scale = even.duration_s[rows][seen].sum() / (taken @ time_s)[seen].sum()
            time_s = np.round(time_s * scale * pace[now], 3)
            fitted_s[rows[own]] = (taken @ time_s)[own]
            columns.append((time_s, (taken.T @ (seen & own).astype(float)).astype(np.int64)))
            tell(done / len(slots))
    ends = {"from": network.node_ids[network.tail], "to": network.node_ids[network.head]}
    table = pl.concat(
        pl.DataFrame({"start": time_of_day(start), **ends, "travel_time": time_s, "rides": count})
        for start, (time_s, count) in zip(_starts(slots, period), columns, strict=True)
    )
    guesses = {"free_flow": free_s, "one_factor": free_s * pace[slot], "streets": fitted_s}
    groups = {time_of_day(now * period): slot == now for now in slots} | {"all": slot >= 0}
    errors = pl.DataFrame(
        [
            {"period": name, **_errors(rides.duration_s, guesses, its, held)}
            for name, its in groups.items()
        ],
        schema_overrides=dict.fromkeys([*guesses, "total"], pl.Float64),
    )
    return Estimate(network=network, table=table, errors=errors, left_out=left_out)


def _usable(city: City, period: int) -> tuple[Rides, Ints, Floats, dict[str, int]]:
    """The rides that make sense, their seconds of the day and network times, and the others."""
    riders, network = city.riders, city.network
    if riders.duration_s is None:
        raise InputError(
            "The trips have no drop-off times or durations to learn speeds from. If they have, "
            "name the column with --columns dropoff_time=COLUMN or --columns duration=COLUMN."
        )
    rides = Rides(riders.origin, riders.destination, riders.duration_s.astype(np.float64))
    second = (riders.earliest_departure_s + riders.day_second) % DAY_S
    parts = np.array_split(np.arange(len(riders)), -(-len(riders) // _RIDES_A_FIT))
    free_s = np.concatenate(
        [routes(network, network.time_s, rides[part]) @ network.time_s for part in parts]
    )
    missing = riders.duration_s == NOT_GIVEN
    timed = (rides.duration_s >= _SHORTEST_S) & (free_s > 0)
    ratio, keep = rides.duration_s / np.maximum(free_s, 1e-9), timed
    if timed.any():
        usual = float(np.median(ratio[timed]))
        if not _PLAUSIBLE_FACTORS[0] <= usual <= _PLAUSIBLE_FACTORS[1]:
            raise InputError(
                f"The recorded rides take {usual:.3g} times as long as on the network. Check that "
                "both are in seconds; a column of minutes needs `min` in its name."
            )
        slot = second // period
        ratio /= _paces(ratio[timed], second[timed], np.unique(slot), period)[slot]
        keep = timed & (ratio > 1 / _ABSURD) & (ratio < _ABSURD)
    counts = {
        "no drop-off time, or one before the pick-up": missing,
        f"under {_SHORTEST_S} s, or no way to drive": ~timed & ~missing,
        f"over {_ABSURD} times as fast as is usual then": timed & ~keep & (ratio < 1),
        f"over {_ABSURD} times as slow as is usual then": timed & ~keep & (ratio > 1),
    }
    left_out = {reason: int(rows.sum()) for reason, rows in counts.items() if rows.any()}
    if keep.sum() < _LEAST_RIDES:
        why = "".join(f" Left out: {count:,} with {reason}." for reason, count in left_out.items())
        raise InputError(
            f"Only {keep.sum():,} trips have a usable duration.{why} Give at least {_LEAST_RIDES}."
        )
    return rides[np.flatnonzero(keep)], second[keep], free_s[keep], left_out


def _apart(second: Ints, slot: int, period: int) -> Ints:
    """How far each second of the day is from that period, round the clock; 0 within it."""
    first, last = slot * period, min((slot + 1) * period, DAY_S) - 1
    outside = np.minimum((first - second) % DAY_S, (second - last) % DAY_S)
    return np.where(second // period == slot, 0, outside)


def _nearest(apart: Ints, among: Bools) -> Ints:
    """The period's own rides, and if those are few, the nearest others."""
    rows = np.flatnonzero(among)
    enough = min(_ENOUGH, len(rows)) - 1
    return np.flatnonzero(among & (apart <= np.partition(apart[rows], enough)[enough]))


def _paces(ratio: Floats, second: Ints, slots: Ints, period: int) -> Floats:
    """By period of the day, the median of recorded time over the network's time."""
    pace, every = np.ones(DAY_S // period + 1), np.ones(len(ratio), np.bool_)
    for slot in slots:
        pace[slot] = np.median(ratio[_nearest(_apart(second, slot, period), every)])
    return pace


def _at_most(rows: Ints) -> Ints:
    return rows[:: len(rows) // _RIDES_A_FIT + 1]


def _starts(slots: Ints, period: int) -> Ints:
    """A stretch of the day with no rides is split between the periods on either side."""
    gap = (slots * period - np.minimum((np.roll(slots, 1) + 1) * period, DAY_S)) % DAY_S
    return (slots * period - gap // 2 * (len(slots) > 1)) % DAY_S


def _errors(
    recorded_s: Floats, guesses: dict[str, Floats], its: Bools, held: Bools
) -> dict[str, Any]:
    test = its & held
    row: dict[str, Any] = {
        "fitted": int((its & ~held).sum()),
        "held_out": int(test.sum()),
        "factor": recorded_s[its].sum() / guesses["free_flow"][its].sum(),
    }
    if not test.any():
        return row | dict.fromkeys([*guesses, "total"])
    row |= {name: np.median(np.abs(s[test] / recorded_s[test] - 1)) for name, s in guesses.items()}
    return row | {"total": guesses["streets"][test].sum() / recorded_s[test].sum() - 1}
