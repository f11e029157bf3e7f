"""A window as MiniZinc data, for models/taxi2.mzn. The file counts from 1, a Program from 0."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar, cast

import numpy as np

from taxi2.arrays import Ints
from taxi2.errors import InputError
from taxi2.files import atomic
from taxi2.optimise.cuts import Cut
from taxi2.window.dzn_syntax import IntSet, Parser, quoted
from taxi2.window.program import Program

FORMAT_VERSION = 1
# Solvers compute in doubles, in which sums of costs must stay exact.
LARGEST_NUMBER = 10**12
MOST_BYTES = 2**30

_NAMES = (
    *("format_version", "time_s", "pruned", "rider_id", "cost_j", "c_n", "vehicle_id", "alike"),
    *("pair_k", "pair_l", "cost_kl", "x_vehicle", "x_rider", "cost_ij"),
    *("y_vehicle", "y_pair", "cost_ik", "cut_riders", "cut_vehicles"),
)
_KINDS = {int: "whole number", bool: "truth value", str: "quoted string", tuple: "set"}
_T = TypeVar("_T")


def write_dzn(program: Program, path: Path) -> None:
    """Write the whole window or nothing. Its x, then its y, keep the order of the columns."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(_items(program))


def _items(program: Program) -> Iterator[str]:
    x = program.trip < program.riders
    y = ~x
    yield "% One window of TAXI2: data for taxi2.mzn. Costs are whole seconds.\n"
    if program.pruned:
        yield "% Pruned for that model. A changed model needs the full window: `taxi2 export`.\n"
    yield f"format_version = {FORMAT_VERSION};\ntime_s = {program.time_s};\n"
    yield f"pruned = {'true' if program.pruned else 'false'};\n"
    yield f"\n% Riders: {program.riders}\n"
    yield _list("rider_id", [quoted(name) for name in program.rider_ids], per_line=8)
    yield _numbers("cost_j", program.solo_cost)
    yield _numbers("c_n", program.penalty)
    yield f"\n% Vehicles: {len(program.alike)}\n"
    yield _list("vehicle_id", [quoted(name) for name in program.vehicle_ids], per_line=8)
    yield _numbers("alike", program.alike)
    yield f"\n% Pairs: {len(program.pair_cost)}\n"
    yield _numbers("pair_k", program.pair_first + 1)
    yield _numbers("pair_l", program.pair_second + 1)
    yield _numbers("cost_kl", program.pair_cost)
    yield f"\n% Columns for a rider alone: {x.sum()}\n"
    yield _numbers("x_vehicle", program.vehicle[x] + 1)
    yield _numbers("x_rider", program.trip[x] + 1)
    yield _numbers("cost_ij", program.approach[x])
    yield f"\n% Columns for a pair: {y.sum()}\n"
    yield _numbers("y_vehicle", program.vehicle[y] + 1)
    yield _numbers("y_pair", program.trip[y] - program.riders + 1)
    yield _numbers("cost_ik", program.approach[y])
    yield f"\n% Cuts: {len(program.cuts)}\n"
    yield _list("cut_riders", [_set(cut.riders) for cut in program.cuts], per_line=1)
    yield _list("cut_vehicles", [_set(cut.vehicles) for cut in program.cuts], per_line=1)


def _set(members: Iterable[int]) -> str:
    return "{" + ", ".join(str(member + 1) for member in members) + "}"


def _list(name: str, items: Sequence[str], *, per_line: int) -> str:
    lines = (", ".join(items[at : at + per_line]) for at in range(0, len(items), per_line))
    return f"{name} = [" + ",\n  ".join(lines) + "];\n"


def _numbers(name: str, values: Ints, *, per_line: int = 14) -> str:
    # One format string for the whole list is several times faster than a call for each number.
    lines, rest = divmod(len(values), per_line)
    layout = ("%d, " * (per_line - 1) + "%d,\n  ") * lines + "%d, " * rest
    return f"{name} = [" + layout.rstrip(", \n") % tuple(values.tolist()) + "];\n"


def read_text(path: Path) -> str:
    """The text of a window, also when an editor has saved it in another encoding."""
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a .dzn from a run's windows/ folder."
        ) from error
    if not 0 < len(content) <= MOST_BYTES:
        raise InputError(f"{path} is empty or over 1 GB. Give a .dzn from a run's windows/ folder.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def read_dzn(path: Path) -> Program:
    """Read a window, as written or edited by hand. Data for a changed model is passed over."""
    data = _Data(path)
    version = data.one("format_version", int)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this taxi2 reads {FORMAT_VERSION}. "
            "Open it with the release that wrote it, or a later one."
        )
    rider_ids, vehicle_ids = data.many("rider_id", str), data.many("vehicle_id", str)
    pair_cost = data.numbers("cost_kl")
    first = data.indices("pair_k", like="cost_kl", into="rider_id")
    second = data.indices("pair_l", like="cost_kl", into="rider_id")
    alike = data.numbers("alike", like="vehicle_id")
    if (first == second).any():
        data.fail(f"pair {np.argmax(first == second) + 1} has the same rider twice")
    if (alike < 0).any():
        data.fail("alike cannot be negative")
    x_vehicle = data.indices("x_vehicle", like="cost_ij", into="vehicle_id")
    y_vehicle = data.indices("y_vehicle", like="cost_ik", into="vehicle_id")
    x_rider = data.indices("x_rider", like="cost_ij", into="rider_id")
    y_pair = data.indices("y_pair", like="cost_ik", into="cost_kl")
    cut_riders = data.sets("cut_riders", like="cut_riders", into="rider_id")
    cut_vehicles = data.sets("cut_vehicles", like="cut_riders", into="vehicle_id")
    return Program(
        time_s=data.one("time_s", int),
        pruned=data.one("pruned", bool),
        rider_ids=tuple(rider_ids),
        penalty=data.numbers("c_n", like="rider_id"),
        solo_cost=data.numbers("cost_j", like="rider_id"),
        vehicle_ids=tuple(vehicle_ids),
        alike=alike,
        pair_first=first,
        pair_second=second,
        pair_cost=pair_cost,
        vehicle=np.concatenate([x_vehicle, y_vehicle]),
        trip=np.concatenate([x_rider, y_pair + len(rider_ids)]),
        approach=np.concatenate([data.numbers("cost_ij"), data.numbers("cost_ik")]),
        cuts=tuple(map(Cut, cut_riders, cut_vehicles)),
    )


class _Data:
    """A file's values, each checked as it is asked for. `like` names a list of the same length."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values = Parser(read_text(path), str(path)).assignments(_NAMES)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(
            f"{self._path}: {cause}. Mend it, or write the window again with `taxi2 export`."
        )

    def one(self, name: str, kind: type[_T]) -> _T:
        if name not in self._values:
            self.fail(f"{name} is missing")
        value = self._values[name]
        if type(value) is not kind:
            self.fail(f"{name} must be a {_KINDS.get(kind, 'list')}")
        return cast(_T, value)

    def many(self, name: str, kind: type[_T], *, like: str | None = None) -> list[_T]:
        items = self.one(name, list)
        if set(map(type, items)) - {kind}:
            self.fail(f"each entry of {name} must be a {_KINDS[kind]}")
        if like and len(items) != self._length(like):
            self.fail(f"{name} has {len(items)} entries, but {like} has {self._length(like)}")
        return items

    def numbers(self, name: str, *, like: str | None = None) -> Ints:
        numbers = np.array(self.many(name, int, like=like), dtype=np.int64)
        if (np.abs(numbers) > LARGEST_NUMBER).any():
            self.fail(f"{name} holds a number beyond {LARGEST_NUMBER:,}")
        return numbers

    def indices(self, name: str, *, like: str, into: str) -> Ints:
        numbers = self.numbers(name, like=like)
        if len(numbers):
            self._within(name, int(numbers.min()), int(numbers.max()), into)
        return numbers - 1

    def sets(self, name: str, *, like: str, into: str) -> list[tuple[int, ...]]:
        sets: list[IntSet] = self.many(name, tuple, like=like)
        for span in (span for spans in sets for span in spans if span):
            self._within(name, span[0], span[-1], into)
        return [tuple(dict.fromkeys(n - 1 for span in spans for n in span)) for spans in sets]

    def _length(self, name: str) -> int:
        return len(self.one(name, list))

    def _within(self, name: str, lowest: int, highest: int, into: str) -> None:
        if lowest < 1 or highest > self._length(into):
            wrong = lowest if lowest < 1 else highest
            self.fail(f"{name} holds {wrong}, but {into} counts from 1 to {self._length(into)}")
