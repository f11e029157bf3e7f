"""Was each rider in the windows that the rider was owed, and in no others?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.files import DAMAGE, read_proof, whole
from taxi2.check.record import ContradictionError, Record, finding

_WINDOW = "window time_s"


def problems(record: Record) -> Iterator[str]:
    windows, settings, step = record.windows, record.settings, record.settings.window
    several = record.format.looks_ahead and (settings.insert or settings.dispatch == "lazy")
    purposes = ["riders"]
    if several and settings.matching != "greedy":
        purposes += ["left_out", "moves"] if settings.insert else ["left_out"]
    for fault, broken in (
        ("windows are not numbered from 1", col("window") != pl.int_range(pl.len()) + 1),
        ("a time is not a multiple of the window", col("time_s") % step != 0),
        ("the clock does not advance", col("time_s").diff() < (0 if several else 1)),
        ("the policy has no window of this purpose", ~col("purpose").is_in(purposes)),
    ):
        yield from finding("windows", fault, windows.filter(broken), _WINDOW)
    if record.own_plans:
        return

    # The first and the last tick that each rider waits for, counted in windows from second 0.
    stays_until_s = pl.min_horizontal("gives_up_s", col("withdrawn_s") - 1)
    riders = record.riders.with_row_index("rider").with_columns(
        first=(col("known_s") + step - 1) // step,
        last=col("accepted_s").fill_null(stays_until_s) // step,
        is_booking=record.is_promised,
    )
    waits = riders.filter(col("first") <= col("last"), record.barred.is_null())
    windows = windows.with_columns(
        tick=col("time_s") // step,
        opens=(col("purpose") == "riders") & pl.struct("time_s", "purpose").is_first_distinct(),
    )
    named = _named(record, several=several).join(windows, on="window")
    yield from _members(windows, named, waits)
    yield from _owed(record, windows.join(named, on="window", how="anti"), named, waits)


def _named(record: Record, *, several: bool) -> pl.DataFrame:
    """A row for each rider of each window whose proof file names them."""
    rows = []
    for number in record.windows["window"] if several else ():
        try:
            riders = whole(read_proof(record, number)["riders"], 0, len(record.riders) - 1)
        except (ContradictionError, *DAMAGE):
            # The window then counts as one for all who wait.
            continue
        rows.append((number, riders.tolist()))
    schema = {"window": pl.Int64(), "rider": pl.List(pl.get_index_type())}
    return pl.DataFrame(rows, schema, orient="row").explode("rider").unique(maintain_order=True)


def _members(windows: pl.DataFrame, named: pl.DataFrame, waits: pl.DataFrame) -> Iterator[str]:
    come = waits["first"].sort().search_sorted(windows["tick"], side="right").cast(pl.Int64)
    gone = waits["last"].sort().search_sorted(windows["tick"], side="left").cast(pl.Int64)
    wrong = (
        windows.with_columns(waiting=come - gone)
        .join(named.group_by("window").len(), on="window", how="left", maintain_order="left")
        .with_columns(waiting=pl.coalesce("len", "waiting"))
        .filter((col("riders") != col("waiting")) | (col("waiting") == 0))
    )
    shown = "window riders waiting"
    yield from finding("windows", "riders is not the number who wait", wrong, shown)

    wrong = (
        named.filter(col("purpose") != "moves")
        .join(waits, on="rider", how="left")
        .filter(~col("tick").is_between("first", "last").fill_null(False))
    )
    yield from finding("windows", "a window's rider does not wait", wrong.sort("window"), _WINDOW)


def _owed(
    record: Record, for_all: pl.DataFrame, named: pl.DataFrame, waits: pl.DataFrame
) -> Iterator[str]:
    """A walk-up is owed the first `riders` window of every tick.

    A booking is owed any one at its first tick, and at every tick from the notice on.
    """
    step = record.settings.window
    near = (col("earliest_departure_s") - record.settings.notice + step - 1) // step
    # Beside the first tick, a rider is owed all from `again` on.
    again = pl.max_horizontal(col("first") + 1, pl.when("is_booking").then(near))
    waits = waits.with_columns(again=again.clip(upper_bound=col("last") + 1))

    ticks = for_all.filter("opens")["tick"].sort()

    def before(tick: pl.Series) -> pl.Series:
        return ticks.search_sorted(tick, side="left").cast(pl.Int64)

    with_all = before(waits["first"] + 1) - before(waits["first"])
    with_all += before(waits["last"] + 1) - before(waits["again"])
    by_name = (
        named.filter(~col("tick").is_in(ticks.implode()), purpose="riders")
        .join(waits, on="rider")
        .filter(
            col("opens") | col("is_booking"),
            (col("tick") == col("first")) | col("tick").is_between("again", "last"),
        )
        .group_by("rider")
        .agg(by_name=col("tick").n_unique())
    )
    wrong = (
        waits.with_columns(with_all=with_all)
        .join(by_name, on="rider", how="left", maintain_order="left")
        .filter(col("with_all") + col("by_name").fill_null(0) < col("last") - col("again") + 2)
    )
    yield from finding("windows", "a window is missing while a rider waits", wrong, "request_id")
