"""A skeleton is a user's model with stubs in place of our files, so only its own part is flattened.

In the skeleton M, U, N and total_s are free variables, and our constraints are left out. A call of
`total` gives a fresh variable, and leaves its coefficients in the FlatZinc. Apart from those
coefficients, the FlatZinc therefore does not grow with the number of columns.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from taxi2.errors import InputError
from taxi2.solvers.model_files import OURS, Files, is_shipped
from taxi2.solvers.model_items import ModelItem, items_of

_TOTAL = """
predicate taxi2_total_{0}(var {1}: t, array[int] of {0}: values);
function var {1}: total(array[int] of {0}: values) :: promise_total =
  let {{ var {1}: t; constraint taxi2_total_{0}(t, values) }} in t"""
_TOTALS = (("bool", "int"), ("int", "int"), ("float", "float"))
_REPLACEMENTS = {
    "total_s": "var int: total_s",
    "X": "set of int: X",
    "Y": "set of int: Y",
    "total": ";".join(_TOTAL.format(*types) for types in _TOTALS),
}
_SLOTS = """
predicate taxi2_slots(array[int] of var int: slots);
constraint taxi2_slots(U ++ M ++ N ++ [total_s]{});
"""
# These functions would answer differently in the skeleton, or from one flattening to the next.
_COMPILER_DEPENDENT = re.compile(
    r"(lb|ub|dom|dom_bounds)(_array(_occurring)?)?|dom_size|has_bounds|has_ub_set|is_fixed|is_same"
    r"|has_ann|annotate|mzn_\w+|uniform|normal|lognormal|poisson|gamma|weibull|exponential|cauchy"
    r"|chisquared|[ft]distribution|discrete_distribution|bernoulli|binomial"
)
_OBJECTIVE = re.compile(r"own_objective\s*\(\s*var\s+int\s*:\s*\w+\s*\)")
_DEFAULT_OBJECTIVE = re.compile(r"own_objective\(var (opt int|float): unused\)")
# These names mean the same in a window, whichever columns are left out.
_UNCHANGED_BY_PRUNING = frozenset(
    {"format_version", "time_s", "rider_id", "R", "cost_j", "c_n", "vehicle_id", "D", "alike"}
    | {"cost_kl", "F", "pair_k", "pair_l", "pairs_as_k", "pairs_as_l", "pairs_of", "positions"}
    | {"M", "U", "N", "total_s", "own_objective"}
)


class NotPrunableError(Exception):
    """Exact pruning is not proven safe for the model. The message follows the word "because"."""

    def __init__(self, reason: str, place: str | None = None) -> None:
        super().__init__(reason)
        # The file and line at fault.
        self.place = place


class Obstacle(NamedTuple):
    """Why no window of a model can be pruned exactly, and the file and line at fault."""

    reason: str
    place: str | None


@dataclass(frozen=True)
class Skeleton:
    """The `files` to flatten, the main one first, and the names of the `data` that they need."""

    files: Files
    data: frozenset[str]
    # Whether it mentions x or y, so that flattening makes a variable for each column.
    by_column: bool
    # Whether it only adds constraints to the shipped model.
    keeps_objective: bool
    # Whether it looks at which columns there are, so that pruning could change its meaning.
    sees_columns: bool
    obstacle: Obstacle | None
    # The user's items by file, without the output items. They keep their line numbers in `files`.
    own: dict[str, list[ModelItem]]

    @classmethod
    def of(cls, files: Files) -> "Skeleton":
        parsed = _parsed(files)
        ours = [name for name in parsed if is_shipped(files[name])]
        shipped = [item for name in ours for item in parsed[name]]
        own = {
            name: [item for item in items if item.kind != "output"]
            for name, items in parsed.items()
            if name not in ours
        }
        mentioned = {word for _, item in _with_places(own) for word in item.words}
        kept = _with_dependencies({"M", "U", "N", "total_s", "own_objective"} | mentioned, shipped)
        by_column = bool({"x", "y"} & kept)
        if by_column:
            kept = _with_dependencies(kept | {"x", "y"}, shipped)

        texts = {
            name: _skeleton_items(items, kept) if name in ours else [*map(_without_output, items)]
            for name, items in parsed.items()
        }
        top = next(iter(texts))
        texts[top].append(_SLOTS.format(" ++ x ++ y" * by_column).rstrip(";\n"))
        return cls(
            files={
                name: "".join(f"{text};" for text in items).encode(errors="surrogateescape")
                for name, items in texts.items()
            },
            data=frozenset(kept),
            by_column=by_column,
            keeps_objective=not _departure_from_ilp(own, shipped)
            and "own_objective" not in mentioned,
            sees_columns=bool(kept - _UNCHANGED_BY_PRUNING)
            or any(w.startswith("column_") for w in mentioned),
            obstacle=_departure_from_ilp(own, shipped) or _compiler_dependent_call(own),
            own=own,
        )

    def place(self, steps: Iterable[tuple[str, str]]) -> str | None:
        """The first of MiniZinc's paths and lines that lies in a file of the user's."""
        for path, line in steps:
            path = "/" + re.sub(r"\\+", "/", path)
            if names := [name for name in self.own if path.endswith(f"/{name}")]:
                return _place(max(names, key=len), line)
        return None

    @property
    def objective_place(self) -> str | None:
        return next(
            (at for at, item in _with_places(self.own) if item.name == "own_objective"), None
        )

    @property
    def constraint_places(self) -> str | None:
        return _any_of(at for at, item in _with_places(self.own) if item.kind == "constraint")

    @property
    def column_places(self) -> str | None:
        """The items that are likeliest to look at which columns there are."""
        items = [(at, item) for at, item in _with_places(self.own) if not item.is_open]
        listing = self.data - _UNCHANGED_BY_PRUNING - {"C", "total", "forbid"}
        places = [at for at, item in items if item.words & listing] or [
            at
            for at, item in items
            if any(word == "C" or word.startswith("column_") for word in item.words)
        ]
        return _any_of(places)


def open_names(files: Files) -> list[str]:
    """What a user's own files declare and give no value, found without MiniZinc."""
    own = (items for name, items in _parsed(files).items() if not is_shipped(files[name]))
    unset = (item for items in own for item in items if item.is_open and "var" not in item.outline)
    return [item.name for item in unset if item.name]


def refuse_unused_objective(files: Files, model: str) -> None:
    """MiniZinc would pass over an `own_objective` that nothing calls."""
    items = [item for items in _parsed(files).values() for item in items]
    own = [item for item in items if item.name == "own_objective"]
    own = [item for item in own if not _DEFAULT_OBJECTIVE.search(item.text)]
    if own and not any("own_objective" in item.words for item in items if not item.is_function):
        raise InputError(
            f"{model} defines own_objective, but its {OURS.name} does not call it. Delete the "
            f"copy of {OURS.name} beside the model, so that the shipped one is used."
        )
    if own and not any(_OBJECTIVE.search(item.text) for item in own):
        raise InputError(f"{model} must declare it as own_objective(var int: total_s). Mend it.")


def _parsed(files: Files) -> dict[str, list[ModelItem]]:
    solved = (name for name in files if not name.endswith(".mzc.mzn"))
    return {name: list(items_of(files[name])) for name in solved}


def _with_dependencies(words: set[str], shipped: list[ModelItem]) -> set[str]:
    """Our declarations among these words, and all that they need in the skeleton."""
    needs: dict[str, set[str]] = {}
    for item in shipped:
        if item.name is not None:
            needs.setdefault(item.name, set()).update(
                () if item.name in _REPLACEMENTS else item.words
            )
    kept, waiting = set[str](), list(words)
    while waiting:
        if (word := waiting.pop()) in needs and word not in kept:
            kept.add(word)
            waiting += needs[word]
    return kept


def _skeleton_items(items: list[ModelItem], kept: set[str]) -> list[str]:
    """What remains of a shipped file: the `kept` declarations, its includes and its solve item."""
    wanted = (item for item in items if item.name in kept or item.kind in ("include", "solve"))
    return list(dict.fromkeys(_REPLACEMENTS.get(item.name or "", item.text) for item in wanted))


def _without_output(item: ModelItem) -> str:
    """The item, or for an output item an empty one of as many lines."""
    return "\n" * item.text.count("\n") + "output []" if item.kind == "output" else item.text


def _place(file: str, line: int | str) -> str:
    return f"{file}, line {line}"


def _any_of(places: Iterable[str]) -> str | None:
    return " or ".join(dict.fromkeys(places)) or None


def _with_places(own: dict[str, list[ModelItem]]) -> list[tuple[str, ModelItem]]:
    return [(_place(name, item.line), item) for name, items in own.items() for item in items]


def _departure_from_ilp(
    own: dict[str, list[ModelItem]], shipped: list[ModelItem]
) -> Obstacle | None:
    """Why the paper's ILP may not be a part of the model, and where."""
    if not any(item.kind == "solve" for item in shipped):
        goal = next((place for place, item in _with_places(own) if item.kind == "solve"), None)
        return Obstacle(f"it does not include {OURS.name} as it is shipped", goal)
    used = {word for item in shipped for word in item.words} - {"own_objective"}
    for place, item in _with_places(own):
        if item.is_function and item.name in used and _calls(shipped, item.name):
            return Obstacle(f"it overloads {item.name}, which {OURS.name} calls", place)
    return None


def _compiler_dependent_call(own: dict[str, list[ModelItem]]) -> Obstacle | None:
    for place, item in _with_places(own):
        for word in sorted(item.words):
            if _COMPILER_DEPENDENT.fullmatch(word) and _calls([item], word):
                return Obstacle(
                    f"it calls {word}, whose value depends on how the model is compiled", place
                )
    return None


def _calls(items: list[ModelItem], name: str) -> bool:
    call = re.compile(rf"\b{re.escape(name)}'?(?:\s|%.*|/\*(?s:.*?)\*/)*+[(`]")
    return not name.isidentifier() or any(call.search(item.text) for item in items)
