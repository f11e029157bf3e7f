"""The keys that an experiment file may set, and the values that they take."""

from collections.abc import Iterable, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from taxi2.base.declarations import file_path
from taxi2.base.files import user_path
from taxi2.errors import InputError
from taxi2.inputs.keywords import CITY_OPTIONS, PATH, YES
from taxi2.settings import PRESET, SETTING_OPTIONS, nearest

# The seed is no key: an experiment has `seeds`.
SETTINGS = {n: o.kind for n, o in {"preset": PRESET, **SETTING_OPTIONS}.items() if n != "seed"}
# The first two choose among the files of a data folder. The others are those of `load_city`.
CITY = {"data": PATH, "whole_day": YES}
CITY |= {n: o.kind for n, o in CITY_OPTIONS.items() if n != "seed"}
SETTINGS["policy"] = file_path("FILE.py:NAME")
ANY = SETTINGS | CITY
# Each parameter of a user's model is a key of its own, so that it can be fixed or varied alone.
PARAM = "params."
# The columns that no list of variants may be named after. This never grows, since a file may
# already use a later key's or figure's name, as in `[variants.policy]`. There, the variants win.
_RESERVED = """
    run runs seed status city error requests served passengers_served service_pct
    unserved_patience unserved_deadline unserved_no_window unserved_penalty unserved_limit
    unserved_policy unserved_max_wait unserved_max_detour unserved_party unserved_shift
    delayed_pct delay_pct worst_delay_s mean_wait_s mean_ride_s vht_h empty_vht_h
    rebalancing_vht_h vkt_km empty_vkt_km occupancy paired_pct solve_ms_mean solve_ms_max
    solve_ms_total windows windows_proven windows_unanswered windows_greedy worst_gap_pct
    warm_up_riders warm_up_start_s warm_up_end_s preset vehicles seats placement slack max_wait
    max_detour stop_time parties window notice patience penalty warm_up solver solver_options
    prune model params time_limit search_limit deadlines matching dispatch lookahead en_route
    insert candidates time_price late_penalty late_rate reposition reposition_wait rebalance
    rebalance_horizon rebalance_share rebalance_beyond data network trips fleet default_speed
    speeds time_factor demand duration start end sample columns zones date_order timezone crs
    encoding allow_drops
"""
RESERVED = frozenset(_RESERVED.split())


def check_key(key: str, known: Iterable[str], where: str) -> None:
    """Refuse a `key` of the table `where` that is not `known`, and say what may be meant."""
    if key in known:
        return
    if key in ("seed", "seeds"):
        remedy = "Put `seeds = 5` or `seeds = [0, 3]` at the top of the file, above every table."
    elif key in ("title", "format_version"):
        remedy = "It belongs at the top of the file, above every table."
    elif key in ANY:
        remedy = f"It belongs in [{'city' if key in CITY else 'settings'}]."
    else:
        remedy = nearest(key, known)
    raise InputError(f"{where} cannot have the key {key!r}. {remedy}")


def with_params_apart(values: Mapping[str, Any]) -> dict[str, Any]:
    """The `values`, with a key for each parameter in place of `params`."""
    params = SETTING_OPTIONS["params"].checked(values.get("params")) or {}
    others = {key: value for key, value in values.items() if key != "params"}
    return others | {PARAM + name: text for name, text in params.items()}


def value_of(key: str, value: Any, folder: Path) -> Any:
    """The `value` of `key` as `Settings` or `load_city` takes it; paths start at `folder`."""
    kind = ANY[key]
    # An experiment that is given in Python may have paths.
    value = str(value) if isinstance(value, Path) else value
    if (key, value) == ("network", "generated") and not (folder / value).exists():
        return value
    if key in CITY:
        try:
            kind.parse(value)
        except ValueError:
            raise _refusal(key, value, kind.expected) from None
    elif isinstance(value, list | dict) and kind.flag_type != list[str]:
        raise _refusal(key, value, "one value")
    if kind.flag_type in (Path, list[Path]) and isinstance(value, str):
        return _path(value, folder)
    if kind.flag_type == list[Path]:
        return [_path(part, folder) for part in value]
    return str(value) if isinstance(value, date | time) else value


def _path(text: str, folder: Path) -> Path:
    if "\0" in text:
        raise InputError(
            f"{text!r} is not a usable path. Give one relative to the experiment file."
        )
    return folder / user_path(text)


def _refusal(key: str, value: object, expected: str) -> InputError:
    several = " To try several values, list them in [grid]." if isinstance(value, list) else ""
    return InputError(f"{key} must be {expected}, not {value!r}.{several}")
