"""A window as MiniZinc data, for models/taxi2.mzn. The file counts from 1, a Program from 0."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar, cast

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.files import atomic
from taxi2.errors import InputError
from taxi2.optimise.cuts import Cut
from taxi2.window.dzn_syntax import IntSet, Parser, quoted
from taxi2.window.program import Listing, Program, Stamp

FORMAT_VERSION = 1
# Solvers compute in doubles, in which sums of costs must stay exact.
LARGEST_NUMBER = 10**12
MOST_BYTES = 2**30

NAMES = (
    *("format_version", "time_s", "pruned", "rider_id", "cost_j", "c_n", "vehicle_id", "alike"),
    *("pair_k", "pair_l", "cost_kl", "x_vehicle", "x_rider", "cost_ij"),
    *("y_vehicle", "y_pair", "cost_ik", "cut_riders", "cut_vehicles"),
)
_KINDS = {int: "whole number", bool: "truth value", str: "quoted string", tuple: "set"}
_T = TypeVar("_T")
_STAMP = re.compile(r"^% For your model: (full|exact|shortlist) ([0-9a-f]+)", re.MULTILINE)
_LISTINGS = {
    "full": "Every column is here, so the model and its parameters may be changed.",
    "exact": "Pruned for the run's own model and the parameters below, and for no others.",
    "shortlist": "A shortlist for the run's own model: its optimum need not be the window's.",
}


def write_dzn(program: Program, path: Path) -> None:
    """Write the file completely or not at all. x and y keep the order of the columns."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(_items(program))


def _items(program: Program) -> Iterator[str]:
    yield "% One window of TAXI2: data for taxi2.mzn. Costs are whole seconds.\n"
    if (stamp := program.stamp) is not None:
        yield f"% For your model: {stamp.listing} {stamp.digest}\n% {_LISTINGS[stamp.listing]}\n"
    elif program.pruned:
        yield "% Pruned for that model. A changed model needs the full window: `taxi2 export`.\n"
    # A user's parameters come first, where they are easy to find. Long arrays come last.
    yield from (f"{name} = {value};\n" for name, value in program.own.items() if value[:1] != "[")
    alone = int((program.trip < program.riders).sum())
    headings = {
        "rider_id": f"Riders: {program.riders}",
        "vehicle_id": f"Vehicles: {len(program.alike)}",
        "pair_k": f"Pairs: {len(program.pair_cost)}",
        "x_vehicle": f"Columns for a rider alone: {alone}",
        "y_vehicle": f"Columns for a pair: {len(program.trip) - alone}",
        "cut_riders": f"Cuts: {len(program.cuts)}",
    }
    for name, value in literals(program, NAMES).items():
        yield f"\n% {headings[name]}\n" if name in headings else ""
        yield f"{name} = {value};\n"
    yield from (f"\n{name} = {value};\n" for name, value in program.own.items() if value[:1] == "[")


def literals(program: Program, names: Collection[str]) -> dict[str, str]:
    """The values of those of our names that are among `names`, in MiniZinc's syntax."""
    x = program.trip < program.riders
    y = ~x
    written: dict[str, Callable[[], str]] = {
        "format_version": lambda: str(FORMAT_VERSION),
        "time_s": lambda: str(program.time_s),
        "pruned": lambda: "true" if program.pruned else "false",
        "rider_id": lambda: _id_list(program.rider_ids),
        "cost_j": lambda: number_list(program.solo_cost),
        "c_n": lambda: number_list(program.penalty),
        "vehicle_id": lambda: _id_list(program.vehicle_ids),
        "alike": lambda: number_list(program.alike),
        "pair_k": lambda: number_list(program.pair_first + 1),
        "pair_l": lambda: number_list(program.pair_second + 1),
        "cost_kl": lambda: number_list(program.pair_cost),
        "x_vehicle": lambda: number_list(program.vehicle[x] + 1),
        "x_rider": lambda: number_list(program.trip[x] + 1),
        "cost_ij": lambda: number_list(program.approach[x]),
        "y_vehicle": lambda: number_list(program.vehicle[y] + 1),
        "y_pair": lambda: number_list(program.trip[y] - program.riders + 1),
        "cost_ik": lambda: number_list(program.approach[y]),
        "cut_riders": lambda: text_list([_set(cut.riders) for cut in program.cuts], per_line=1),
        "cut_vehicles": lambda: text_list([_set(cut.vehicles) for cut in program.cuts], per_line=1),
    }
    return {name: write() for name, write in written.items() if name in names}


def _id_list(ids: Sequence[str]) -> str:
    # Ids seldom need escaping, and testing them all at once is quicker than quoting each.
    plain = quoted(text := "".join(ids))[1:-1] == text
    return text_list([f'"{name}"' for name in ids] if plain else [*map(quoted, ids)])


def _set(members: Iterable[int]) -> str:
    return "{" + ", ".join(str(member + 1) for member in members) + "}"


def text_list(items: Sequence[str], *, per_line: int = 8) -> str:
    lines = (", ".join(items[at : at + per_line]) for at in range(0, len(items), per_line))
    return "[" + ",\n  ".join(lines) + "]"


def number_list(values: Ints, *, per_line: int = 14) -> str:
    # One format string for the whole list is several times faster than a call for each number.
    lines, rest = divmod(len(values), per_line)
    layout = ("%d, " * (per_line - 1) + "%d,\n  ") * lines + "%d, " * rest
    return "[" + layout.rstrip(", \n") % tuple(values.tolist()) + "]"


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
    """Read a window, as written or edited by hand. Data for a changed model stays text."""
    data = _CheckedValues(path)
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
        own=data.own,
        stamp=data.stamp,
    )


class _CheckedValues:
    """A file's values, each checked as it is asked for.

    `like` names a list that must have the same length, and `into` the list that indices refer to.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        parser = Parser(text := read_text(path).replace("\r\n", "\n"), str(path))
        self._values, self.own = parser.assignments(NAMES), parser.others
        stamp = _STAMP.search(text)
        self.stamp = Stamp(cast(Listing, stamp[1]), stamp[2]) if stamp else None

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
