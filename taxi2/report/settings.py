"""Settings as a page shows them: with their units, and apart from those that had no effect."""

from collections.abc import Iterable, Iterator

import polars as pl

from taxi2.inputs.keywords import CITY_OPTIONS
from taxi2.report.markup import plain
from taxi2.runs.run import Run
from taxi2.settings import POLICY, SETTING_OPTIONS, SOLVING

# What follows a number, for each kind of unit that an option declares.
_UNIT_WORDS = {
    "SECONDS": "s",
    "RATE": "s per s",
    "RIDES": "rides",
    "SPLITS": "splits",
    "RIDERS": "riders",
}
UNITS = {
    name: _UNIT_WORDS[option.unit]
    for name, option in (CITY_OPTIONS | SETTING_OPTIONS).items()
    if option.unit in _UNIT_WORDS
} | dict.fromkeys(("candidates", "reposition", "rebalance_share"), "per rider")
# The column of the trips that stands in place of each setting.
_OWN_TERMS = {
    "slack": "own_latest_arrival_s",
    "max_wait": "own_latest_pickup_s",
    "max_detour": "own_max_ride_s",
    "notice": "own_booked_s",
}


def with_unit(name: str, value: object) -> str:
    """The `value` of the setting `name`, and its unit if it is a number that has one."""
    if name == "candidates" and value == 0:
        return "all"
    if name in UNITS and isinstance(value, int | float):
        return f"{value:,.10g} {UNITS[name]}"
    return plain(value)


def has_own_fleet(run: Run) -> bool:
    """Whether a table, and not the seed, said where the vehicles of `run` start."""
    inputs = run.manifest["inputs"]
    # Older folders do not say it outright, but list the table among their sources.
    has_table = any(source["role"] == "fleet" for source in inputs.get("sources", ()))
    return not inputs.get("fleet_drawn", not has_table)


def speed_changes(run: Run) -> list[str]:
    """In a few words each, what made the streets of `run` slower or faster than its network's."""
    inputs = run.manifest["inputs"]
    changes = ["speeds by period"] if "speeds_sha256" in inputs else []
    if factor := inputs.get("options", {}).get("time_factor"):
        changes.append(f"streets take {factor:g} times as long")
    return changes


def unused_settings(runs: Iterable[Run]) -> dict[str, str]:
    """Each setting that had no effect on any of `runs`, with the reason."""
    first, *others = (_unused(run) for run in runs)
    return {
        name: " or ".join(dict.fromkeys(each[name] for each in (first, *others)))
        for name in first
        if all(name in each for each in others)
    }


def _unused(run: Run) -> dict[str, str]:
    reasons: dict[str, str] = {}
    for names, reason in (*_overruled_by_inputs(run), *_idle_under_policy(run)):
        for name in names:
            reasons.setdefault(name, reason)
    return reasons


def _overruled_by_inputs(run: Run) -> Iterator[tuple[list[str], str]]:
    riders, options = run.riders, run.manifest["inputs"].get("options", {})
    if has_own_fleet(run):
        drawn = any(options.get(name) for name in ("generated", "demand", "sample", "zones"))
        yield ["placement"] if drawn else ["placement", "seed"], "the fleet has its own places"
    if _is_filled(run.fleet, "own_seats"):
        yield ["seats"], "each vehicle has its own"
    for name, column in _OWN_TERMS.items():
        if _is_filled(riders, column):
            yield [name], "each rider has their own"
    if run.settings.parties and "own_party" not in riders.columns:
        yield ["parties"], "the trips have no passenger count"
    if not riders["latest_arrival_s"].count():
        yield ["deadlines", "late_penalty", "late_rate"], "no rider has a latest arrival"
    may_wait_s = riders["latest_pickup_s"] - riders["earliest_departure_s"]
    if (may_wait_s < run.settings.patience).all(ignore_nulls=False):
        yield ["patience"], "the latest pick-up comes first"


def _idle_under_policy(run: Run) -> Iterator[tuple[list[str], str]]:
    settings = run.settings
    if run.own_plans and not run.summary.windows:
        deciding = [n for n, option in SETTING_OPTIONS.items() if option.group in (SOLVING, POLICY)]
        # An own plan must still keep strict deadlines.
        deciding.remove("deadlines")
        yield ["penalty", *deciding], "your own plans decided everything"
    if settings.matching == "greedy":
        solving = [name for name, option in SETTING_OPTIONS.items() if option.group == SOLVING]
        yield [*solving, "candidates"], "greedy insertion solves no model"
    if settings.prune == "none" and settings.model is None:
        yield ["search_limit"], "nothing is pruned"
    if settings.deadlines == "strict":
        yield ["late_penalty", "late_rate"], "nobody may be late"
    if not settings.insert:
        yield ["candidates", "time_price"], "only with insert"
    if not settings.reposition:
        yield ["reposition_wait"], "only with reposition"
    if not settings.rebalance:
        yield ["rebalance_horizon", "rebalance_share", "rebalance_beyond"], "only with rebalance"


def _is_filled(table: pl.DataFrame, column: str) -> bool:
    return column in table.columns and not table[column].has_nulls()
