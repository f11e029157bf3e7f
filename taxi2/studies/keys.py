"""The keys that an experiment file may set, and the values that they take."""

from collections.abc import Iterable
from dataclasses import fields
from datetime import date, time
from pathlib import Path
from typing import Any

from taxi2.errors import InputError
from taxi2.settings import Settings, nearest

SETTINGS = ("preset", *(field.name for field in fields(Settings) if field.name != "seed"))

_TEXT = ((str,), "text in quotes")
_PATH = ((str,), "a path in quotes")
_COUNT = ((int,), "a whole number")
_TIME = ((str, int, date, time), 'a time such as "2015-12-01 08:00", or seconds')
# The keywords of `load_city`, and `data` for a data folder.
CITY: dict[str, tuple[tuple[type, ...], str]] = {
    "data": _PATH,
    "network": _PATH,
    "trips": ((str, list), "a path in quotes, or a list of those"),
    "fleet": _PATH,
    "zones": _PATH,
    "start": _TIME,
    "end": _TIME,
    "sample": ((str, int, float), 'a count such as 5000, or a share such as "10%"'),
    "columns": ((str, dict), 'a table such as { time = "when" }'),
    "default_speed": ((str,), 'a speed such as "25 mph"'),
    "demand": _COUNT,
    "duration": _COUNT,
    "date_order": _TEXT,
    "timezone": _TEXT,
    "crs": _TEXT,
    "encoding": _TEXT,
    "allow_drops": ((bool,), "true or false"),
}
ANY = (*SETTINGS, *CITY)
_PATHS = ("data", "network", "trips", "fleet", "zones", "model")


def check_key(key: str, known: Iterable[str], where: str) -> None:
    """Refuse a key that is not one of `known`, and say where it belongs or what it resembles."""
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


def value_of(key: str, value: Any, folder: Path) -> Any:
    """A value as `Settings` or `load_city` takes it. Paths are relative to `folder`."""
    if key in CITY:
        types, expected = CITY[key]
        parts = value.values() if isinstance(value, dict) else value
        mixed = isinstance(value, dict | list) and not all(isinstance(p, str) for p in parts)
        flag_for_number = isinstance(value, bool) and bool not in types
        if not isinstance(value, types) or mixed or flag_for_number or value in ("", []):
            raise _refusal(key, value, expected)
    elif isinstance(value, list | dict) and key != "solver_options":
        raise _refusal(key, value, "one value")
    if key in _PATHS and isinstance(value, str):
        return _path(value, folder)
    if key == "trips":
        return [_path(part, folder) for part in value]
    return str(value) if isinstance(value, date | time) else value


def _path(text: str, folder: Path) -> Path:
    if "\0" not in text:
        try:
            return folder / Path(text).expanduser()
        except RuntimeError:  # ~name is nobody's home folder.
            pass
    raise InputError(f"{text!r} is not a usable path. Give one relative to the experiment file.")


def _refusal(key: str, value: object, expected: str) -> InputError:
    several = " To try several values, list them in [grid]." if isinstance(value, list) else ""
    return InputError(f"{key} must be {expected}, not {value!r}.{several}")
