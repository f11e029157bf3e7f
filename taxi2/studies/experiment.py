"""An experiment file: what is fixed, what is varied, and the seeds."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from taxi2.base.files import user_path
from taxi2.errors import InputError
from taxi2.settings import SETTING_OPTIONS, Settings, python_value
from taxi2.simulation.policy import Policy, checked
from taxi2.studies import keys
from taxi2.studies.policies import PolicyLoader

FORMAT_VERSION = 1
MAX_RUNS = 10_000
_TOP = ("format_version", "title", "seeds", "city", "settings", "grid", "variants")

Label = str | int | float | bool


@dataclass(frozen=True)
class Choice:
    """One value of a grid's key, or one named variant, and the keys that it sets."""

    label: Label
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Axis:
    """A key of the grid, or a list of variants. It is a column of the sweep's tables."""

    name: str
    choices: tuple[Choice, ...]

    @property
    def sets(self) -> set[str]:
        return {key for choice in self.choices for key in choice.values}


@dataclass(frozen=True)
class Combination:
    """One choice from every axis. It is run once a seed."""

    labels: Mapping[str, Label]
    settings: Settings
    city: Mapping[str, Any]
    policy: Policy | None = None


@dataclass(frozen=True)
class Experiment:
    """A file that was read. `fixed` has the keys of [city] and of [settings]."""

    path: Path
    title: str
    seeds: tuple[int, ...]
    fixed: Mapping[str, Any]
    axes: tuple[Axis, ...]
    policies: PolicyLoader = field(default_factory=PolicyLoader, compare=False)

    def with_flags(self, *, seeds: int | Sequence[int] | None = None, **flags: Any) -> "Experiment":
        """The experiment with the flags that are not None in place of its fixed values."""
        given = {key: python_value(value) for key, value in flags.items() if value is not None}
        given = keys.with_params_apart(given)
        if "data" in given and {"network", "trips"} <= given.keys():
            raise InputError("--data cannot go with both --network and --trips. Leave it out.")
        replaced = set(given)
        if "data" in given and any("network" in axis.sets for axis in self.axes):
            replaced.add("network")
        if "data" in given and "network" in self.fixed:
            replaced |= {"network", "trips"}
        if "trips" in given:
            replaced |= {"demand", "duration"}
        for axis in self.axes:
            for key in sorted(axis.sets & replaced):
                flag = key if key in given else "data" if key in ("network", "trips") else "trips"
                flag = flag.replace("solver_options", "solver-option").replace(keys.PARAM, "param ")
                raise InputError(f"{self.path} varies {key}, so --{flag} cannot fix it. Drop one.")
        kept = {key: value for key, value in self.fixed.items() if key not in replaced}
        chosen = self.seeds if seeds is None else _seeds(seeds)
        return replace(self, seeds=chosen, fixed=kept | given)

    def combinations(self) -> list[Combination]:
        """Every combination, in the file's order, each with its settings checked."""
        count = math.prod(len(axis.choices) for axis in self.axes) * len(self.seeds)
        if count > MAX_RUNS:
            raise InputError(
                f"{self.path} asks for {count:,} runs; a sweep takes {MAX_RUNS:,}. Split it."
            )
        return [self._combine(row) for row in itertools.product(*(a.choices for a in self.axes))]

    def _combine(self, choices: Sequence[Choice]) -> Combination:
        labels = {axis.name: choice.label for axis, choice in zip(self.axes, choices, strict=True)}
        values = dict(self.fixed)
        for choice in choices:
            values |= choice.values
        city = {key: values.pop(key) for key in keys.CITY if key in values}
        params = [key for key in values if key.startswith(keys.PARAM)]
        values["params"] = {key.removeprefix(keys.PARAM): values.pop(key) for key in params}
        with blaming(self.path, labels):
            if "fleet" in city and "vehicles" in values:
                raise InputError("vehicles cannot go with fleet, which lists them. Give one.")
            given = values.pop("policy", None)
            settings, policy = self.policies.settings_and_policy(values, given)
            return Combination(labels, settings, city, checked(policy, settings))


@contextmanager
def blaming(path: Path, labels: Mapping[str, Label] | None = None) -> Iterator[None]:
    """Put the file's name, and the combination at fault, before an input error."""
    try:
        yield
    except InputError as error:
        where = "".join(f", {name} = {label}" for name, label in (labels or {}).items())
        raise InputError(f"{path}{where}: {error}") from error


def read_experiment(source: str | Path | Mapping[str, Any]) -> Experiment:
    """Read a file, or take its tables from a dict. Check the keys and the shape of their values."""
    path = Path("The experiment") if isinstance(source, Mapping) else user_path(source)
    document = source if isinstance(source, Mapping) else _document(path)
    with blaming(path):
        version = document.get("format_version", FORMAT_VERSION)
        if type(version) is not int or version < 1:
            raise InputError(f"format_version must be {FORMAT_VERSION}, not {version!r}.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"its format version {version} is from a newer taxi2; this one reads up to "
                f"{FORMAT_VERSION}. Upgrade taxi2."
            )
        for key in document:
            if key == "seed":
                raise InputError("the top level cannot have the key 'seed'. Did you mean 'seeds'?")
            keys.check_key(key, _TOP, "the top level")
        title = document.get("title", path.stem)
        if not isinstance(title, str):
            raise InputError(f"title must be text in quotes, not {title!r}.")
        fixed: dict[str, Any] = {}
        for part, known in (("city", keys.CITY), ("settings", keys.SETTINGS)):
            fixed |= _values(document.get(part, {}), known, f"[{part}]", path.parent)
        axes: list[Axis] = []
        for part in document:
            if part in ("grid", "variants"):
                read = _grid_axis if part == "grid" else _variants_axis
                listed = _table(document[part], f"[{part}]")
                for name, choices in listed.items():
                    if (part, name) == ("grid", "params") and isinstance(choices, dict):
                        axes += [_param_axis(*param) for param in choices.items()]
                    else:
                        axes.append(read(name, choices, path.parent))
        for first, second in itertools.combinations(axes, 2):
            if both := first.sets & second.sets:
                raise InputError(
                    f"{min(both)} is varied twice, by {first.name} and by {second.name}. "
                    "Vary it in one place."
                )
            if first.name == second.name:
                raise InputError(f"two things that it varies are called {first.name}. Rename one.")
        return Experiment(path, title, _seeds(document.get("seeds", 1)), fixed, tuple(axes))


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give an experiment file, such as "
            "experiments/table1.toml."
        ) from error
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Mend it; text such as "20%" needs quotes.'
        ) from None


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of keys, not {value!r}.")
    return value


def _values(table: object, known: Iterable[str], where: str, folder: Path) -> dict[str, Any]:
    values = _table(table, where)
    for key in values:
        keys.check_key(key, known, where)
    return keys.with_params_apart({k: keys.value_of(k, v, folder) for k, v in values.items()})


def _grid_axis(key: str, listed: object, folder: Path) -> Axis:
    keys.check_key(key, keys.ANY, "[grid]")
    if not isinstance(listed, list) or not listed:
        raise InputError(f"{key} in [grid] must be a list of one or more values.")
    choices: dict[str, Choice] = {}
    for written in listed:
        value = keys.value_of(key, written, folder)
        if key == "policy" and not isinstance(written, str | Path):
            raise InputError("policy in [grid] takes FILE.py:NAME. Put others in named variants.")
        label = written if isinstance(written, Label) else str(written)
        if keys.ANY[key].respelt:
            # 0.2 and "20%" are one slack, and get one name.
            label = SETTING_OPTIONS[key].checked(value)
        if str(label) in choices:
            raise InputError(f"{key} in [grid] has {label} twice. List each value once.")
        choices[str(label)] = Choice(label, keys.with_params_apart({key: value}))
    return Axis(key, tuple(choices.values()))


def _param_axis(name: str, listed: object) -> Axis:
    """Its column has the parameter's name, unless a setting or a figure has that."""
    if not isinstance(listed, list) or not listed:
        raise InputError(f"params.{name} in [grid] must be a list of one or more values.")
    choices = [Choice(value, keys.with_params_apart({"params": {name: value}})) for value in listed]
    if len({str(value) for value in listed}) < len(listed):
        raise InputError(f"params.{name} in [grid] has a value twice. List each value once.")
    taken = name in keys.RESERVED or name.endswith("_ci95")
    return Axis(f"param_{name}" if taken else name, tuple(choices))


def _variants_axis(name: str, listed: object, folder: Path) -> Axis:
    where = f"[variants.{name}]"
    variants = _table(listed, where)
    if not variants or not all(isinstance(variant, dict) for variant in variants.values()):
        raise InputError(
            f"{where} must list named variants, one a line. For example, under [variants.policy]: "
            'best = { preset = "best" }'
        )
    if name in keys.RESERVED or name.endswith("_ci95") or not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(
            f"{where} cannot name a column of the tables. Use a plain word that is no setting "
            "and no figure, such as policy or hour."
        )
    choices = (
        Choice(label, _values(variant, keys.ANY, f"{label!r} in {where}", folder))
        for label, variant in variants.items()
    )
    return Axis(name, tuple(choices))


def _seeds(seeds: object) -> tuple[int, ...]:
    seeds = python_value(seeds)
    if type(seeds) is int and 1 <= seeds <= MAX_RUNS:
        return tuple(range(seeds))
    if isinstance(seeds, list | tuple | range) and seeds:
        seeds = [python_value(seed) for seed in seeds]
        whole = all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds)
        if whole and len(set(seeds)) == len(seeds):
            return tuple(seeds)
    raise InputError(
        f"seeds must be a count from 1 to {MAX_RUNS:,}, or a list of different whole numbers "
        f"such as [0, 3], not {seeds!r}."
    )
